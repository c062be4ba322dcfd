# AWS, "Access logs for your Application Load Balancer": `time` is that of the response. The
# processing times are -1 if no target answered, whether one timed out or none was asked.
title: an AWS Application Load Balancer log
end: time
latency: {column: target_processing_time, unit: s}
since: request_creation_time
server: target|target_ip|target:port
leave_out:
  - when:
      target_processing_time: &none '-1(\.0*)?'
      target|target_ip|target:port: '-?'
      elb_status_code: '(?!50[234]|460).*'
    why: that the balancer answered itself
timed_out:
  - when: {target_processing_time: *none, target|target_ip|target:port: '..+'}
  - when: {target_processing_time: *none, elb_status_code: '504'}
abandoned:
  - when: {target_processing_time: *none}
variants:
  - sign: '^\w+ \d{4}-[\d-]+T[\d:.]+Z app/'
    line: >-
      $type $time $elb $client $target $request_processing_time $target_processing_time
      $response_processing_time $elb_status_code $target_status_code $received_bytes $sent_bytes
      "$method $url $protocol" "$user_agent" $ssl_cipher $ssl_protocol $target_group "$trace_id"
      "$domain" "$certificate" $rule_priority $request_creation_time
    route: url
  - needs: [time, request_processing_time, target_processing_time]
samples:
  - text: |
      https 2026-01-01T10:00:01.250000Z app/lb/1a 192.0.2.1:5 10.1.0.5:80 0.000 0.250 0.000 200 200 100 512 "GET https://example.com:443/a HTTP/1.1" "ua" ECDHE TLSv1.2 arn:tg "Root=1-a" "example.com" "arn:c" 0 2026-01-01T10:00:01.000000Z "forward" "-" "-"
      https 2026-01-01T10:00:02.000000Z app/lb/1a 192.0.2.1:5 - -1 -1 -1 301 - 100 512 "GET https://example.com:443/a HTTP/1.1" "ua" ECDHE TLSv1.2 - "Root=1-b" "example.com" "arn:c" 0 2026-01-01T10:00:02.000000Z "redirect" "-" "-"
      https 2026-01-01T10:01:03.000000Z app/lb/1a 192.0.2.1:5 10.1.0.6:80 -1 -1 -1 504 - 100 512 "GET https://example.com:443/b HTTP/1.1" "ua" ECDHE TLSv1.2 arn:tg "Root=1-c" "example.com" "arn:c" 0 2026-01-01T10:00:03.000000Z "forward" "-" "-"
      https 2026-01-01T10:01:04.000000Z app/lb/1a 192.0.2.1:5 - -1 -1 -1 503 - 100 512 "GET https://example.com:443/a HTTP/1.1" "ua" ECDHE TLSv1.2 arn:tg "Root=1-d" "example.com" "arn:c" 0 2026-01-01T10:01:04.000000Z "forward" "-" "-"
    times: [0, 2, 63]
    services: [0.25, 60, 0.25]
    abandoned: [false, false, true]
    served_by: ['10.1.0.5:80', '10.1.0.6:80', '']
