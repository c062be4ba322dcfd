# HAProxy's configuration manual, 8.2 to 8.5. Tw is the wait in its own queues, and Tc is -1 if no
# server was reached. The state's second letter is Q or C if the request ended in a queue or while
# connecting; otherwise HAProxy itself answered or refused it.
other_lines: '.*haproxy\[\d+\]: |\[[A-Z]+\] |(Proxy|Server|backend|Health check) |\S+ \[[^\]]+\] \S+: '
time: date
server: server
leave_out:
  - when: {Tc: '-1', state: '(?!.[QC]).*'}
    why: that HAProxy answered or refused itself
  - when: {Tc: '', frontend: '.*:'}
    why: of connections that brought no request
abandoned:
  - when: {Tc: '-1'}
variants:
  - title: an HAProxy HTTP log
    sign: '\[\d\d/\w{3}/\d{4}:[\d:.]+\] \S+ \S+/\S+ (?:-?\d+/){4}\+?\d+ '
    line: >-
      $client [$date] $frontend $backend/$server $TR/$Tw/$Tc/$Tr/$Ta $status $bytes
      $request_cookie $response_cookie $state $counters "$method $path
    latency: {column: Ta, unit: ms}
    wait: [{column: TR, unit: ms}, {column: Tw, unit: ms}]
    route: path
  - title: an HAProxy TCP log
    sign: '\[\d\d/\w{3}/\d{4}:[\d:.]+\] \S+ \S+/\S+ (?:-?\d+/){2}\+?\d+ '
    line: $client [$date] $frontend $backend/$server $Tw/$Tc/$Tt $bytes $state
    latency: {column: Tt, unit: ms}
    wait: {column: Tw, unit: ms}
    route: backend
samples:
  - text: |
      Jan  1 10:00:00 lb haproxy[12]: Proxy web started.
      Jan  1 10:00:01 lb haproxy[12]: 192.0.2.1:5 [01/Jan/2026:10:00:01.000] web be/s1 0/50/0/250/300 200 98 - - ---- 2/2/1/0/0 0/0 "GET /a HTTP/1.1"
      Jan  1 10:00:01 lb haproxy[12]: 192.0.2.1:5 [01/Jan/2026:10:00:01.500] web/1: SSL handshake failure
      Jan  1 10:00:02 lb haproxy[12]: 192.0.2.1:5 [01/Jan/2026:10:00:02.000] web be/<NOSRV> 0/300/-1/-1/300 503 217 - - sQ-- 7/7/3/0/0 0/2 "GET /a HTTP/1.1"
      Jan  1 10:00:03 lb haproxy[12]: 192.0.2.1:5 [01/Jan/2026:10:00:03.000] web web/<NOSRV> 0/-1/-1/-1/0 403 192 - - PR-- 1/1/0/0/0 0/0 "GET /admin HTTP/1.1"
    times: [0, 1]
    services: [0.25, 0.25]
    abandoned: [false, true]
    waits: [0.05, 0.3]
    served_by: [s1, '']
  - text: |
      192.0.2.1:5 [01/Jan/2026:10:00:01.000] db db/s1 50/0/300 98 -- 2/2/1/0/0 0/0
      192.0.2.1:5 [01/Jan/2026:10:00:01.500] db/1: SSL handshake failure
      192.0.2.1:5 [01/Jan/2026:10:00:02.000] db db/<NOSRV> 300/-1/300 0 sQ 7/7/3/0/0 0/2
    times: [0, 1]
    services: [0.25, 0.25]
    abandoned: [false, true]
