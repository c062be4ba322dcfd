# nginx.org, ngx_http_log_module: a line is stamped when it is written, after the response.
title: an nginx access log
server: 'upstream_addr|upstream=.*:.*|ua=[\d.]+:\d+'
variants:
  - rank: -1
    sign: '\[\d\d/\w{3}/\d{4}:[\d:.]+ [-+]\d{4}\] "[^"]*" \d{3} '
    needs: [request_time|rt]
    line: '$client [$time_local] "$method $path $protocol" $status $bytes'
    trailing:
      request_time: '\d+\.\d{3}'
      msec: '1\d{9}\.\d{3}'
      upstream_addr: '[\d.]+:\d+'
    end: msec|time_local
    latency: {column: request_time|rt, unit: s}
    route: path
  - needs: [request_time, msec|time_iso8601|time_local|remote_addr|upstream_response_time]
    end: msec|time_iso8601|time_local|time|timestamp|ts
    latency: {column: request_time, unit: s}
    route: uri|request_uri|path
samples:
  - text: |
      192.0.2.1 - - [01/Jan/2026:10:00:01 +0000] "GET /a?b HTTP/1.1" 200 2 "-" "curl"rt=0.250 upstream=10.0.0.1:80
      192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "GET /b HTTP/1.1" 200 2 "-" "curl" rt=0.500 upstream=10.0.0.2:80
    times: [0, 1.75]
    services: [0.25, 0.5]
    classes: [/a, /b]
    served_by: ['10.0.0.1:80', '10.0.0.2:80']
  - text: |
      {"msec":"1767261601.000","request_time":0.250,"uri":"/a","upstream_addr":"10.0.0.1:80, 10.0.0.2:80"}
      {"msec":"1767261603.000","request_time":0.500,"uri":"/a","upstream_addr":""}
    times: [0, 1.75]
    services: [0.25, 0.5]
    served_by: ['10.0.0.2:80', '']
