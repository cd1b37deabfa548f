"""A map between two meshes, as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


def sparse_matrix(
    values: NDArray[Any], rows: NDArray[Any], columns: NDArray[Any], shape: tuple[int, int]
) -> csr_matrix:
    try:
        from scipy.sparse import csr_matrix
    except ImportError as error:
        raise ImportError("a sparse matrix needs SciPy: pip install scipy") from error
    return csr_matrix((values, (rows, columns)), shape=shape)


@dataclass(frozen=True, eq=False, repr=False)
class Map:
    """Where each of the source's n vertices goes on the target, which has m.

    Indices are those of your arrays or files. A vertex that the repairs dropped has the indices
    -1, the weights 0, no counterpart and the position NaN.

    Attributes:
        vertex_map: (n,) The target vertex nearest to each image.
        face_map: (n,) The target face that holds each image.
        corners: (n, 3) Three vertices of that face.
        barycentric: (n, 3) Their weights.
        deformed: (n, 3) The smooth deformed source, in the target's coordinates.
        overlap: (n,) Whether each source vertex has a counterpart. All have an image.
        overlap_on_target: (m,) Whether each target vertex has a counterpart.
    """

    vertex_map: NDArray[np.int64]
    face_map: NDArray[np.int64]
    corners: NDArray[np.int64]
    barycentric: NDArray[np.float32]
    deformed: NDArray[np.float64]
    overlap: NDArray[np.bool_]
    overlap_on_target: NDArray[np.bool_]

    def to_sparse(self, *, nearest: bool = False, overlap_only: bool = False) -> csr_matrix:
        """The (n, m) matrix P for which ``P @ f`` carries a function on the target to the source.

        Needs SciPy. Rows sum to 1, but those of dropped vertices are empty.

        Args:
            nearest: Take the nearest vertex's value, instead of blending those of a face.
            overlap_only: Also leave the rows of vertices without a counterpart empty.
        """
        rows = np.flatnonzero(self.overlap if overlap_only else self.vertex_map >= 0)
        columns = self.vertex_map[rows, None] if nearest else self.corners[rows]
        weights = np.ones(columns.shape) if nearest else self.barycentric[rows].astype(np.float64)
        # Single precision leaves the sums a little off.
        weights /= weights.sum(axis=1, keepdims=True)
        shape = len(self.vertex_map), len(self.overlap_on_target)
        rows = rows.repeat(columns.shape[1])
        matrix = sparse_matrix(weights.ravel(), rows, columns.ravel(), shape)
        matrix.eliminate_zeros()
        return matrix

    def __repr__(self) -> str:
        return f"<Map from {len(self.vertex_map)} to {len(self.overlap_on_target)} vertices>"


@dataclass(frozen=True, eq=False, repr=False)
class ComposedMap(Map):
    """A ``Map`` of a pair that was not matched, blended from the maps along confident pairs.

    It has no smooth surface, so ``deformed`` holds the images.

    Attributes:
        paths: The ids along each path from the source to the target, the best first.
        mirrored: Whether the map takes left to right.
        spread: The mean distance of the paths' images from their blend, as a share of the root of
            the target's area. None for a single path.
    """

    paths: list[list[str]]
    mirrored: bool
    spread: float | None

    def __repr__(self) -> str:
        return f"<ComposedMap along {' → '.join(self.paths[0])}>"
