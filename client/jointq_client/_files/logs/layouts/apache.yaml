# httpd.apache.org, mod_log_config: %t is when the request was received, and %D is in microseconds.
title: an Apache access log
rank: 1
sign: '\[\d\d/\w{3}/\d{4}:[\d:.]+ [-+]\d{4}\] "[^"]*" \d{3} \S+(?: "(?:[^"\\]|\\.)*")* \d+$'
line: '$client [$time_local] "$method $path $protocol" $status $bytes'
trailing: {time_taken: '\d+'}
time: {column: time_local, may_be_end: true}
latency: {column: time_taken, unit: us}
route: path
warning: >-
  The number that ends each line was taken for Apache's %D, in microseconds. gunicorn and Tomcat
  write the same lines: give --format gunicorn, whose stamps mark the end, or --format tomcat,
  which had milliseconds before version 10. If it is in another unit, give --service-unit; if it
  is no duration, give --service.
samples:
  - text: |
      192.0.2.1 - - [01/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 2 "-" "curl" 250000
      192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "GET /a HTTP/1.1" 200 2 "-" "curl" 500000
    times: [0, 2]
    services: [0.25, 0.5]
