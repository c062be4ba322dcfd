# sacct(1): a job's steps follow it as JOB.STEP, with no partition or user. A cell that is too
# narrow ends in +, which can hide the dot.
title: Slurm's accounting
needs: [JobID|JobIDRaw, 'Submit|Elapsed=.*:.*|ElapsedRaw', Start|Elapsed|ElapsedRaw]
time: Submit
service: {column: ElapsedRaw|Elapsed, unit: s}
route: Partition
leave_out:
  - when: {JobID|JobIDRaw: '.*\..*'}
    why: of job steps
  - when: {JobID|JobIDRaw: '.*\+', Partition: '', User: ''}
    if_any: {JobID|JobIDRaw: '[^.]*\d'}
    why: of job steps
  - when: {JobID|JobIDRaw: '.*\+', Partition: ''}
    if_any: {Partition: '.+'}
    why: of job steps
  - when: {JobID|JobIDRaw: '.*\+', JobName: batch|extern}
    why: of job steps
  - when: {Start: None|Unknown}
    why: of jobs that never started
  - when: {End: None|Unknown}
    why: of unfinished jobs
  - when: {State: PENDING|RUNNING|SUSPENDED}
    why: of unfinished jobs
note: Each job counts as one customer on one server, however many processors it had.
samples:
  - text: |
      JobID         Partition              Submit    Elapsed      State
      ------------ ---------- ------------------- ---------- ----------
      41000000_10         cpu 2026-01-01T10:00:00   00:01:00  COMPLETED
      41000000_10+            2026-01-01T10:00:00   00:01:00  COMPLETED
      41000001_10+        cpu 2026-01-01T10:02:00   00:01:30  COMPLETED
      41000001_10+            2026-01-01T10:02:00   00:01:30  COMPLETED
      41000002            cpu 2026-01-01T10:03:00   00:00:00    PENDING
    times: [0, 120]
    services: [60, 90]
