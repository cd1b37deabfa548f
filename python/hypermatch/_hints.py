"""What users pass for guides, initial maps, features and regions, in the forms of their files."""

from __future__ import annotations

import contextlib
import io
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._inputs import PathLike, existing_path, numbers, vertex_pairs

VertexValues = Union[PathLike, ArrayLike]
Guides = Union[PathLike, Sequence[PathLike], ArrayLike]


class HintFile(NamedTuple):
    """Values for a mesh's vertices as a file's bytes, so that arrays meet the checks of files."""

    name: str
    """Stands in messages: the path, or the keyword."""
    content: bytes


class Hints(NamedTuple):
    """All that is known of a pair but its region. At most one kind of guides is not empty."""

    guide_vertices: list[tuple[int, int]]
    guide_points: list[list[list[float]]]
    guide_files: list[Path]
    initial_map: HintFile | None
    features: list[HintFile] | None


def _is_path(given: object) -> bool:
    return isinstance(given, (str, os.PathLike))


def hint_file(given: Any, name: str) -> HintFile:
    if _is_path(given):
        path = existing_path(given)
        return HintFile(os.fsencode(path).decode(errors="replace"), path.read_bytes())
    content = io.BytesIO()
    np.save(content, numbers(given, name, booleans=True).astype(np.float64))
    return HintFile(name, content.getvalue())


@contextlib.contextmanager
def region_file(given: Any) -> Iterator[Path | None]:
    if given is None or _is_path(given):
        yield None if given is None else existing_path(given)
        return
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "region.npy")
        path.write_bytes(hint_file(given, "region").content)
        yield path


def _features(given: Any) -> list[HintFile]:
    if _is_path(given) or not hasattr(given, "__len__") or len(given) != 2:
        raise TypeError("`features` must be a pair: the source's values and the target's")
    sides = list(given)
    if not any(map(_is_path, sides)) and all(_are_names(side) for side in sides):
        names: list[NDArray[Any]] = [np.asarray(side, dtype=str) for side in sides]
        known = np.union1d(*names)
        sides = [np.searchsorted(known, side) for side in names]
    roles = ("source", "target")
    return [hint_file(side, f"the {role}'s features") for side, role in zip(sides, roles)]


def _are_names(given: Any) -> bool:
    return all(isinstance(one, str) for one in np.asarray(given, dtype=object).flat)


def hints(landmarks: Any, initial_map: Any, features: Any) -> Hints:
    vertices: list[tuple[int, int]] = []
    points, files = [], []
    if _is_path(landmarks):
        files = [existing_path(landmarks)]
    elif isinstance(landmarks, (list, tuple)) and landmarks and all(map(_is_path, landmarks)):
        if len(landmarks) != 2:
            raise ValueError("`landmarks` takes one path, or the source's and the target's")
        files = [existing_path(path) for path in landmarks]
    elif landmarks is not None and (array := numbers(landmarks, "landmarks")).ndim == 3:
        if array.shape[1:] != (2, 3):
            raise ValueError(
                f"points as landmarks must have the shape (k, 2, 3), not {array.shape}"
            )
        points = array.astype(np.float64).tolist()
    else:
        vertices = vertex_pairs(landmarks)
    return Hints(
        vertices,
        points,
        files,
        None if initial_map is None else hint_file(initial_map, "initial_map"),
        None if features is None else _features(features),
    )
