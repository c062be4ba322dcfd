# Serilog.AspNetCore's request logging, in compact JSON, writes when the response is done. Other
# messages within a request have its path too, and some have an elapsed time.
title: a Serilog request log
needs: [t, RequestPath, Elapsed]
end: t
latency: {column: Elapsed, unit: ms}
route: RequestPath
leave_out:
  - when: {Elapsed: ''}
    why: of other messages
  - when: {StatusCode: ''}
    if_any: {StatusCode: '\d+'}
    why: of other messages
  - when: {SourceContext: '(?!.*RequestLoggingMiddleware).*'}
    if_any: {SourceContext: '.*RequestLoggingMiddleware'}
    why: of other messages
samples:
  - text: |
      {"@t":"2026-01-01T10:00:00.900Z","@mt":"Executed DbCommand ({elapsed}ms)","elapsed":"19","RequestPath":"/a"}
      {"@t":"2026-01-01T10:00:01.000Z","RequestPath":"/a","StatusCode":200,"Elapsed":250.0}
      {"@t":"2026-01-01T10:00:03.000Z","RequestPath":"/a","StatusCode":200,"Elapsed":500.0}
    times: [0, 1.75]
    services: [0.25, 0.5]
