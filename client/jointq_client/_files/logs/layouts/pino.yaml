# pino-http logs when the response has finished.
title: a pino request log
needs: [time, responseTime, res.statusCode]
end: time
latency: {column: responseTime, unit: ms}
route: req.url
leave_out:
  - when: {responseTime: ''}
    why: of other messages
samples:
  - text: |
      {"level":30,"time":1767261601000,"req":{"url":"/a"},"res":{"statusCode":200},"responseTime":250}
      {"level":30,"time":1767261602000,"msg":"cache refreshed"}
      {"level":30,"time":1767261603000,"req":{"url":"/a"},"res":{"statusCode":200},"responseTime":500}
    times: [0, 1.75]
    services: [0.25, 0.5]
