# The times that vLLM keeps for each request, as LLMServingSim's benchmark writes them. All are on a
# monotonic clock, except `arrival_time`, which therefore is not used.
title: vLLM's request times
needs: [queued_ts, first_token_ts, last_token_ts]
time: {column: queued_ts, unit: s}
end: {column: last_token_ts, unit: s}
first_token_at: {column: first_token_ts, unit: s}
samples:
  - text: |
      {"input_toks": 90, "output_toks": 9, "arrival_time": 1767261601.5, "queued_ts": 71.0, "first_token_ts": 71.125, "last_token_ts": 71.25}
      {"input_toks": 70, "output_toks": 20, "arrival_time": 1767261603.75, "queued_ts": 73.0, "first_token_ts": 73.125, "last_token_ts": 73.5}
    times: [0, 2]
    services: [0.25, 0.5]
