"""The costs of a token server's steps: those with which a replay comes nearest to measurements.

| To find | Read |
|---|---|
| What `infer` calls | `entry.py` |
| The steps for a log | `log.py` |
| Which of its requests are replayed, and which judged | `pieces.py` |
| The steps for a load test | `load_test.py` |
| The search for the four costs | `costs.py` |
| How well they match, and what is then said | `matches.py`, `notices.py` |
"""
