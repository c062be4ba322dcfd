"""What --out writes: the distributions as .npz or .csv, with their half-widths if sampled."""

import math
import zipfile
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np

from jointq.v1.solve_pb2 import SolveRequest
from jointq_client._cli.output.files import check_writable, csv_text, replacing
from jointq_client._cli.output.number_text import list_writer
from jointq_client._results import Distribution, Solution
from jointq_client._results.sampled import at_cells

#: Only speed and memory depend on it.
_CELLS_AT_ONCE = 1 << 16
#: Stands for an empty column while a row is still numbers. No count or probability is -1.
_BLANK = -1.0


def check(path: str) -> None:
    check_writable(path, "--out", ".npz", ".csv")


def partial_name(path: str) -> str:
    """Where part of an answer goes, so that it neither replaces nor passes for a whole one."""
    return str(Path(path).with_suffix(f".partial{Path(path).suffix}"))


def write(path: str, solution: Solution, request: SolveRequest) -> None:
    with replacing(path) as file:
        if Path(path).suffix.lower() == ".npz":
            _write_npz(file, solution)
        else:
            _write_csv(file, solution, {s.name for s in request.distributions if s.by_phase})


def _write_npz(file: BinaryIO, solution: Solution) -> None:
    arrays = dict(solution.distributions)
    for name, half_widths in solution.distribution_half_widths.items():
        while name in arrays:
            name += ".half_widths"
        arrays[name] = half_widths
    # np.savez would take a class called "file" or "allow_pickle" for its own argument.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, distribution in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                _write_npy(member, distribution)


def _write_npy(file: IO[bytes], distribution: Distribution) -> None:
    """The dense array, which may be many times the size of the cells, is never held whole."""
    header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": distribution.shape}
    np.lib.format.write_array_header_1_0(file, header)
    size = math.prod(distribution.shape)
    for start in range(0, size, _CELLS_AT_ONCE):
        block = np.zeros(min(_CELLS_AT_ONCE, size - start))
        sent = slice(*distribution.indices.searchsorted([start, start + len(block)]))
        block[distribution.indices[sent] - start] = distribution.values[sent]
        file.write(block.tobytes())


def _write_csv(file: BinaryIO, solution: Solution, by_phase: set[str]) -> None:
    """One row for each cell that was sent; a column that a distribution lacks stays empty."""
    axes = {name: len(d.shape) - (name in by_phase) for name, d in solution.distributions.items()}
    places = [f"n{k + 1}" for k in range(max(axes.values(), default=0))]
    places += ["phase"] * bool(by_phase)
    figures = ["probability"] + ["half_width"] * (solution.half_widths is not None)
    file.write(f"{','.join(['distribution', *places, *figures])}\n".encode())

    for name, distribution in solution.distributions.items():
        columns = [distribution.values]
        if half_widths := solution.distribution_half_widths.get(name):
            columns.append(at_cells(half_widths, distribution))
        used = [*range(axes[name]), *[len(places) - 1] * (name in by_phase)]
        write_rows, label = list_writer(*columns), f"{csv_text(name)},"
        for start in range(0, len(distribution.values), _CELLS_AT_ONCE):
            part = slice(start, start + _CELLS_AT_ONCE)
            indices = distribution.indices[part]
            rows = np.full((len(indices), len(places) + len(columns)), _BLANK)
            rows[:, used] = np.transpose(np.unravel_index(indices, distribution.shape))
            rows[:, len(places) :] = np.transpose([column[part] for column in columns])
            text = write_rows(rows)[2:-2].replace(f"{_BLANK},", ",").replace(".0,", ",")
            text = text.replace("],[", f"\n{label}")
            file.write(f"{label}{text}\n".encode())
