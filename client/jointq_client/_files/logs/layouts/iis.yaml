# W3C's extended format as IIS writes it: whole milliseconds, and a stamp at the end.
title: an IIS log
rank: 1
needs: [time, time-taken, cs-uri-stem|cs-method|sc-status|s-ip|c-ip]
end: time
latency: {column: time-taken, unit: ms}
route: cs-uri-stem
samples:
  - text: |
      #Fields: date time cs-uri-stem time-taken
      2026-01-01 10:00:01 /a 250
      2026-01-01 10:00:03 /a 500
    times: [0, 1.75]
    services: [0.25, 0.5]
