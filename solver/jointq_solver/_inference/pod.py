"""How one server runs its requests: how many at once, and how fast."""

from dataclasses import dataclass

import numpy as np

from jointq_solver._arrays import Floats


@dataclass(frozen=True)
class Pod:
    """The three fields of a `Model` that have these names."""

    slots: int
    cores: float | None = None
    throughput: tuple[float, ...] = ()

    @property
    def is_contended(self) -> bool:
        """Whether requests in service slow each other."""
        return bool(self.throughput) or (self.cores or self.slots) < self.slots

    @property
    def does_less_with_two(self) -> bool:
        """Whether two requests together get less done than one alone."""
        return len(self.throughput) > 1 and self.throughput[1] < self.throughput[0]

    def speeds(self, most_present: int) -> Floats:
        """Returns the speed of a request in service, with 0, 1, ... present at its server."""
        running = np.clip(np.arange(most_present + 1), 1, self.slots)
        if self.throughput:
            return np.asarray(np.take(self.throughput, running - 1, mode="clip") / running)
        return np.minimum(1, (self.cores or self.slots) / running)


def smooth_throughput(slots: int, contention: float, coherence: float) -> tuple[float, ...]:
    """Returns the total speeds n / (1 + σ(n − 1) + κn(n − 1)) of Gunther's scalability law."""
    running = np.arange(1, slots + 1)
    return tuple((running / (1 + (contention + coherence * running) * (running - 1))).tolist())
