# JMeter's manual, "CSV Log format". Its `Latency` ends at the first byte, so it is not ours. The
# redirects and embedded resources of a sample called home are called home-0, home-1 and so on,
# or by their addresses before version 5.
title: JMeter's results
needs: [timeStamp, elapsed, responseCode|threadName|success|allThreads]
time: timeStamp
latency: {column: elapsed, unit: ms}
route: label
parts_by: label
leave_out:
  - when: {responseMessage: 'Number of samples in transaction.*'}
    why: that sum up others
samples:
  - text: |
      timeStamp,elapsed,label,responseCode,responseMessage,threadName
      1767261601000,250,home,200,OK,Group 1-1
      1767261601000,100,home-0,302,Found,Group 1-1
      1767261601100,150,home-1,200,OK,Group 1-1
      1767261603000,500,step-2,200,OK,Group 1-1
      1767261601000,750,visit,200,"Number of samples in transaction : 2, number of failing samples : 0",Group 1-1
    times: [0, 2]
    services: [0.25, 0.5]
    classes: [home, step-2]
