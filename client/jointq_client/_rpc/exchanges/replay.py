"""The Replay call."""

from jointq.v1 import replay_pb2
from jointq_client._rpc.exchanges.exchange import Exchange, cut_short

_Event = replay_pb2.ReplayProgress | replay_pb2.Replay


class Replay(Exchange[_Event]):
    """A large result comes in parts. Those of one attempt are merged, and given at its end."""

    method = "Replay"
    response_type = replay_pb2.ReplayResponse

    def begin(self) -> None:
        self._replay: replay_pb2.Replay | None = None

    def receive(self, response: replay_pb2.ReplayResponse) -> list[_Event]:
        match response.WhichOneof("event"):
            case "progress":
                return [response.progress]
            case "replay":
                if self._replay is None:
                    self._replay = replay_pb2.Replay()
                self._replay.MergeFrom(response.replay)
        return []

    def end(self) -> list[_Event]:
        if self._replay is None:
            raise cut_short()
        return [self._replay]
