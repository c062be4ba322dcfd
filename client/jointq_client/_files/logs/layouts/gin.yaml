# Gin's logger.go: the default line is stamped after the handlers have run.
title: a Gin request log
sign: '^\[GIN\] \d{4}/\d\d/\d\d - '
pattern: >-
  ^\[GIN\] (?P<day>\d{4}/\d\d/\d\d) - (?P<time>[\d:.]+) \|[^|]*\| *(?P<latency>\S+) \|[^|]*\|[^"\n]*"(?P<path>[^"\n]*)"
end: {column: time, day: day}
latency: latency
route: path
samples:
  - text: |
      [GIN-debug] Listening and serving HTTP on :8080
      [GIN] 2026/01/01 - 10:00:01 | 200 |         250ms |       192.0.2.1 | GET      "/a"
      [GIN] 2026/01/01 - 10:00:04 | 200 |          1.5s |       192.0.2.1 | POST     "/b"
    times: [0, 1.75]
    services: [0.25, 1.5]
    classes: [/a, /b]
