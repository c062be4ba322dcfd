# tomcat.apache.org, AbstractAccessLogValve: %D is in microseconds from version 10, and was in
# milliseconds before. Apache writes the same lines, so only --format chooses this.
title: a Tomcat access log
rank: 9
sign: '\[\d\d/\w{3}/\d{4}:[\d:.]+ [-+]\d{4}\] "[^"]*" \d{3} '
line: '$client [$time_local] "$method $path $protocol" $status $bytes'
trailing: {time_taken: '\d+', seconds: '\d+\.\d+'}
time: time_local
route: path
variants:
  - {needs: [seconds], latency: {column: seconds, unit: s}}
  - {needs: [time_taken], latency: {column: time_taken, unit: us|ms}}
samples:
  - format: tomcat
    text: |
      192.0.2.1 - - [01/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 2 250
      192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "GET /a HTTP/1.1" 200 2 500
    times: [0, 2]
    services: [0.25, 0.5]
  - format: tomcat
    text: |
      192.0.2.1 - - [01/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 2 250000
      192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "GET /a HTTP/1.1" 200 2 500000
    times: [0, 2]
    services: [0.25, 0.5]
