# kubernetes.github.io/ingress-nginx, "Log format": the default, upstreaminfo.
title: an ingress-nginx access log
rank: -2
sign: '\[\d\d/\w{3}/\d{4}:[\d:.]+ [-+]\d{4}\] "[^"]*" \d{3} \S+ "[^"]*" "[^"]*" \d+ \d+\.\d{3} \[[^\]]*\] \['
line: >-
  $client [$time_local] "$method $path $protocol" $status $bytes
  "$referer" "$user_agent" $request_length $request_time [$upstream_name] [$alternative] $upstream_addr
other_lines: '[IWE]\d{4} \d\d:|\d{4}/\d\d/\d\d \d\d:|-{20}|NGINX Ingress|  \w[\w ]*: '
end: time_local
latency: {column: request_time, unit: s}
route: path
server: upstream_addr
samples:
  - text: |
      I0101 10:00:00.000000       7 controller.go:190] "Backend successfully reloaded"
      192.0.2.1 - - [01/Jan/2026:10:00:01 +0000] "GET /a HTTP/2.0" 200 5 "-" "curl/8" 86 0.250 [shop-web-80] [] 10.0.0.1:80 5 0.249 200 ab12
      2026/01/01 10:00:02 [warn] 31#31: *9 a client request body is buffered to a temporary file
      192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "GET /a HTTP/2.0" 200 5 "-" "curl/8" 86 0.500 [shop-web-80] [] 10.0.0.2:80 5 0.499 200 ab13
    times: [0, 1.75]
    services: [0.25, 0.5]
    served_by: ['10.0.0.1:80', '10.0.0.2:80']
