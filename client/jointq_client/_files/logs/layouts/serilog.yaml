# Serilog.AspNetCore's request logging writes when the response is done. Other messages within a
# request have its path too, and some have an elapsed time. The compact JSON formatter puts the
# properties at the top, and the plain one under Properties.
title: a Serilog request log
needs: [t|Timestamp, RequestPath|Properties.RequestPath, Elapsed|Properties.Elapsed]
end: t|Timestamp
latency: {column: Elapsed|Properties.Elapsed, unit: ms}
route: RequestPath|Properties.RequestPath
leave_out:
  - when: {Elapsed|Properties.Elapsed: ''}
    why: of other messages
  - when: {StatusCode|Properties.StatusCode: ''}
    if_any: {StatusCode|Properties.StatusCode: '\d+'}
    why: of other messages
  - when: {SourceContext|Properties.SourceContext: '(?!.*RequestLoggingMiddleware).*'}
    if_any: {SourceContext|Properties.SourceContext: '.*RequestLoggingMiddleware'}
    why: of other messages
samples:
  - text: |
      {"@t":"2026-01-01T10:00:00.900Z","@mt":"Executed DbCommand ({elapsed}ms)","elapsed":"19","RequestPath":"/a"}
      {"@t":"2026-01-01T10:00:01.000Z","RequestPath":"/a","StatusCode":200,"Elapsed":250.0}
      {"@t":"2026-01-01T10:00:03.000Z","RequestPath":"/a","StatusCode":200,"Elapsed":500.0}
    times: [0, 1.75]
    services: [0.25, 0.5]
  - text: |
      {"Timestamp":"2026-01-01T10:00:01.0000000+00:00","Properties":{"RequestPath":"/a","StatusCode":200,"Elapsed":250.0}}
      {"Timestamp":"2026-01-01T10:00:03.0000000+00:00","Properties":{"RequestPath":"/a","StatusCode":200,"Elapsed":500.0}}
    times: [0, 1.75]
    services: [0.25, 0.5]
