# zipkin.io, the v2 API's Span. A client and its server may share one span's id. The reader of
# spans adds `entry`; where a line is read alone, only a trace's root has no parent.
title: Zipkin spans
needs: [traceId, id, 'timestamp=1\d{15}', duration]
time: timestamp
latency: {column: duration, unit: us}
route: name
sample_rate: sample_rate
often_sampled: true
leave_out:
  - when: {entry: 'false'}
    why: of spans within a request
  - when: {parentId: '(?!(0*|null)$).*', entry: ''}
    why: of child spans
samples:
  - text: |
      [[{"traceId":"1","id":"a","kind":"CLIENT","name":"get","timestamp":1767261600900000,"duration":400000,"localEndpoint":{"serviceName":"app"}},
        {"traceId":"1","id":"a","kind":"SERVER","shared":true,"name":"get /a","timestamp":1767261601000000,"duration":250000,"localEndpoint":{"serviceName":"web"}}],
       [{"traceId":"2","id":"b","parentId":"z","kind":"SERVER","name":"get /a","timestamp":1767261603000000,"duration":500000,"localEndpoint":{"serviceName":"web"}},
        {"traceId":"2","id":"c","parentId":"b","name":"render","timestamp":1767261603100000,"duration":100000,"localEndpoint":{"serviceName":"web"}}]]
    times: [0, 2]
    services: [0.25, 0.5]
