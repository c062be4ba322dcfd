# istio.io, "Envoy Access Logs". A sidecar also logs the calls that its service makes, and whole
# TCP connections. A gateway's rows are all outbound, and are its requests.
title: an Istio access log
alias: envoy
rank: -1
other_lines: '\d{4}-[\d-]+T[\d:.]+Z\t'
time: start_time
latency: {column: duration, unit: ms}
route: path
server: upstream_host
leave_out:
  - when: {method: '-?'}
    if_any: {method: '[A-Z]+'}
    why: of TCP connections
  - when: {upstream_cluster: 'outbound\|.*|PassthroughCluster.*|BlackHoleCluster.*'}
    if_any: {upstream_cluster: '[Ii]nbound.*'}
    why: of calls to other services
abandoned:
  - when: {response_flags: '.*\bU[OHF]\b.*'}
variants:
  - sign: '\[\d{4}-[\d-]+T[\d:.]+Z\] "[^"]*" \d+ \S+ \S+ \S+ "[^"]*" \d+ \d+ \d+ '
    line: >-
      [$start_time] "$method $path $protocol" $response_code $response_flags $details $termination "$failure"
      $bytes_received $bytes_sent $duration $upstream_service_time
      "$forwarded_for" "$user_agent" "$request_id" "$authority" "$upstream_host" $upstream_cluster
  - sign: '\[\d{4}-[\d-]+T[\d:.]+Z\] "[^"]*" \d+ \S+ "[^"]*" "[^"]*" \d+ \d+ \d+ '
    line: >-
      [$start_time] "$method $path $protocol" $response_code $response_flags "$mixer_status" "$failure"
      $bytes_received $bytes_sent $duration $upstream_service_time
      "$forwarded_for" "$user_agent" "$request_id" "$authority" "$upstream_host" $upstream_cluster
  - needs: [start_time, duration, response_flags, 'upstream_cluster=\w+bound.*']
samples:
  - text: |
      2026-01-01T10:00:00.000000Z	info	Envoy proxy is ready [2s]
      [2026-01-01T10:00:01.100Z] "GET /stock HTTP/1.1" 200 - via_upstream - "-" 0 5 90 89 "-" "ua" "a" "stock" "10.1.0.9:80" outbound|80||stock 10.1.0.5:4 10.2.0.1:80 10.1.0.5:5 - default
      [2026-01-01T10:00:01.000Z] "GET /a HTTP/1.1" 200 - via_upstream - "-" 0 5 250 249 "-" "ua" "a" "web" "10.1.0.5:80" inbound|80|| 127.0.0.6:4 10.1.0.5:80 10.0.0.1:5 - default
      [2026-01-01T09:00:00.000Z] "- - -" 0 - - - "-" 90 70 3600000 - "-" "-" "-" "-" "10.1.0.5:9090" inbound|9090|| 127.0.0.6:4 10.1.0.5:9090 10.0.0.1:5 - -
      [2026-01-01T10:00:03.000Z] "GET /a HTTP/1.1" 200 - via_upstream - "-" 0 5 500 499 "-" "ua" "b" "web" "10.1.0.5:80" inbound|80|| 127.0.0.6:4 10.1.0.5:80 10.0.0.1:5 - default
    times: [0, 2]
    services: [0.25, 0.5]
  - text: |
      {"start_time":"2026-01-01T10:00:01.000Z","method":"GET","duration":250,"response_flags":"-","upstream_cluster":"outbound|80||web"}
      {"start_time":"2026-01-01T10:00:03.000Z","method":"GET","duration":500,"response_flags":"-","upstream_cluster":"outbound|80||web"}
    times: [0, 2]
    services: [0.25, 0.5]
