# The Common Log Format with any fields after it, whose roles are guessed as a table's are.
title: a web server's access log
rank: 2
sign: '\[\d\d/\w{3}/\d{4}:[\d:.]+ [-+]\d{4}\] "[^"]*" \d{3} '
line: '$client [$time_local] "$method $path $protocol" $status $bytes'
trailing: {duration: '\d+\.\d+|[\d.]+[mµμun]?s'}
route: path
samples:
  - text: |
      192.0.2.1 - - [01/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 2 250.5ms
      192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "GET /a HTTP/1.1" 200 2 1.5s
    times: [0, 2]
    services: [0.2505, 1.5]
