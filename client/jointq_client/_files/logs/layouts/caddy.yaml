# caddyserver.com, "How Logging Works". A duration is in seconds with a fraction, unless
# `duration_format` makes it text, or whole milliseconds or nanoseconds.
title: a Caddy access log
end: ts
route: request.uri
leave_out:
  - when: {logger: '(?!http\.log\.access).*'}
    why: of other messages
variants:
  - needs: [ts, logger, 'duration=.*\D.*', request.uri]
    latency: {column: duration, unit: s}
  - needs: [ts, logger, duration, request.uri]
    latency: {column: duration, unit: ms|ns}
samples:
  - text: |
      {"ts":1767261601.0,"logger":"http.log.access.log0","request":{"uri":"/a"},"duration":0.25}
      {"ts":1767261602.0,"logger":"tls","msg":"finished cleaning storage units"}
      {"ts":1767261603.0,"logger":"http.log.access.log0","request":{"uri":"/a"},"duration":0.5}
    times: [0, 1.75]
    services: [0.25, 0.5]
  - text: |
      {"ts":1767261601.0,"logger":"http.log.access.log0","request":{"uri":"/a"},"duration":250000000}
      {"ts":1767261603.0,"logger":"http.log.access.log0","request":{"uri":"/a"},"duration":500000000}
    times: [0, 1.75]
    services: [0.25, 0.5]
