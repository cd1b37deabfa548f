"""results.csv as a structured array."""

from __future__ import annotations

import csv
import io
import itertools
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NAMES = ("source", "target", "group")
_TEXTS = ("material", "status", "error", "start", "release")
_FLAGS = ("doubtful", "mirrored", "other_side", "force_is_noise")
_COUNTS = ("iterations", "inverted_tets", "solver_fallbacks")
# A cell as a string takes several times the memory of its number.
_ROWS_AT_ONCE = 20_000


def parse_results(text: str, names: Mapping[str, str]) -> NDArray[np.void]:
    """`names` leads from ids and groups as they are written for spreadsheets to the true ones."""
    rows = csv.reader(io.StringIO(text, newline=""))
    header = next(rows)
    parts = [[_column(name, [], names)] for name in header]
    while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        for name, part, cells in zip(header, parts, zip(*batch)):
            part.append(_column(name, cells, names))
    columns = [np.concatenate(part) for part in parts]
    table = np.empty(len(columns[0]), [(name, it.dtype) for name, it in zip(header, columns)])
    for name, column in zip(header, columns):
        table[name] = column
    return table


def _column(name: str, cells: Sequence[str], names: Mapping[str, str]) -> NDArray[Any]:
    if name in _NAMES:
        return np.array([names[cell] for cell in cells], dtype=object)
    if name in _TEXTS:
        return np.array([sys.intern(cell) for cell in cells], dtype=object)
    if name in _FLAGS:
        return np.array([cell == "true" for cell in cells], dtype=bool)
    if name in _COUNTS and all(cells):
        return np.array([int(cell) for cell in cells], dtype=np.int64)
    return np.array([float(cell or "nan") for cell in cells], dtype=np.float64)
