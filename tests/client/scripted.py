"""A gRPC server that fails on cue."""

import threading
import time
from datetime import timedelta

from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from jointq.v1 import service_pb2_grpc
from jointq.v1.fit_pb2 import FitResponse
from jointq.v1.replay_pb2 import ReplayResponse
from jointq.v1.schedule_pb2 import ScheduleResponse
from jointq.v1.simulate_pb2 import SimulateResponse
from jointq.v1.size_pb2 import SizeResponse
from jointq.v1.solve_pb2 import EstimateResponse, SolveResponse
from jointq.v1.sweep_pb2 import SweepResponse


def piece(name, offset, probabilities, error_bound=0):
    segments = [{"offset": offset, "probabilities": probabilities}]
    return {
        "distribution": {
            "name": name,
            "shape": [2, 2],
            "segments": segments,
            "error_bound": error_bound,
        }
    }


def fail(code, message="", retry_after=None):
    status = status_pb2.Status(code=code.value[0], message=message)
    if retry_after is not None:
        retry = error_details_pb2.RetryInfo(retry_delay=timedelta(seconds=retry_after))
        status.details.add().Pack(retry)
    return lambda context: context.abort_with_status(rpc_status.to_status(status))


class Scripted(service_pb2_grpc.QueueServiceServicer):
    """Plays one script for each attempt, and the last one from then on."""

    def __init__(self):
        self.scripts = []
        self.arrivals = []
        self.deadlines = []
        self.ended = threading.Event()

    def hang(self, context):
        self.ended.wait(60)

    def play(self, response_type, context):
        script = self.scripts[min(len(self.arrivals), len(self.scripts) - 1)]
        self.arrivals.append(time.monotonic())
        self.deadlines.append(context.time_remaining())
        if not context.add_callback(self.ended.set):
            self.ended.set()
        for step in script:
            if callable(step):
                step(context)
            else:
                yield response_type(**step)

    def Solve(self, request, context):
        return self.play(SolveResponse, context)

    def Simulate(self, request, context):
        return self.play(SimulateResponse, context)

    def Fit(self, request, context):
        return self.play(FitResponse, context)

    def Size(self, request, context):
        return self.play(SizeResponse, context)

    def Sweep(self, request, context):
        return self.play(SweepResponse, context)

    def Replay(self, request, context):
        return self.play(ReplayResponse, context)

    def Schedule(self, request, context):
        return self.play(ScheduleResponse, context)

    def Estimate(self, request, context):
        first, *_ = self.Solve(request, context)
        return EstimateResponse(plan=first.plan)
