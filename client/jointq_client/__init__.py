"""The Python client of jointq.

```python
with Client("localhost:50051") as client:
    solution = client.solve(load_request("request.yaml"))
solution["joint"][2, 3], solution.distributions["total"].quantile(0.99)
```
"""

from importlib import import_module
from typing import TYPE_CHECKING

from jointq_client._errors import CallError, FileError, JointqError, QuantileError, RequestError

if TYPE_CHECKING:
    from jointq_client._files.kubernetes.autoscaler import load_autoscaler
    from jointq_client._files.logs.trace import Trace, read_trace
    from jointq_client._files.requests import load_request
    from jointq_client._results import Distribution, HalfWidths, Simulation, Solution
    from jointq_client._rpc.async_client import AsyncClient
    from jointq_client._rpc.client import Client

__all__ = [
    "AsyncClient",
    "CallError",
    "Client",
    "Distribution",
    "FileError",
    "HalfWidths",
    "JointqError",
    "QuantileError",
    "RequestError",
    "Simulation",
    "Solution",
    "Trace",
    "load_autoscaler",
    "load_request",
    "read_trace",
]

# Loaded on first use, so that `jointq --help` waits for neither gRPC nor NumPy.
_MODULES = {
    "AsyncClient": "_rpc.async_client",
    "Client": "_rpc.client",
    "Distribution": "_results",
    "HalfWidths": "_results",
    "Simulation": "_results",
    "Solution": "_results",
    "Trace": "_files.logs.trace",
    "load_autoscaler": "_files.kubernetes.autoscaler",
    "load_request": "_files.requests",
    "read_trace": "_files.logs.trace",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
