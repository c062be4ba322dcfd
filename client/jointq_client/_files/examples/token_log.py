"""Made-up measurements of a language model's servers, which are simulated here step by step."""

import random
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

LOG_TITLE = "Not a request: 15 made-up minutes at 4 servers of a language model, by round robin."
TEST_TITLE = "Not a request: the means of a made-up load test of one such server."

#: Seconds: for a step, for each token that it takes and has cached, and on top of each request.
STEP, PER_TOKEN, PER_CACHED_TOKEN, OVERHEAD = 0.012, 4e-5, 6e-8, 0.01
SLOTS, BUDGET = 64, 2048
_START, _SECONDS, _SERVERS = 1_741_942_800, 900, 4
#: Requests a second, and the mean length in seconds, of a pause and of a burst.
_PHASES = ((5.0, 40.0), (22.0, 10.0))


@dataclass
class _Request:
    arrival: float
    inputs: int
    outputs: int
    taken: int = 0
    first_token: float = 0.0
    latency: float = 0.0


def _serve(requests: list[_Request]) -> None:
    """Fills in the times of one server's requests."""
    coming, reading = deque(requests), deque[_Request]()
    ending = defaultdict[int, list[_Request]](list)
    now, steps, generating, cached = 0.0, 0, 0, 0
    while coming or reading or generating:
        if not (reading or generating):
            now = max(now, coming[0].arrival)
        while coming and coming[0].arrival <= now and len(reading) + generating < SLOTS:
            reading.append(coming.popleft())
        tokens, read = generating, 0
        for request in reading:
            if more := min(request.inputs - request.taken, BUDGET - tokens):
                request.taken += more
                tokens, read = tokens + more, read + request.taken
        now += STEP + PER_TOKEN * tokens + PER_CACHED_TOKEN * (cached + read)
        steps, cached = steps + 1, cached + generating
        while reading and reading[0].taken == reading[0].inputs:
            request = reading.popleft()
            request.first_token = now + OVERHEAD - request.arrival
            ending[steps + request.outputs - 1].append(request)
            generating, cached = generating + 1, cached + request.inputs + 1
        for request in ending.pop(steps, ()):
            request.latency = now + OVERHEAD - request.arrival
            generating, cached = generating - 1, cached - request.inputs - request.outputs


def log_text() -> str:
    requests = list(_requests(random.Random(1)))
    for server in range(_SERVERS):
        _serve(requests[server::_SERVERS])
    return "timestamp,pod,prompt_tokens,completion_tokens,ttft_ms,latency_ms\n" + "".join(
        f"{_START + one.arrival:.4f},gpu-{row % _SERVERS},{one.inputs},{one.outputs},"
        f"{1000 * one.first_token:.1f},{1000 * one.latency:.1f}\n"
        for row, one in enumerate(requests)
    )


def _requests(chance: random.Random) -> Iterator[_Request]:
    clock, phase = 0.0, 0
    while clock < _SECONDS:
        rate, length = _PHASES[phase]
        clock += chance.expovariate(rate + 1 / length)
        if chance.random() > rate / (rate + 1 / length):
            phase = 1 - phase
        else:
            inputs, outputs = chance.gammavariate(2, 500), chance.gammavariate(3, 70)
            yield _Request(clock, 1 + int(inputs), 2 + int(outputs))


def load_test_text() -> str:
    chance, lines = random.Random(1), []
    for inputs, outputs, rates in ((200, 400, (1, 4, 7)), (3000, 100, (1, 2, 4))):
        for rate in rates:
            requests = [
                _Request(
                    row / rate,
                    *(round(n * chance.uniform(0.5, 1.5)) for n in (inputs, outputs)),
                )
                for row in range(600)
            ]
            _serve(requests)
            steady = requests[100:-100]
            first = fmean(one.first_token for one in steady)
            gap = fmean((one.latency - one.first_token) / (one.outputs - 1) for one in steady)
            lines.append(f"{inputs},{outputs},constant,{rate},{1e3 * first:.1f},{1e3 * gap:.2f}\n")
    return "".join(
        ["input_tokens,output_tokens,arrivals,rate,first_token_ms,per_token_ms\n", *lines]
    )
