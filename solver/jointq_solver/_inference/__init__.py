"""From a log's arrivals and ends to the fleet that wrote it, and each request's work.

| To find | Read |
|---|---|
| The arguments and their checks | `entry.py`, `rows.py` |
| The steps when each request's server is known | `measured.py` |
| And when it is not | `estimated.py` |
| Work from ends, for a given pod | `timeline.py` |
| Which pod it was | `likelihood.py`, `search.py` |
| Which dispatch it was | `balancer.py` |
| Whether any station of ours explains the log | `crowding.py`, `notices.py` |
| The same for token servers, from a log or a load test | `tokens/` |
"""

from .entry import infer, stream_infer
from .results import Inference, InferProgress, Latencies, LoadLevel, Match

__all__ = ["InferProgress", "Inference", "Latencies", "LoadLevel", "Match", "infer", "stream_infer"]
