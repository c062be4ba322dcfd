# GitHub's REST API for workflow jobs and runs, and `gh run list --json`. A run has no field for
# its end, so its last update stands for it. A commit's `timestamp` is none of these.
time: created_at|createdAt
leave_out:
  - when: {status: '(?!completed$).+'}
    why: of unfinished work
  - when: {conclusion: skipped}
    why: of skipped work
variants:
  - title: GitHub Actions jobs
    needs: [run_id, created_at, started_at, completed_at, conclusion]
    start: started_at
    end: completed_at
    route: name
    server: runner_name
  - title: GitHub Actions runs
    needs: [created_at, run_started_at, updated_at]
    start: run_started_at
    end: updated_at
    route: name
    note: &runs >-
      Each run counts as one customer on one server, however many jobs it had, and their waits for
      runners count as service. To size runners, read the jobs.
  - title: GitHub Actions runs
    needs: [createdAt, startedAt, updatedAt, conclusion|workflowName|databaseId]
    start: startedAt
    end: updatedAt
    route: workflowName|name
    note: *runs
samples:
  - text: |
      {"total_count": 3, "workflow_runs": [
        {"name": "ci", "status": "completed", "created_at": "2026-01-01T10:00:00Z", "run_started_at": "2026-01-01T10:00:05Z", "updated_at": "2026-01-01T10:01:05Z", "head_commit": {"timestamp": "2026-01-01T05:33:09Z"}},
        {"name": "ci", "status": "completed", "created_at": "2026-01-01T10:02:00Z", "run_started_at": "2026-01-01T10:02:00Z", "updated_at": "2026-01-01T10:03:30Z", "head_commit": {"timestamp": "2026-01-01T05:31:24Z"}},
        {"name": "ci", "status": "in_progress", "created_at": "2026-01-01T10:04:00Z", "run_started_at": "2026-01-01T10:04:00Z", "updated_at": "2026-01-01T10:04:01Z"}]}
    times: [0, 120]
    services: [60, 90]
  - text: |
      {"total_count": 1, "jobs": [{"run_id": 1, "name": "test", "status": "completed", "conclusion": "success", "created_at": "2026-01-01T10:00:00Z", "started_at": "2026-01-01T10:00:05Z", "completed_at": "2026-01-01T10:01:05Z", "runner_name": "one"}]}
      {"total_count": 1, "jobs": [{"run_id": 2, "name": "test", "status": "completed", "conclusion": "failure", "created_at": "2026-01-01T10:02:00Z", "started_at": "2026-01-01T10:02:00Z", "completed_at": "2026-01-01T10:03:30Z", "runner_name": "two"}]}
    times: [0, 120]
    services: [60, 90]
    served_by: [one, two]
