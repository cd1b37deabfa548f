"""What users pass for meshes, points and indices, checked and made uniform."""

from __future__ import annotations

import operator
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native


class HasVerticesAndFaces(Protocol):
    @property
    def vertices(self) -> Any: ...
    @property
    def faces(self) -> Any: ...


class HasPoints(Protocol):
    @property
    def points(self) -> Any: ...


PathLike = Union[str, "os.PathLike[str]"]
MeshLike = Union[PathLike, Sequence[ArrayLike], HasVerticesAndFaces, NDArray[Any], HasPoints]
Segment = Union[int, Sequence[int], None]

_INDEX_LIMIT = 2**31


class MeshFile(NamedTuple):
    """A mesh as a file's bytes, so that arrays meet the same checks and repairs as files."""

    name: str
    """Stands in messages: the path, or the part that the arrays play."""
    content: bytes
    is_file: bool

    def write_into(self, folder: Path) -> Path:
        """Arrays take the folder's name."""
        folder.mkdir()
        path = folder / (Path(self.name).name if self.is_file else f"{folder.name}.ply")
        path.write_bytes(self.content)
        return path


def as_path(path: PathLike) -> Path:
    return Path(os.path.expanduser(os.fsdecode(path)))


def existing_path(path: PathLike) -> Path:
    """Raises FileNotFoundError and its like, as Python's own functions do."""
    found = as_path(path)
    found.stat()
    return found


def load_mesh(path: PathLike) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The vertices (n, 3) and faces (f, 3) of a mesh file, in the numbering that maps use.

    Nothing is welded, dropped or split at texture seams. A polygon becomes several triangles, so
    only a file of triangles has the faces that ``face_map`` counts. A point cloud gives its points
    with the triangles that were found among them, and a segmentation the surface of all its labels.
    """
    return _native.load_mesh(existing_path(path))


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The surface of a segmentation, in the numbering that maps use.

    Attributes:
        vertices: (n, 3) In the image's world coordinates.
        faces: (f, 3)
        labels: (n,) The value of the nearest voxel of the segment.
        cut: (n,) Whether the image's border cuts the shape off there.
        space: The directions of the axes, if the file names them.
    """

    vertices: NDArray[np.float64]
    faces: NDArray[np.int64]
    labels: NDArray[np.int64]
    cut: NDArray[np.bool_]
    space: Literal["RAS", "LPS"] | None


def load_segmentation(path: PathLike, segment: Segment = None) -> Segmentation:
    """The surface of a NIfTI, NRRD or MetaImage file's voxels with these values, or all but 0."""
    return Segmentation(**_native.load_segmentation(existing_path(path), segment_values(segment)))


def segment_values(given: Segment) -> list[int]:
    try:
        values = {operator.index(it) for it in np.atleast_1d([] if given is None else given)}
    except TypeError:
        raise TypeError(f"`segment` must be a whole number or several, not {given!r}") from None
    return sorted(values)


def mesh_file(mesh: MeshLike, role: str) -> MeshFile:
    if isinstance(mesh, (str, os.PathLike)):
        path = existing_path(mesh)
        name = os.fsencode(path).decode(errors="replace")
        return MeshFile(name, _native.read_mesh_file(path), is_file=True)
    if (cloud := _cloud_of(mesh, role)) is not None:
        return MeshFile(role, _ply(cloud, np.empty((0, 3))), is_file=False)
    given_vertices, given_faces = _arrays_of(mesh, role)
    vertices = points(given_vertices, f"the {role}'s vertices")
    faces = _faces(given_faces, len(vertices), f"the {role}'s faces")
    return MeshFile(role, _ply(vertices, faces), is_file=False)


def _cloud_of(mesh: Any, role: str) -> NDArray[Any] | None:
    """Rows of a point and perhaps its normal. None for anything that has faces."""
    what = f"the {role}'s points"
    if isinstance(mesh, np.ndarray):
        rows = numbers(mesh, what)
        return rows if rows.shape[1:] == (6,) else points(rows, what)
    if isinstance(mesh, (tuple, list)) and len(mesh) == 2:
        given, other = mesh
        is_real = isinstance(other, np.ndarray) and other.dtype.kind == "f"
        if not (is_real and other.shape == np.shape(given) and other.size and other.min() < 0):
            return None
        return np.hstack([points(given, what), other])
    if any(hasattr(mesh, name) for name in ("faces", "triangles", "cells")):
        return None
    # Open3D has `points`, and trimesh `vertices`.
    given = getattr(mesh, "points", getattr(mesh, "vertices", None))
    if given is None:
        return None
    rows, normals = points(given, what), np.asarray(getattr(mesh, "normals", []))
    return np.hstack([rows, normals]) if normals.shape == rows.shape else rows


def _arrays_of(mesh: Any, role: str) -> tuple[ArrayLike, ArrayLike]:
    if isinstance(mesh, (tuple, list)) and len(mesh) == 2:
        return mesh[0], mesh[1]
    # Open3D has `triangles`, which in trimesh are coordinates.
    for name in ("faces", "triangles"):
        if hasattr(mesh, "vertices") and hasattr(mesh, name):
            return mesh.vertices, getattr(mesh, name)
    found = type(mesh).__name__
    if isinstance(mesh, (tuple, list)):
        found = f"a {found} of {len(mesh)}"
    raise TypeError(
        f"the {role} must be a path, a pair (vertices, faces), "
        f"an object with .vertices and .faces, or an array of points, not {found}"
    )


def numbers(given: Any, what: str, *, booleans: bool = False) -> NDArray[Any]:
    """Masked entries become NaN."""
    try:
        array = np.asarray(given)
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{what} must be numbers, in rows of one length: {error}") from None
    if array.dtype.kind not in ("biuf" if booleans else "iuf"):
        raise TypeError(f"{what} must be real numbers, not {array.dtype}")
    if np.ma.is_masked(given):
        return np.where(np.ma.getmaskarray(given), np.nan, array)
    return array


def _wrong_shape(array: NDArray[Any], columns: int, what: str) -> ValueError:
    is_transposed = array.ndim == 2 and len(array) == columns
    advice = ": transpose them" if is_transposed else ""
    return ValueError(f"{what} must have the shape (n, {columns}), not {array.shape}{advice}")


def points(given: ArrayLike, what: str) -> NDArray[np.float64]:
    array = numbers(given, what)
    if array.ndim != 2 or array.shape[1] != 3:
        raise _wrong_shape(array, 3, what)
    return array.astype(np.float64)


def _check_indices(array: NDArray[Any], limit: int, what: str, range_: str) -> None:
    if array.dtype.kind == "f":
        array = array.astype(np.float64)
        _refuse_first(array, array != np.floor(array), f"{what} must be whole numbers")
    if array.size and (array.min() < 0 or array.max().item() >= limit):
        is_outside = (array < 0) | (array.astype(np.float64) >= limit)
        _refuse_first(array, is_outside, f"{what} have an index out of range{range_}")


def _refuse_first(array: NDArray[Any], is_wrong: NDArray[np.bool_], cause: str) -> None:
    if is_wrong.any():
        row, column = np.argwhere(is_wrong)[0]
        raise ValueError(f"{cause}: row {row} has {array[row, column]}")


def _faces(given: ArrayLike, vertex_count: int, what: str) -> NDArray[Any]:
    faces = numbers(given, what)
    if faces.size == 0:
        raise ValueError(f"{what} are empty: for a point cloud, pass the array of points alone")
    if faces.ndim != 2 or faces.shape[1] not in (3, 4):
        raise _wrong_shape(faces, 3, what)
    if faces.min() >= 1 and faces.max().item() == vertex_count:
        raise ValueError(
            f"{what} seem to be 1-based, since they go up to the number of vertices, "
            f"{vertex_count}, and never to 0: pass faces - 1"
        )
    _check_indices(faces, vertex_count, what, f" for {vertex_count} vertices numbered from 0")
    return faces


def vertex_pairs(given: ArrayLike | None) -> list[tuple[int, int]]:
    pairs = numbers([] if given is None else given, "landmarks")
    if pairs.size == 0:
        return []
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise _wrong_shape(pairs, 2, "landmarks")
    _check_indices(pairs, _INDEX_LIMIT, "landmarks", "")
    return [(int(source), int(target)) for source, target in pairs]


def _ply(vertices: NDArray[np.float64], faces: NDArray[Any]) -> bytes:
    """A point cloud has no faces, and may have three more columns for its normals."""
    names = ("x", "y", "z", "nx", "ny", "nz")[: vertices.shape[1]]
    properties = "".join(f"property double {name}\n" for name in names)
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        f"{properties}element face {len(faces)}\n"
        "property list uchar int vertex_indices\nend_header\n"
    )
    rows = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", faces.shape[1])])
    rows["count"], rows["corners"] = faces.shape[1], faces
    return header.encode() + vertices.astype("<f8").tobytes() + rows.tobytes()
