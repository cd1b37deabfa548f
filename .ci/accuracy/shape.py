"""A generated mesh that knows its ground truth, and what scanning does to one."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Shape:
    vertices: Floats
    faces: Indices
    # Each vertex's place on the undeformed model, which has unit area. Two shapes of one model
    # correspond where these agree, however they were meshed.
    rest: Floats


def area(vertices: Floats, faces: Indices) -> float:
    first, second, third = vertices[faces.T]
    return float(np.linalg.norm(np.cross(second - first, third - first), axis=1).sum() / 2)


def directions(rng: Generator, count: int) -> Floats:
    vectors = rng.normal(size=(count, 3))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def cropped(shape: Shape, kept: NDArray[np.bool_]) -> Shape:
    """The largest connected piece of the triangles whose corners are all kept."""
    faces = shape.faces[kept[shape.faces].all(axis=1)]
    edges = (faces.ravel(), np.roll(faces, 1, axis=1).ravel())
    graph = coo_array((np.ones(faces.size), edges), shape=(len(kept), len(kept)))
    pieces = connected_components(graph, directed=False)[1][faces[:, 0]]
    used, corners = np.unique(faces[pieces == np.bincount(pieces).argmax()], return_inverse=True)
    return Shape(shape.vertices[used], corners.reshape(-1, 3), shape.rest[used])


def closed(shape: Shape) -> Shape:
    """With a fan over each hole."""
    sides = {(a, b) for face in shape.faces.tolist() for a, b in pairwise([*face, face[0]])}
    rim = np.array([(b, a) for a, b in sorted(sides) if (b, a) not in sides])
    graph = coo_array((np.ones(len(rim)), rim.T), shape=(len(shape.vertices),) * 2)
    holes = np.unique(
        connected_components(graph, directed=False)[1][rim[:, 0]], return_inverse=True
    )[1]

    def with_centres(points: Floats) -> Floats:
        centres = [points[rim[holes == hole, 0]].mean(axis=0) for hole in range(holes.max() + 1)]
        return np.vstack([points, centres])

    fans = np.column_stack([rim, len(shape.vertices) + holes])
    return Shape(
        with_centres(shape.vertices), np.vstack([shape.faces, fans]), with_centres(shape.rest)
    )


def jittered(shape: Shape, rng: Generator, deviation: float) -> Shape:
    """With Gaussian noise on each coordinate, as a share of the root of the area."""
    scale = deviation * np.sqrt(area(shape.vertices, shape.faces))
    return replace(shape, vertices=rng.normal(shape.vertices, scale))


def disguised(shape: Shape, rng: Generator) -> Shape:
    """Turned, moved, scaled and renumbered, so that the file gives no correspondence away."""
    order = rng.permutation(len(shape.vertices))
    turned = Rotation.from_quat(rng.normal(size=4)).apply(shape.vertices[order])
    placed = turned * rng.uniform(0.5, 2) + rng.normal(size=3)
    return Shape(placed, np.argsort(order)[shape.faces], shape.rest[order])


def write_ply(shape: Shape, path: Path) -> None:
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(shape.vertices)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {len(shape.faces)}\nproperty list int int vertex_indices\nend_header\n"
    )
    faces = np.insert(shape.faces, 0, 3, axis=1).astype("<i4")
    path.write_bytes(header.encode() + shape.vertices.astype("<f8").tobytes() + faces.tobytes())
