"""What all calls have in common."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

import grpc
from google.protobuf.message import Message

from jointq_client._errors import CallError
from jointq_client._files.logs.split import Split

E = TypeVar("E")


class Exchange(ABC, Generic[E]):
    """One call, over all its attempts. It hands out each result once, and only when whole."""

    method: ClassVar[str]
    response_type: ClassVar[type[Message]]

    def __init__(self, request: Message | Split[Any]) -> None:
        self.request = request

    @abstractmethod
    def begin(self) -> None:
        """An attempt starts: forget whatever the last one left unfinished."""

    @abstractmethod
    def receive(self, response: Any) -> list[E]:
        """The events that this response completes."""

    @abstractmethod
    def end(self) -> list[E]:
        """The stream ended with OK: the last events, or `cut_short()` raised."""


def cut_short(message: str = "The answer was cut short.") -> CallError:
    return CallError(grpc.StatusCode.UNAVAILABLE, message)


def garbled(message: str) -> CallError:
    return CallError(grpc.StatusCode.DATA_LOSS, message)
