# HAR 1.2. `timings.blocked` is the wait for a connection, or -1. `timings.wait` lasts until the
# first byte of the response, so it is service.
title: an HTTP archive
needs: [startedDateTime, time, request.url]
time: startedDateTime
latency: {column: time, unit: ms}
wait: {column: timings.blocked, unit: ms, may_be_missing: true}
route: request.url
leave_out:
  - when: {_fromCache: 'disk|memory'}
    why: that the browser's cache answered
samples:
  - text: |
      {"log": {"version": "1.2", "entries": [
        {"startedDateTime": "2026-01-01T10:00:01.000Z", "time": 300, "request": {"url": "http://example.com/a"}, "timings": {"blocked": 50, "wait": 200}},
        {"startedDateTime": "2026-01-01T10:00:02.000Z", "time": 1, "_fromCache": "disk", "request": {"url": "http://example.com/b"}, "timings": {"blocked": 0, "wait": 0}},
        {"startedDateTime": "2026-01-01T10:00:03.000Z", "time": 500, "request": {"url": "http://example.com/a"}, "timings": {"blocked": -1, "wait": 400}}]}}
    times: [0, 2]
    services: [0.25, 0.5]
    waits: [0.05, 0]
