# The Elastic Common Schema, "Event fields".
title: an Elastic Common Schema log
rank: 2
needs: [timestamp, event.duration]
latency: {column: event.duration, unit: ns}
route: url.path
samples:
  - text: |
      {"@timestamp":"2026-01-01T10:00:01Z","event":{"duration":250000000},"url":{"path":"/a"}}
      {"@timestamp":"2026-01-01T10:00:03Z","event":{"duration":500000000},"url":{"path":"/a"}}
    times: [0, 2]
    services: [0.25, 0.5]
