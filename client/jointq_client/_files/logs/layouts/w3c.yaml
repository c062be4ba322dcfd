# W3C's WD-logfile has seconds with a fraction, as CloudFront writes, and stamps the end.
title: a W3C extended log
needs: [time, 'time-taken=\d+\.\d+']
end: time
latency: {column: time-taken, unit: s}
route: cs-uri-stem|cs-uri
samples:
  - text: |
      #Fields: date time cs-uri-stem time-taken
      2026-01-01 10:00:01 /a 0.250
      2026-01-01 10:00:03 /a 0.500
    times: [0, 1.75]
    services: [0.25, 0.5]
