# MySQL's slow query log, from version 5.7: an entry is stamped when its statement ends.
title: a MySQL slow query log
sign: '^# Time: \d{4}-.*\n(?:#.*\n){0,3}?# Query_time: \d'
pattern: '^# Time: (?P<time>\S+)\n(?:#.*\n){0,3}?# Query_time: (?P<query_time>[\d.]+) .*'
end: time
latency: {column: query_time, unit: s}
note: Unless long_query_time was 0, faster statements are missing and the load is higher.
samples:
  - text: |
      # Time: 2026-01-01T10:00:01.000000Z
      # User@Host: app[app] @ localhost []  Id:     8
      # Query_time: 0.250000  Lock_time: 0.000050 Rows_sent: 1  Rows_examined: 900
      SET timestamp=1767261600;
      SELECT a FROM things;
      # Time: 2026-01-01T10:00:03.000000Z
      # User@Host: app[app] @ localhost []  Id:     8
      # Query_time: 0.500000  Lock_time: 0.000050 Rows_sent: 1  Rows_examined: 900
      SET timestamp=1767261602;
      SELECT a FROM things;
    times: [0, 1.75]
    services: [0.25, 0.5]
