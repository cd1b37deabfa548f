"""What a template run says of its specimens: landmarks and a shape space."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Landmarks:
    """k landmarks on each of s specimens, each in the coordinates of its mesh.

    Attributes:
        ids: The specimens, templates first.
        labels: The landmarks' names; empty where the template's have none.
        positions: (s, k, 3) NaN for a landmark that is missing, or lies on a lost part.
        spread: (s, k) How far several templates disagree; NaN with one.
        estimated: (s, k) Whether a position is an estimate on a lost part.
        mirrored: (s,) Whether the specimen is a mirror image of the first template.
    """

    ids: list[str]
    labels: list[str]
    positions: NDArray[np.float64]
    spread: NDArray[np.float64]
    estimated: NDArray[np.bool_]
    mirrored: NDArray[np.bool_]

    def __repr__(self) -> str:
        return f"<Landmarks: {len(self.labels)} on each of {len(self.ids)} specimens>"


def _no_floats() -> NDArray[np.float64]:
    return np.empty(0)


def _no_indices() -> NDArray[np.int64]:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class Atlas:
    """s aligned specimens, their mean, and the principal components of their differences.

    The n vertices are those of the template's file. One that the repairs dropped, or that is not
    ``shared``, is NaN, with the weight 0, and welded copies leave their weight to the first.

    Attributes:
        ids: The specimens, the template first.
        mean: (n, 3) The mean shape.
        faces: (f, 3) The repaired template's triangles.
        weights: (n,) Each vertex's share of the mean's area.
        aligned: (s, n, 3) The specimens in one frame.
        present: (s, n) False where a specimen is broken, and ``aligned`` holds an estimate.
        components: (c, n, 3) Each vertex's displacement for a score of one.
        variances: (k,) The variance of each component's scores, largest first. k is s - 1, but c
            with ``onto``, and the larger of c and 20 for over 1,000 specimens.
        scores: (s, k) In the unit of the mean.
        size: (s,) Centroid sizes, each in its specimen's unit.
        distance: (s,) Procrustes distances from the mean.
        outlier: (s,) Whether that distance is beyond Tukey's upper fence.
        mirrored: (s,) Whether the specimen was reflected.
        doubtful: (s,) Whether its match is doubtful.
        residual: (s,) The distance from the best fit by the k components.
        shared: (n,) Whether the atlas covers the vertex.
        particles: The vertices that are evenly spread particles, as many as were asked for.
        compactness: For the first component, the first two, and so on up to 20: their share of the
            variance.
        generalisation: Likewise, the mean distance of a specimen from its fit by the others.
        specificity: Likewise, the mean distance of a random shape from the nearest specimen.
    """

    ids: list[str]
    mean: NDArray[np.float64]
    faces: NDArray[np.int64]
    weights: NDArray[np.float64]
    aligned: NDArray[np.float64]
    present: NDArray[np.bool_]
    components: NDArray[np.float64]
    variances: NDArray[np.float64]
    scores: NDArray[np.float64]
    size: NDArray[np.float64]
    distance: NDArray[np.float64]
    outlier: NDArray[np.bool_]
    mirrored: NDArray[np.bool_]
    doubtful: NDArray[np.bool_]
    residual: NDArray[np.float64] = field(default_factory=_no_floats)
    shared: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, np.bool_))
    particles: NDArray[np.int64] = field(default_factory=_no_indices)
    compactness: NDArray[np.float64] = field(default_factory=_no_floats)
    generalisation: NDArray[np.float64] = field(default_factory=_no_floats)
    specificity: NDArray[np.float64] = field(default_factory=_no_floats)
    _vertices: NDArray[np.int64] = field(default_factory=_no_indices)
    _statistics: str = ""

    def _axes(self) -> dict[str, object]:
        """What a later atlas needs of this one, in the numbering of the vertices that it covers."""
        own = np.zeros(len(self.mean), np.int64)
        own[self._vertices] = np.arange(len(self._vertices))
        return {
            "mean": self.mean[self._vertices].tolist(),
            "faces": own[self.faces].tolist(),
            "weights": self.weights[self._vertices].tolist(),
            "components": self.components[:, self._vertices].ravel().tolist(),
            "statistics": self._statistics,
        }

    def __repr__(self) -> str:
        return f"<Atlas of {len(self.ids)} specimens with {len(self.mean)} vertices>"
