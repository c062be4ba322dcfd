# PostgreSQL's manual, "Error Reporting and Logging": a duration is written when its statement
# ends. The extended protocol logs a statement's parse and bind steps apart from its execution.
title: a PostgreSQL log
sign: '\bLOG(?::  |,00000,")(?:00000: )?duration: \d'
pattern: >-
  ^(?P<time>\d{4}-\d\d-\d\d \d\d:\d\d:[\d.]+(?: (?:[A-Z]{2,4}T|UTC|[-+][\d:]+)\b)?).*?\bLOG(?::  |,00000,")(?:00000: )?duration: (?P<duration>\d+\.\d+) ms(?:  (?P<step>\w+))?
end: time
latency: {column: duration, unit: ms}
leave_out:
  - when: {step: parse|bind}
    why: of steps before a statement's execution
  - when: {step: plan}
    if_any: {step: statement|execute}
    why: of plans
note: Unless log_min_duration_statement was 0, faster statements are missing and the load is higher.
samples:
  - text: |
      2026-01-01 10:00:01.000 UTC [40] LOG:  duration: 250.000 ms  statement: SELECT a
      	FROM things;
      2026-01-01 10:00:02.000 UTC [27] LOG:  checkpoint starting: time
      2026-01-01 10:00:02.500 UTC [41] app@shop LOG:  duration: 0.100 ms  bind <unnamed>: SELECT $1
      2026-01-01 10:00:03.000 UTC [41] app@shop LOG:  duration: 500.000 ms  execute <unnamed>: SELECT $1
      2026-01-01 10:00:03.000 UTC [41] app@shop DETAIL:  parameters: $1 = '42'
    times: [0, 1.75]
    services: [0.25, 0.5]
