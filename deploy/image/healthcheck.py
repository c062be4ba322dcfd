"""Exits with 0 if the server in this container is ready for calls."""

import os
import sys
from http.client import HTTPConnection, HTTPException

host, _, port = os.environ["JOINTQ_METRICS_LISTEN"].rpartition(":")
host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "::1"}.get(host, host.strip("[]"))
try:
    connection = HTTPConnection(host, int(port), timeout=4)
    connection.request("GET", "/readyz")
    status = connection.getresponse().status
except (OSError, ValueError, HTTPException) as error:
    sys.exit(f"No answer at JOINTQ_METRICS_LISTEN: {error}")
sys.exit(0 if status == 200 else f"Not ready: HTTP {status}")
