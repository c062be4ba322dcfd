"""The jointq gRPC server. The names listed here are the whole public interface."""

from ._command import serve_command
from ._failure import StartError
from ._server import Server, is_compiled
from ._settings import Settings

__all__ = ["Server", "Settings", "StartError", "is_compiled", "serve_command"]
