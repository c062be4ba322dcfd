# Locust's stats_history.csv: a row each second, whose totals run from the start of the test.
title: Locust's history
needs: [Timestamp, Name, Total Request Count, Total Average Response Time]
time: Timestamp
count: {column: Total Request Count, running: true}
latency: {column: Total Average Response Time, unit: ms}
leave_out:
  - when: {Name: '(?!Aggregated$).*'}
    why: of single endpoints
samples:
  - text: |
      Timestamp,User Count,Type,Name,Total Request Count,Total Average Response Time
      1767261601,2,GET,/a,1,250.0
      1767261601,2,,Aggregated,1,250.0
      1767261602,2,,Aggregated,3,750.0
    services: [0.25, 1, 1]
