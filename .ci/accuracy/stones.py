"""Bodies without limbs, like bones and teeth: ellipsoids with bumps and pits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from shape import Floats, Indices, Shape, area, directions

WAVES = 6


def sphere(rng: Generator, count: int) -> tuple[Floats, Indices]:
    """A Fibonacci lattice in a random orientation, with its triangles facing outward."""
    height = 1 - (2 * np.arange(count) + 1) / count
    angle, radius = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - height**2)
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    faces = ConvexHull(points).simplices.astype(np.int64)
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return Rotation.from_quat(rng.normal(size=4)).apply(points), faces


@dataclass(frozen=True)
class Species:
    semi_axes: Floats
    # Of the bumps, on the unit sphere. A pit has a negative height.
    centres: Floats
    widths: Floats
    heights: Floats

    @staticmethod
    def random(
        rng: Generator, semi_axes: tuple[float, float, float], bumps: int, width: float = 0.28
    ) -> "Species":
        widths = width * rng.uniform(0.6, 1.4, bumps)
        heights = widths * rng.uniform(-0.5, 1.0, bumps)
        return Species(np.array(semi_axes), directions(rng, bumps), widths, heights)

    def surface(self, points: Floats, heights: Floats) -> Floats:
        bumps = np.exp((points @ self.centres.T - 1) / self.widths**2)
        return np.asarray(points * np.exp(bumps @ heights)[:, None] * self.semi_axes)

    @cached_property
    def size(self) -> float:
        """The root of the area."""
        points, faces = sphere(np.random.default_rng(0), 1000)
        return float(np.sqrt(area(self.surface(points, self.heights), faces)))

    def specimen(
        self,
        rng: Generator,
        count: int = 3000,
        *,
        relief: float = 0.0,
        warp: float = 0.0,
        wave_number: float = 1.7,
    ) -> Shape:
        """An individual with `count` vertices.

        The bumps' heights vary by the share `relief`, and waves move the surface by about
        `warp` radii. `wave_number` is in radians per radius.
        """
        points, faces = sphere(rng, count)
        rest = self.surface(points, self.heights)
        vertices = self.surface(points, self.heights * rng.normal(1, relief, len(self.heights)))
        phases = wave_number * vertices @ directions(rng, WAVES).T + rng.uniform(
            0, 2 * np.pi, WAVES
        )
        vertices += np.sin(phases) @ directions(rng, WAVES) * warp / np.sqrt(WAVES / 2)
        return Shape(vertices, faces, rest / self.size)
