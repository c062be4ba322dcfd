# Parallel Workloads Archive, "The Standard Workload Format", 2.2.
title: the Standard Workload Format
sign: '^\s*(?:-?[\d.]+\s+){17}-?[\d.]+\s*$'
delimiter: ' '
headings: [job, submit_time, wait_time, run_time, processors, cpu_time, memory,
           requested_processors, requested_time, requested_memory, status, user, group, executable,
           queue, partition, preceding_job, think_time]
time: {column: submit_time, unit: s}
service: {column: run_time, unit: s}
leave_out:
  - when: {run_time: '-1(\.0*)?'}
    why: of jobs with no run time
  - when: {status: '[234]'}
    why: of parts of jobs
note: Each job counts as one customer on one server, however many processors it had.
samples:
  - text: |
      ; Version: 2.2
      1 0 5 60 1 -1 -1 1 -1 -1 1 1 1 -1 1 -1 -1 -1
      2 50 -1 -1 1 -1 -1 1 -1 -1 5 1 1 -1 1 -1 -1 -1
      3 120 0 90 1 -1 -1 1 -1 -1 1 1 1 -1 1 -1 -1 -1
    times: [0, 120]
    services: [60, 90]
