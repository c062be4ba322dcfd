# OTLP's trace.proto. The reader of spans adds the fields `entry` and `sample_rate`.
leave_out:
  - when: {entry: 'false'}
    why: of spans within a request
sample_rate: sample_rate|SampleRate
often_sampled: true
variants:
  - title: OpenTelemetry spans
    needs: [entry, startTimeUnixNano|start_time, endTimeUnixNano|end_time]
    time: startTimeUnixNano|start_time
    end: endTimeUnixNano|end_time
    route: name
    server: k8s.pod.name|service.instance.id
  - title: a table of spans
    rank: 1
    needs: [parent_span_id|parentSpanId|parent_id|trace.parent_id, span_id|spanId|trace.span_id]
    leave_out:
      - when: {parent_span_id|parentSpanId|parent_id|trace.parent_id: '(?!(0*|null|None|-)$).*'}
        why: of child spans
samples:
  - text: |
      {"resourceSpans":[{"scopeSpans":[{"spans":[
        {"traceId":"1","spanId":"a","parentSpanId":"z","traceState":"ot=th:8","name":"GET /a","kind":2,"startTimeUnixNano":"1767261601000000000","endTimeUnixNano":"1767261601250000000"},
        {"traceId":"1","spanId":"b","parentSpanId":"a","traceState":"ot=th:8","name":"SELECT","kind":3,"startTimeUnixNano":"1767261601100000000","endTimeUnixNano":"1767261601200000000"},
        {"traceId":"2","spanId":"c","name":"GET /a","kind":2,"startTimeUnixNano":"1767261603000000000","endTimeUnixNano":"1767261603250000000"}]}]}]}
    services: [0.25, 0.25, 0.25]
