"""Sets in which one mesh of each pair is damaged, as scans are."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from skimage.measure import marching_cubes

from .layout import Pair, SetFolder, shape_names
from .mesh import Floats, Indices, Mesh

# Gives the damaged mesh, and for each vertex of the whole one its number there, or -1.
Damage = Callable[[Mesh, Generator], tuple[Mesh, Indices]]

# Lengths are shares of the root of the area.
VOXEL = 0.008
# Leaves room for a ball on any side.
MARGIN = 0.2
BALL_RADIUS = 0.1
WALL = 0.02
CANAL_RADIUS = 0.02
# A point that is further from a reconstructed surface has no counterpart on it.
BURIED = 0.02
BROKEN_BONES = 12


def random_direction(rng: Generator) -> Floats:
    return np.asarray(Rotation.from_quat(rng.normal(size=4)).apply((0, 0, 1)))


def keep_lowest(mesh: Mesh, values: Floats, share: float) -> tuple[Mesh, Indices]:
    return mesh.largest_piece(values < mesh.area_quantile(values, share))


def cut(mesh: Mesh, rng: Generator) -> tuple[Mesh, Indices]:
    return keep_lowest(mesh, mesh.vertices @ random_direction(rng), rng.uniform(0.5, 0.7))


def chipped(mesh: Mesh, rng: Generator) -> tuple[Mesh, Indices]:
    tip = (mesh.vertices @ random_direction(rng)).argmax()
    distances = dijkstra(mesh.edge_graph(), directed=False, indices=tip)
    return keep_lowest(mesh, -distances, rng.uniform(0.8, 0.9))


def holed(mesh: Mesh, rng: Generator) -> tuple[Mesh, Indices]:
    centres = rng.choice(len(mesh.vertices), 12, replace=False)
    distances = dijkstra(mesh.edge_graph(), directed=False, indices=centres, min_only=True)
    return keep_lowest(mesh, -distances, 0.8)


class Volume:
    """A mesh as a CT scanner sees it: `density` falls from 1 inside to 0 within about a voxel."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.size = mesh, mesh.size()
        self.step = VOXEL * self.size
        self.origin = mesh.vertices.min(axis=0) - MARGIN * self.size
        extent = np.ptp(mesh.vertices, axis=0) + 2 * MARGIN * self.size
        shape = [fft.next_fast_len(int(cells), real=True) for cells in extent / self.step]
        self.points = self.origin + self.step * np.moveaxis(np.indices(shape, np.float32), 0, -1)
        self.density = self.reconstruct(shape)

    def reconstruct(self, shape: list[int]) -> Floats:
        """Poisson reconstruction: the density's gradient is minus the normals, blurred."""
        lattice = np.array([(i, j, 7 - i - j) for i in range(8) for j in range(8 - i)])
        weights = (lattice + 1 / 3) / 8
        samples = (weights @ self.mesh.vertices[self.mesh.faces] - self.origin) / self.step
        voxels = np.ravel_multi_index(tuple(samples.reshape(-1, 3).round().astype(int).T), shape)
        flux = self.mesh.area_vectors().repeat(len(weights), axis=0) / len(weights) / self.step**2
        frequencies = [fft.fftfreq(shape[0]), fft.fftfreq(shape[1]), fft.rfftfreq(shape[2])]
        waves = [2 * np.pi * axis for axis in np.meshgrid(*frequencies, indexing="ij", sparse=True)]
        divergence = sum(
            1j * wave * fft.rfftn(np.bincount(voxels, part, np.prod(shape)).reshape(shape))
            for wave, part in zip(waves, flux.T, strict=True)
        )
        squares = sum(wave**2 for wave in waves)
        density = fft.irfftn(divergence * np.exp(-squares / 4) / np.maximum(squares, 1e-9), shape)
        return np.asarray(density - density[0, 0, 0])

    def inside(self, depth: Floats) -> Floats:
        """The density of a solid, from each voxel's signed depth in it."""
        return np.asarray((0.5 + depth / (2 * self.step)).clip(0, 1))

    def ball(self, centre: Floats, radius: float) -> Floats:
        return self.inside(radius * self.size - np.linalg.norm(self.points - centre, axis=-1))

    def surface(self, density: Floats, level: float = 0.5) -> tuple[Mesh, Indices]:
        corners, faces, _, _ = marching_cubes(-density, -level, allow_degenerate=False)
        found = Mesh(self.origin + self.step * corners.astype(float), faces.astype(np.int64))
        mesh = found.largest_piece(np.ones(len(corners), bool))[0]
        distances, nearest = KDTree(mesh.vertices).query(self.mesh.vertices)
        return mesh, np.where(distances < BURIED * self.size, nearest, -1)


def snapped(mesh: Mesh, rng: Generator) -> tuple[Mesh, Indices]:
    volume, up = Volume(mesh), random_direction(rng)
    level = mesh.area_quantile(mesh.vertices @ up, rng.uniform(0.7, 0.85))
    below = volume.inside(level - volume.points @ up)
    closed, numbers = volume.surface(np.minimum(volume.density, below))
    return closed, np.where(mesh.vertices @ up < level, numbers, -1)


def fused(mesh: Mesh, _: Generator) -> tuple[Mesh, Indices]:
    """A low threshold swells the surface by about half a voxel, which closes narrow gaps."""
    volume = Volume(mesh)
    return volume.surface(volume.density, level=0.25)


def hollow(mesh: Mesh, rng: Generator) -> tuple[Mesh, Indices]:
    """Three canals join the inner surface to the outer one. Closed cavities are filled."""
    volume = Volume(mesh)
    depth = ndimage.distance_transform_edt(volume.density > 0.5) * volume.step
    cavity = volume.inside(ndimage.gaussian_filter(depth, 0.7) - WALL * volume.size)
    pieces = ndimage.label(cavity > 0.5)[0]
    largest = pieces == 1 + np.bincount(pieces.ravel())[1:].argmax()
    inner = rng.choice(volume.points[largest], 3)
    outer = mesh.vertices[KDTree(mesh.vertices).query(inner)[1]]
    for start, end in zip(inner, outer, strict=True):
        along = ((volume.points - start) @ (end - start) / np.sum((end - start) ** 2)).clip(0, 1)
        axis = start + along[..., None] * (end - start)
        cavity = np.maximum(cavity, volume.ball(axis, CANAL_RADIUS))
    return volume.surface(np.minimum(volume.density, 1 - cavity))


def mounted(mesh: Mesh, rng: Generator) -> tuple[Mesh, Indices]:
    volume, up = Volume(mesh), random_direction(rng)
    tip = mesh.vertices[(mesh.vertices @ up).argmax()]
    ball = volume.ball(tip + 0.75 * BALL_RADIUS * volume.size * up, BALL_RADIUS)
    return volume.surface(np.maximum(volume.density, ball))


def placed_anew(mesh: Mesh, rng: Generator, scale: float) -> Mesh:
    turn = Rotation.from_quat(rng.normal(size=4))
    return Mesh(scale * turn.apply(mesh.vertices) + rng.normal(size=3), mesh.faces)


def damaged_set(out: SetFolder, base: SetFolder, damage: Damage, scale: float = 1) -> list[Pair]:
    """The quick list of `base`. The damaged mesh is the target and the source in turn."""
    pairs = []
    for row, (whole, other, group) in enumerate(base.pairs(quick=True)):
        rng, name = np.random.default_rng(row), f"damaged{row}"
        mesh, truth = base.shape(other)
        mesh, numbers = damage(mesh, rng)
        out.add_shape(name, placed_anew(mesh, rng, scale), numbers[truth])
        out.add_shape(whole, *base.shape(whole))
        pairs.append(Pair(name, whole, group) if row % 2 else Pair(whole, name, group))
    return pairs


def moved_set(out: SetFolder, base: SetFolder) -> list[Pair]:
    """The quick list of `base`, with every mesh turned, shifted and scaled."""
    pairs, rng = base.pairs(quick=True), np.random.default_rng(0)
    for name in shape_names(pairs):
        mesh, truth = base.shape(name)
        out.add_shape(name, placed_anew(mesh, rng, rng.uniform(0.5, 2)), truth)
    return pairs


def broken_bones(out: SetFolder, base: SetFolder) -> list[Pair]:
    """The first specimens of `base` without 15 to 30% of their length, at each end in turn."""
    pairs, rng = base.pairs(quick=False)[:BROKEN_BONES], np.random.default_rng(0)
    out.add_bone(pairs[0].source, *base.bone(pairs[0].source))
    for row, pair in enumerate(pairs):
        mesh, landmarks = base.bone(pair.target)
        mesh = mesh.submesh(np.isfinite(mesh.vertices.sum(axis=1)))[0]
        axis = np.linalg.svd(mesh.vertices - mesh.vertices.mean(axis=0), full_matrices=False)[2][0]
        axis *= np.sign(axis[np.abs(axis).argmax()]) * (-1 if row % 2 else 1)
        heights = mesh.vertices @ axis
        level = heights.max() - rng.uniform(0.15, 0.3) * np.ptp(heights)
        landmarks[landmarks @ axis > level] = np.nan
        out.add_bone(pair.target, mesh.submesh(heights < level)[0], landmarks)
    return pairs
