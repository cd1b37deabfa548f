"""Vectors for a search, and tables of neighbours."""

from __future__ import annotations

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._batch import ask
from ._inputs import MeshLike, PathLike, existing_path, mesh_file

Inputs = Union[PathLike, Sequence[PathLike]]

NEIGHBOUR_COLUMNS = [
    ("id", object),
    ("rank", np.int64),
    ("neighbour", object),
    ("matched", bool),
    ("distance", np.float64),
    ("descriptor_distance", np.float64),
]


@dataclass(frozen=True, eq=False)
class Descriptors:
    """A vector for each mesh, from ``describe``. Make your own for the ``embeddings`` of ``run``.

    Attributes:
        ids: The meshes' ids.
        vectors: (meshes, numbers) Like shapes lie near each other in Euclidean distance. A mesh
            that could not be described has NaN.
    """

    ids: list[str]
    vectors: NDArray[np.float32]


def existing_paths(inputs: Inputs) -> list[Path]:
    if isinstance(inputs, (str, os.PathLike)):
        return [existing_path(inputs)]
    return [existing_path(path) for path in inputs]


def as_files(meshes: Inputs | MeshLike, scratch: str) -> list[Path]:
    """One mesh that is given as arrays is written into `scratch`."""
    given: Any = meshes
    named = given if isinstance(given, (list, tuple)) else [given]
    if all(isinstance(one, (str, os.PathLike)) for one in named):
        return existing_paths(named)
    return [mesh_file(given, "the mesh").write_into(Path(scratch, "mesh"))]


@contextlib.contextmanager
def embeddings_file(
    given: PathLike | Descriptors | Mapping[str, ArrayLike] | None,
) -> Iterator[Path | None]:
    if given is None or isinstance(given, (str, os.PathLike)):
        yield None if given is None else existing_path(given)
        return
    vectors: Any
    if isinstance(given, Descriptors):
        ids, vectors = given.ids, given.vectors
    elif isinstance(given, Mapping):
        ids, vectors = list(given), list(given.values())
    else:
        kinds = "a path, Descriptors or a mapping from ids to vectors"
        raise TypeError(f"`embeddings` must be {kinds}, not {type(given).__name__}")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "embeddings.npy")
        np.save(path, np.asarray(vectors, dtype=np.float32))
        path.with_suffix(".ids.txt").write_text("".join(f"{one}\n" for one in ids), "utf-8")
        yield path


def describe(
    input: Inputs | MeshLike,
    *,
    split: str | Sequence[str] | None = None,
    threads: int | None = None,
    **flags: object,
) -> Descriptors:
    """The descriptors that a run would give these meshes, on all cores and without any match.

    Those of one release and the same flags compare. A warning counts the meshes that have none.

    Args:
        input: A folder, a manifest or a mesh file, or several; or one mesh as arrays.
        split: Only the meshes below folders of this name, or in this split of a manifest.
        threads: How many cores to use.
        **flags: Any other flag of ``hypermatch describe``, as in ``id_column="key"``.

    Raises:
        ValueError: The arguments or the input are unusable, or no mesh could be described.
        OSError: The input is missing.
    """
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "descriptors.npy")
        flags.update(split=split, threads=threads, out=out)
        ask("describe", as_files(input, scratch), flags)
        ids = out.with_suffix(".ids.txt").read_text("utf-8").split("\n")[:-1]
        vectors = np.load(out)
    if (failed := np.flatnonzero(np.isnan(vectors[:, 0]))).size:
        message = (
            f"{failed.size} of {len(ids)} meshes have no descriptor, such as {ids[failed[0]]!r}"
        )
        warnings.warn(f"{message}: their rows are NaN, and the log says why", stacklevel=2)
    return Descriptors(ids, vectors)
