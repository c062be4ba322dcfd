# k6, "Results output": a row for each metric, stamped with the end of its request.
title: k6's results
leave_out:
  - when: {metric_name|metric: '(?!(http|grpc)_req_duration$).*'}
    why: of other metrics
  - when: {type: Metric}
    why: of headings
variants:
  - needs: [metric_name, metric_value, timestamp]
    end: timestamp
    latency: {column: metric_value, unit: ms}
    route: name
  - needs: [metric, type, data.time, data.value]
    end: data.time
    latency: {column: data.value, unit: ms}
    route: data.tags.name
samples:
  - text: |
      metric_name,timestamp,metric_value,name
      http_req_duration,1767261601,250.0,/a
      http_req_waiting,1767261601,240.0,/a
      http_req_duration,1767261603,500.0,/a
    times: [0, 1.75]
    services: [0.25, 0.5]
