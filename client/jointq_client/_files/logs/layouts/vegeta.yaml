# The help of `vegeta encode`: its CSV has no header, and times are in nanoseconds.
title: vegeta's results
time: timestamp
latency: {column: latency, unit: ns}
route: url
variants:
  - sign: '^1\d{18},\d{1,3},\d+,\d+,\d+,'
    delimiter: ','
    headings: [timestamp, code, latency, bytes_out, bytes_in, error, body, attack, seq, method, url,
               headers]
  - needs: [timestamp, code, latency, bytes_out, bytes_in, seq]
samples:
  - text: |
      1767261601000000000,200,250000000,0,5,,aGVsbG8=,,0,GET,http://192.0.2.1/a,
      1767261603000000000,0,500000000,0,0,"Get ""http://192.0.2.1/a"": EOF",,,1,GET,http://192.0.2.1/a,
    times: [0, 2]
    services: [0.25, 0.5]
    classes: [/a, /a]
  - text: |
      {"attack":"","seq":0,"code":200,"timestamp":"2026-01-01T10:00:01Z","latency":250000000,"bytes_out":0,"bytes_in":5}
      {"attack":"","seq":1,"code":200,"timestamp":"2026-01-01T10:00:03Z","latency":500000000,"bytes_out":0,"bytes_in":5}
    times: [0, 2]
    services: [0.25, 0.5]
