"""Checks a model's traffic: names, arrival chains, and each class's laws."""

from collections.abc import Mapping, Sequence

import numpy as np

from jointq_solver._api import model, notices
from jointq_solver._api.faults import ROUNDING_TOLERANCE, TYPING_TOLERANCE, Faults, enforce, quote
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._numerics.markov import closed_sets
from jointq_solver._traffic.classes import Chain, Classes, Source
from jointq_solver._traffic.service import ServiceChecker

from .batches import check_batch, check_batch_size
from .renewal import check_renewal
from .tokens import check_token_laws, refuse_token_laws

MAX_NAME_LENGTH = 200


def class_names(given: model.Model) -> list[str]:
    return [entry.name or f"class{index + 1}" for index, entry in enumerate(given.classes)]


def check_name(faults: Faults, field: str, name: object, taken: Sequence[object]) -> None:
    if not isinstance(name, str):
        faults.add(field, f"must be text, not {quote(name)}")
    elif len(name) > MAX_NAME_LENGTH:
        faults.add(field, f"must be at most {MAX_NAME_LENGTH} characters long")
    elif name in taken:
        faults.add(field, f"repeats the name {quote(name)}")


def check_classes(faults: Faults, given: model.Model, limits: Limits) -> Classes:
    """The result is usable only if `faults` stays empty."""
    enforce(len(given.classes), limits.max_classes, "Classes", "max_classes")
    if not given.classes:
        faults.add("model.classes", "must hold at least one class")
    names = class_names(given)
    chains = _ChainChecker(faults, limits, given)
    services, tokens, patiences = [], [], []
    for index, entry in enumerate(given.classes):
        field = f"model.classes[{index}]"
        check_name(faults, f"{field}.name", names[index], names[:index])
        chains.add(field, index, entry)
        if given.tokens is not None:
            tokens.append(check_token_laws(faults, field, entry, limits))
        elif not refuse_token_laws(faults, field, entry):
            services.append(ServiceChecker(faults, limits).check(f"{field}.service", entry.service))
        patience, checker = entry.patience, ServiceChecker(faults, limits)
        patiences.append(None if patience is None else checker.check(f"{field}.patience", patience))
    return Classes(
        names=tuple(names),
        chains=chains.finish(),
        services=tuple(service for service in services if service is not None),
        patiences=tuple(patiences),
        tokens=tuple(laws for laws in tokens if laws is not None),
    )


class _ChainChecker:
    def __init__(self, faults: Faults, limits: Limits, given: model.Model) -> None:
        self._faults = faults
        self._limits = limits
        self._own: list[Chain] = []
        self._shared: list[Source] = []
        self._shared_is_sound = True
        self._c: Floats | None = None
        shares = any(
            isinstance(entry.arrivals, model.Shared | model.SharedBySize) for entry in given.classes
        )
        has_c = given.c is not None and not (isinstance(given.c, Sequence) and not given.c)
        if has_c:
            self._c = self._c_matrix("model.c", given.c)
        elif shares:
            faults.add("model.c", "is required when a class is shared or shared_by_size")

    def add(self, field: str, owner: int, entry: model.TrafficClass) -> None:
        faults, arrivals = self._faults, entry.arrivals
        batch = check_batch(faults, f"{field}.batch", entry.batch, self._limits)
        # After a fault in the batch, a stand-in lets the chain's own faults be found too.
        batch = batch or model.FixedBatch(1)
        match arrivals:
            case model.Poisson(rate):
                rate = faults.number(f"{field}.poisson.rate", rate)
                source = Source(owner, np.array([[rate]]), batch)
                self._own.append(Chain(-source.rates, (source,), (0,)))
            case model.OnOff(rate, mean_on, mean_off):
                rate = faults.number(f"{field}.on_off.rate_when_on", rate)
                stop = 1 / faults.positive(f"{field}.on_off.mean_on", mean_on)
                start = 1 / faults.positive(f"{field}.on_off.mean_off", mean_off)
                c = np.array([[-stop - rate, stop], [start, -start]])
                self._own.append(Chain(c, (Source(owner, np.diag([rate, 0]), batch),), (0, 1)))
            case model.Independent(c, d):
                path = f"{field}.independent"
                own_c = self._c_matrix(f"{path}.c", c)
                rates = self._rates(f"{path}.d", d, own_c)
                if own_c is not None and rates is not None:
                    sources = [Source(owner, rates, batch)]
                    self._own += self._balance(f"{path}.c", own_c, sources)
            case model.Renewal():
                path = f"{field}.renewal"
                self._own += check_renewal(faults, path, arrivals, owner, batch, self._limits)
            case model.Shared(d):
                self._share(f"{field}.shared.d", owner, d, batch)
            case model.SharedBySize():
                if entry.batch is not None:
                    faults.add(f"{field}.batch", "is not allowed with shared_by_size")
                self._share_by_size(f"{field}.shared_by_size.sizes", owner, arrivals)
            case _:
                self._shared_is_sound = False
                faults.add(
                    f"{field}.arrivals",
                    "is required: give one of poisson, on_off, independent, renewal, shared or "
                    "shared_by_size",
                )

    def finish(self) -> tuple[Chain, ...]:
        if self._c is None or not self._shared_is_sound:
            return tuple(self._own)
        return (*self._balance("model.c", self._c, self._shared), *self._own)

    def _c_matrix(self, field: str, value: object) -> Floats | None:
        return self._faults.matrix(field, value, self._limits.max_phases, negative_diagonal=True)

    def _rates(self, field: str, value: object, c: Floats | None) -> Floats | None:
        rates = self._faults.matrix(field, value, self._limits.max_phases)
        if rates is not None and c is not None and len(rates) != len(c):
            order = len(c)
            self._faults.add(field, f"must be {order} by {order} like c, not of order {len(rates)}")
            return None
        return rates

    def _share(self, field: str, owner: int, value: object, batch: model.Batch) -> None:
        rates = self._rates(field, value, self._c)
        if rates is None:
            self._shared_is_sound = False
        else:
            self._shared.append(Source(owner, rates, batch))

    def _share_by_size(self, field: str, owner: int, arrivals: model.SharedBySize) -> None:
        sizes = arrivals.sizes
        entries = list(sizes.items() if isinstance(sizes, Mapping) else sizes)
        enforce(len(entries), self._limits.max_outputs, f"Entries of {field}", "max_outputs")
        if not entries:
            self._faults.add(field, "must not be empty")
            self._shared_is_sound = False
        seen = set()
        for index, (given, d) in enumerate(entries):
            size = check_batch_size(self._faults, f"{field}[{index}].size", given, self._limits)
            if size in seen and size == given:
                self._faults.add(f"{field}[{index}].size", f"repeats the size {size}")
            seen.add(size)
            self._share(f"{field}[{index}].d", owner, d, model.FixedBatch(size))

    def _balance(self, field: str, c: Floats, sources: list[Source]) -> list[Chain]:
        """The chain with its diagonal mended, or nothing after a fault."""
        generator = c + sum(source.rates for source in sources)
        sums, scale = generator.sum(axis=1), np.abs(c.diagonal())
        wrong = np.flatnonzero(np.abs(sums) > TYPING_TOLERANCE * (1 + 1e-9) * scale)
        for row in wrong[:5]:
            self._faults.add(
                field, f"row {row} of c plus all d sums to {sums[row]:.6g}; it must sum to 0"
            )
        if wrong.size:
            return []
        mended = np.flatnonzero(np.abs(sums) > ROUNDING_TOLERANCE * scale)
        if mended.size:
            others = f", as were {mended.size - 1} more rows" if mended.size > 1 else ""
            text = (
                f"row {mended[0]} of c plus all d sums to {sums[mended[0]]:.3g}; it was "
                f"rebalanced on the diagonal{others}."
            )
            self._faults.warn(notices.note("input_mended", text, field=field, sum=sums[mended[0]]))
        closed = closed_sets(generator)
        if len(closed) > 1:
            listed = " and ".join(quote(phases) for phases in closed[:4])
            self._faults.add(
                field,
                f"has {len(closed)} closed sets of phases, such as {listed}, so the steady state "
                "depends on where it starts; connect them or keep one",
            )
            return []
        return [Chain(c - np.diag(sums), tuple(sources), tuple(closed[0]))]
