"""What a template run says of its specimens: landmarks and a shape space."""

from __future__ import annotations

from dataclasses import dataclass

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


@dataclass(frozen=True, eq=False, repr=False)
class Atlas:
    """s aligned specimens, their mean, and the principal components of their differences.

    The n vertices are those of the template's file. One that the repairs dropped is NaN, with
    the weight 0, and welded copies leave their weight to the first.

    Attributes:
        ids: The specimens, the template first.
        mean: (n, 3) The mean shape.
        faces: (f, 3) The repaired template's triangles.
        weights: (n,) Each vertex's share of the mean's area.
        aligned: (s, n, 3) The specimens in one frame.
        present: (s, n) False where a specimen is broken, and ``aligned`` holds an estimate.
        components: (c, n, 3) Each vertex's displacement for a score of one.
        variances: (s - 1,) The variance of each component's scores, largest first.
        scores: (s, s - 1) In the unit of the mean.
        size: (s,) Centroid sizes, each in its specimen's unit.
        distance: (s,) Procrustes distances from the mean.
        outlier: (s,) Whether that distance is beyond Tukey's upper fence.
        mirrored: (s,) Whether the specimen was reflected.
        doubtful: (s,) Whether its match is doubtful.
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

    def __repr__(self) -> str:
        return f"<Atlas of {len(self.ids)} specimens with {len(self.mean)} vertices>"
