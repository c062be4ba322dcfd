# Jaeger's JSON, as its query service and its page give it: times are in microseconds. The reader
# of spans adds the fields `entry` and `sample_rate`.
title: Jaeger spans
needs: [entry, traceID, spanID, startTime, duration]
time: startTime
latency: {column: duration, unit: us}
route: operationName
server: k8s.pod.name|hostname
sample_rate: sample_rate
often_sampled: true
leave_out:
  - when: {entry: 'false'}
    why: of spans within a request
samples:
  - text: |
      {"data": [
        {"traceID": "1", "processes": {"p1": {"serviceName": "web"}}, "spans": [
          {"traceID": "1", "spanID": "a", "operationName": "GET /a", "references": [], "startTime": 1767261601000000, "duration": 250000, "processID": "p1"},
          {"traceID": "1", "spanID": "b", "operationName": "db", "references": [{"refType": "CHILD_OF", "spanID": "a"}], "startTime": 1767261601100000, "duration": 100000, "processID": "p1"}]},
        {"traceID": "2", "processes": {"p1": {"serviceName": "web"}}, "spans": [
          {"traceID": "2", "spanID": "c", "operationName": "GET /a", "startTime": 1767261603000000, "duration": 500000, "processID": "p1", "tags": [{"key": "span.kind", "value": "server"}]}]}]}
    times: [0, 2]
    services: [0.25, 0.5]
