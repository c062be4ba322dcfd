"""Token servers taken one step at a time, with no code of the engine's."""

import math
from types import SimpleNamespace


class Stepper:
    """`changes` are (time, servers on duty from then on). No two events may share an instant.

    A shared line's choice among equally busy servers is the engine's: `picks` has it for each
    request, and each is checked to be as good as any.
    """

    def __init__(self, station, changes, picks):
        self.station, self.costs, self.picks = station, station.tokens, picks
        self.changes, self.on_duty = list(changes), station.servers
        self.now, self.turn = 0.0, 0
        self.waiting, self.running, self.gone = [], [], []
        # For each server at work: when its step ends, and the tokens that each request has in it.
        self.steps = {}

    def serve(self, arrivals):
        """Returns every request in order of arrival."""
        time, number = 0.0, 0
        for gap, size in zip(arrivals.gaps, arrivals.sizes, strict=True):
            self.run_until(time := time + gap)
            for _ in range(size):
                self.arrive(arrivals, number)
                number += 1
        self.run_until(math.inf)
        return sorted(self.gone, key=lambda request: request.number)

    def run_until(self, end):
        while True:
            for server in {request.server for request in self.running} - set(self.steps):
                self.begin_step(server)
            events = [(time, self.end_step, server) for server, (time, _) in self.steps.items()]
            events += [(request.gives_up, self.give_up, request) for request in self.waiting]
            events += [(time, self.set_servers, servers) for time, servers in self.changes[:1]]
            time, happen, subject = min(events, key=lambda event: event[0], default=(end, 0, 0))
            self.now = min(time, end)
            if time >= end:
                return
            happen(subject)
            self.admit()

    def set_servers(self, servers):
        self.on_duty = self.changes.pop(0)[1]

    def give_up(self, request):
        self.waiting.remove(request)
        self.leave(request, "abandoned")

    def leave(self, request, fate):
        request.fate, request.sojourn = fate, self.now - request.arrival
        request.wait = request.sojourn if request.wait is None else request.wait
        self.gone.append(request)

    def arrive(self, arrivals, number):
        patience = arrivals.patiences[number] if len(arrivals.patiences) else math.inf
        request = SimpleNamespace(
            number=number,
            arrival=self.now,
            rank=self.station.ranks[arrivals.classes[number]],
            input=int(arrivals.input_tokens[number]),
            output=int(arrivals.output_tokens[number]),
            gives_up=self.now + patience,
            line=None,
            server=-1,
            wait=None,
            taken=0,
            first_token=math.nan,
            per_token=math.nan,
        )
        if self.station.dispatch == "round_robin":
            if not self.on_duty:
                return self.leave(request, "blocked")
            request.line = self.turn if self.turn < self.on_duty else 0
            self.turn = request.line + 1
        ahead = sum(other.line == request.line for other in self.waiting)
        is_full = self.station.room is not None and ahead >= self.station.room
        if is_full and (ahead or not self.open_to(request)):
            return self.leave(request, "blocked")
        self.waiting.append(request)
        self.admit()

    def at(self, server):
        return [request for request in self.running if request.server == server]

    def open_to(self, request):
        def fits(batch):
            tokens = sum(member.input + member.output for member in batch)
            return len(batch) <= self.station.slots and tokens <= (self.costs.memory or math.inf)

        servers = range(self.on_duty) if request.line is None else [request.line]
        return [server for server in servers if fits([*self.at(server), request])]

    def admit(self):
        stuck = set()
        for request in sorted(self.waiting, key=lambda request: (request.rank, request.number)):
            if request.line in stuck or not (servers := self.open_to(request)):
                stuck.add(request.line)
                continue
            request.server = self.picks[request.number]
            assert request.server in servers
            assert len(self.at(request.server)) == min(len(self.at(other)) for other in servers)
            request.wait = self.now - request.arrival
            self.waiting.remove(request)
            self.running.append(request)

    def begin_step(self, server):
        batch = self.at(server)
        step = [(request, 1) for request in batch if request.taken >= request.input]
        left = (self.costs.budget or math.inf) - len(step)
        for request in sorted(batch, key=lambda request: (not request.taken, request.rank)):
            if request.taken < request.input and left:
                step.append((request, min(left, request.input - request.taken)))
                left -= step[-1][1]
        length = self.costs.step
        for request, tokens in step:
            length += self.costs.per_token * tokens
            length += self.costs.per_cached_token * (request.taken + tokens)
        self.steps[server] = self.now + length / self.station.speed, step

    def end_step(self, server):
        overhead = self.costs.overhead / self.station.speed
        for request, tokens in self.steps.pop(server)[1]:
            request.taken += tokens
            if request.taken == request.input:
                request.first_token = self.now - request.arrival + overhead
            if request.taken == request.input + request.output - 1:
                self.running.remove(request)
                self.leave(request, "served")
                request.sojourn += overhead
                if request.output > 1:
                    gaps = request.sojourn - request.first_token
                    request.per_token = gaps / (request.output - 1)
                self.admit()
