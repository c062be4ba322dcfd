# gunicorn's glogging.py: %(t)s is when the line is written. %(D)s is in microseconds, %(M)s in
# milliseconds and %(L)s in seconds. Apache writes the same lines, so only --format chooses this.
title: a gunicorn access log
rank: 9
sign: '\[\d\d/\w{3}/\d{4}:[\d:.]+ [-+]\d{4}\] "[^"]*" \d{3} '
line: '$client [$time_local] "$method $path $protocol" $status $bytes'
other_lines: '\[[^\]]+\] \[\d+\] \[[A-Z]+\] '
trailing: {time_taken: '\d+', seconds: '\d+\.\d+'}
end: time_local
route: path
variants:
  - {needs: [seconds], latency: {column: seconds, unit: s}}
  - {needs: [time_taken], latency: {column: time_taken, unit: us|ms}}
samples:
  - format: gunicorn
    text: |
      [2026-01-01 10:00:00 +0000] [7] [INFO] Booting worker with pid: 7
      192.0.2.1 - - [01/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 2 "-" "curl" 250000
      192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "GET /a HTTP/1.1" 200 2 "-" "curl" 500000
    times: [0, 1.75]
    services: [0.25, 0.5]
  - format: gunicorn
    text: |
      192.0.2.1 - - [01/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 2 "-" "curl" 0.250000
      192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "GET /a HTTP/1.1" 200 2 "-" "curl" 0.500000
    times: [0, 1.75]
    services: [0.25, 0.5]
