"""A slow simulator that shares no code with the engine: at each event it looks at everyone."""

import math
from types import SimpleNamespace


class Scanner:
    """`changes` are (time, servers on duty from then on). No two events may share an instant."""

    def __init__(self, station, changes=()):
        self.station, self.changes = station, list(changes)
        self.is_shared = station.dispatch == "shared"
        self.on_duty, self.now, self.turn, self.starts = station.servers, 0.0, 0, 0
        # The servers on duty. Among the equally busy, the next to be used is last.
        self.order = list(range(station.servers))[::-1]
        self.present, self.gone = [], []
        self.count_integral = self.work_integral = 0.0

    def serve(self, arrivals):
        """Returns every customer in order of arrival, once no one else can be served."""
        time, number = 0.0, 0
        for gap, size in zip(arrivals.gaps, arrivals.sizes, strict=True):
            self.run_until(time := time + gap)
            for _ in range(size):
                self.arrive(arrivals, number)
                number += 1
        self.run_until(math.inf)
        return sorted(self.gone, key=lambda customer: customer.number)

    def run_until(self, end):
        while True:
            first = min(self.present, key=self.next_event, default=None)
            event = self.next_event(first) if first else math.inf
            change = self.changes[0][0] if self.changes else math.inf
            time = min(end, event, change)
            if time == math.inf:
                return
            step = time - self.now
            for customer in self.present:
                self.count_integral += step
                self.work_integral += step * (customer.left - customer.pace * step / 2)
                customer.left -= customer.pace * step
            self.now = time
            if time == end:
                return
            if time == change:
                self.set_servers(self.changes.pop(0)[1])
            else:
                self.leave(first, "served" if first.pace else "abandoned")
            self.assign()

    def next_event(self, customer):
        if customer.pace:
            return self.now + customer.left / customer.pace
        return customer.gives_up if customer.wait is None else math.inf

    def set_servers(self, servers):
        joining = list(range(self.on_duty, servers))[::-1]
        staying = [server for server in self.order if server < servers]
        self.order = sorted(staying + joining, key=self.load)
        self.on_duty = servers

    def arrive(self, arrivals, number):
        class_index = arrivals.classes[number]
        patience = arrivals.patiences[number] if len(arrivals.patiences) else math.inf
        customer = SimpleNamespace(
            number=number,
            arrival=self.now,
            class_index=class_index,
            rank=self.station.ranks[class_index],
            left=arrivals.work[number] / self.station.speed,
            gives_up=self.now + patience,
            line=self.choose_line(arrivals, number),
            pace=0,
            wait=None,
            server=-1,
        )
        self.present.append(customer)
        if customer.line is None:
            return self.leave(customer, "blocked")
        was_served = [other for other in self.present if other.pace]
        self.assign()
        waiting = [other for other in self.in_line(customer.line) if not other.pace]
        if self.station.room is not None and len(waiting) > self.station.room:
            interrupted = [other for other in was_served if not other.pace]
            self.leave(*((interrupted[0], "displaced") if interrupted else (customer, "blocked")))

    def choose_line(self, arrivals, number):
        if self.is_shared or not self.on_duty:
            return 0 if self.is_shared else None
        if self.station.dispatch == "random":
            return int(arrivals.choices[number] * self.on_duty)
        line = self.turn if self.turn < self.on_duty else 0
        self.turn = line + 1
        return line

    def in_line(self, line):
        return [customer for customer in self.present if customer.line == line]

    def leave(self, customer, fate):
        self.release(customer)
        self.present.remove(customer)
        customer.fate, customer.sojourn = fate, self.now - customer.arrival
        customer.wait = customer.sojourn if customer.wait is None else customer.wait
        self.gone.append(customer)

    def at(self, server):
        return [other for other in self.present if other.pace and other.server == server]

    def load(self, server):
        return len(self.at(server))

    def release(self, customer):
        server = customer.server
        if customer.pace and self.is_shared and 0 <= server < self.on_duty:
            # Only the tie-break is the engine's: the server trades places with the first as busy.
            first = [self.load(other) for other in self.order].index(self.load(server))
            place = self.order.index(server)
            self.order[first], self.order[place] = server, self.order[first]
        customer.pace = 0

    def free_server(self, line):
        server = min(self.order[::-1], key=self.load, default=None) if self.is_shared else line
        return server if server is not None and self.load(server) < self.station.slots else None

    def speed(self, customers):
        speeds = [0, *(self.station.throughput or range(1, self.station.slots + 1))]
        return speeds[min(customers, len(speeds) - 1)]

    def assign(self):
        for line in {customer.line for customer in self.present}:
            if self.station.discipline == "processor_sharing":
                self.share(line)
            else:
                self.fill(line)
                for customer in self.in_line(line):
                    if customer.pace:
                        load = self.load(customer.server)
                        customer.pace = self.speed(load) / load

    def share(self, line):
        customers = self.in_line(line)
        servers = self.on_duty if self.is_shared else 1
        total = sum(self.speed(len(customers[server::servers])) for server in range(servers))
        for customer in customers:
            customer.pace = total / len(customers)
            customer.wait, customer.server = 0.0, -1 if self.is_shared else line

    def fill(self, line):
        while waiting := [customer for customer in self.in_line(line) if not customer.pace]:
            first = min(waiting, key=lambda customer: (customer.rank, customer.number))
            served = [customer for customer in self.in_line(line) if customer.pace]
            if self.free_server(line) is None:
                lower = [
                    customer
                    for customer in served
                    if customer.rank > first.rank
                    and (customer.server < self.on_duty or not self.is_shared)
                ]
                if self.station.discipline != "preemptive" or not lower:
                    return
                self.release(max(lower, key=lambda customer: (customer.rank, customer.started)))
            first.server, first.pace = self.free_server(line), 1
            first.started = self.starts = self.starts + 1
            first.wait = self.now - first.arrival if first.wait is None else first.wait
