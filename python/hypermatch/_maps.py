"""A map between two meshes, as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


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
        try:
            from scipy.sparse import csr_matrix
        except ImportError as error:
            raise ImportError("a sparse matrix needs SciPy: pip install scipy") from error

        rows = np.flatnonzero(self.overlap if overlap_only else self.vertex_map >= 0)
        columns = self.vertex_map[rows, None] if nearest else self.corners[rows]
        weights = np.ones(columns.shape) if nearest else self.barycentric[rows].astype(np.float64)
        # Single precision leaves the sums a little off.
        weights /= weights.sum(axis=1, keepdims=True)
        matrix = csr_matrix(
            (weights.ravel(), (rows.repeat(columns.shape[1]), columns.ravel())),
            shape=(len(self.vertex_map), len(self.overlap_on_target)),
        )
        matrix.eliminate_zeros()
        return matrix

    def __repr__(self) -> str:
        return f"<Map from {len(self.vertex_map)} to {len(self.overlap_on_target)} vertices>"
