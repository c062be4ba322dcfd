# AWS, "Access logs for your Classic Load Balancer": `time` is that of the request. A row that no
# server answered does not say how long it waited.
title: an AWS Classic Load Balancer log
time: time|timestamp|request_timestamp
latency: {column: target_processing_time|backend_processing_time, unit: s}
server: target|backend|backend_ip
leave_out:
  - when:
      target_processing_time|backend_processing_time: &none '-1(\.0*)?'
      elb_status_code|elb_response_code: '(?!50[234]).*'
    why: that the balancer answered itself
abandoned:
  - when: {target_processing_time|backend_processing_time: *none}
variants:
  - sign: '^\d{4}-[\d-]+T[\d:.]+Z \S+ \S+:\d+ \S+ (?:-?[\d.]+ ){3}'
    line: >-
      $time $elb $client $target $request_processing_time $target_processing_time
      $response_processing_time $elb_status_code $target_status_code $received_bytes $sent_bytes
      "$method $url $protocol"
    route: url
  - needs: [request_processing_time, backend_processing_time]
samples:
  - text: |
      2026-01-01T10:00:01.000000Z lb 192.0.2.1:5 10.1.0.5:80 0.00007 0.25 0.00005 200 200 0 29 "GET http://example.com:80/a HTTP/1.1" "curl" - -
      2026-01-01T10:00:03.000000Z lb 192.0.2.1:5 - -1 -1 -1 504 0 0 0 "GET http://example.com:80/a HTTP/1.1" "curl" - -
    times: [0, 2]
    services: [0.25, 0.25]
    abandoned: [false, true]
