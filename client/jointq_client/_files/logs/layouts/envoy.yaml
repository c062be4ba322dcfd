# envoyproxy.io, "Access logging": the default format, and its fields as JSON.
title: an Envoy access log
needs: [start_time, duration, response_flags]
time: start_time
latency: {column: duration, unit: ms}
route: path
server: upstream_host
abandoned:
  # The pending queue overflowed, or no server was healthy or could be reached.
  - when: {response_flags: '.*\bU[OHF]\b.*'}
variants:
  - sign: '\[\d{4}-[\d-]+T[\d:.]+Z\] "[^"]*" \d+ \S+ \d+ \d+ \d+ '
    line: >-
      [$start_time] "$method $path $protocol" $response_code $response_flags
      $bytes_received $bytes_sent $duration $upstream_service_time
      "$forwarded_for" "$user_agent" "$request_id" "$authority" "$upstream_host"
  - {}
samples:
  - text: |
      [2026-01-01T10:00:01.000Z] "GET /a HTTP/1.1" 200 - 0 512 250 249 "-" "curl/8" "a" "shop" "10.0.0.1:80"
      [2026-01-01T10:00:02.000Z] "GET /a HTTP/1.1" 503 UO 0 81 0 - "-" "curl/8" "b" "shop" "-"
    times: [0, 1]
    services: [0.25, 0.25]
    abandoned: [false, true]
    served_by: ['10.0.0.1:80', '']
