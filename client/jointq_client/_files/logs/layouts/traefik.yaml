# doc.traefik.io, "Access Logs".
title: a Traefik access log
variants:
  - sign: '\[\d\d/\w{3}/\d{4}:[\d:.]+ [-+]\d{4}\] "[^"]*" \d{3} .*" \d+ "[^"]*" "[^"]*" \d+ms$'
    line: '$client [$time_local] "$method $path $protocol" $status $bytes'
    trailing: {duration: '\d+ms', server_url: '\w+://[^/]+:\d+'}
    time: time_local
    latency: duration
    route: path
    server: server_url
  - needs: [StartUTC|StartLocal, Duration]
    time: StartUTC|StartLocal
    latency: {column: Duration, unit: ns}
    route: RouterName|RequestPath
    server: ServiceAddr
samples:
  - text: |
      192.0.2.1 - - [01/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 2 "-" "curl" 1 "web@docker" "http://10.0.0.1:80" 250ms
      192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "GET /a HTTP/1.1" 200 2 "-" "curl" 2 "web@docker" "http://10.0.0.2:80" 500ms
    times: [0, 2]
    services: [0.25, 0.5]
    served_by: ['http://10.0.0.1:80', 'http://10.0.0.2:80']
  - text: |
      {"StartUTC":"2026-01-01T10:00:01Z","Duration":250000000,"RouterName":"web","ServiceAddr":"10.0.0.1:80"}
      {"StartUTC":"2026-01-01T10:00:03Z","Duration":500000000,"RouterName":"web","ServiceAddr":"10.0.0.1:80"}
    times: [0, 2]
    services: [0.25, 0.5]
    classes: [web, web]
