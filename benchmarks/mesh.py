"""Triangle meshes, and the geometry that building the sets needs."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
import trimesh
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Mesh(NamedTuple):
    vertices: Floats
    faces: Indices

    @staticmethod
    def parse(content: bytes, extension: str) -> "Mesh":
        """Keeps the file's numbering, to which the ground truth refers."""
        loaded = trimesh.load_mesh(io.BytesIO(content), extension, process=False)
        return Mesh(np.array(loaded.vertices), np.array(loaded.faces))

    def write(self, path: Path) -> None:
        trimesh.Trimesh(self.vertices, self.faces, process=False).export(path)

    def area_vectors(self) -> Floats:
        """Each triangle's normal times its area."""
        first, second, third = self.vertices[self.faces.T]
        return np.asarray(np.cross(second - first, third - first) / 2)

    def size(self) -> float:
        """The root of the area."""
        return float(np.sqrt(np.linalg.norm(self.area_vectors(), axis=1).sum()))

    def area_quantile(self, values: Floats, share: float) -> float:
        """The level of the vertices' values under which `share` of the area lies."""
        areas = np.linalg.norm(self.area_vectors(), axis=1)
        levels = values[self.faces].mean(axis=1)
        return float(np.quantile(levels, share, weights=areas, method="inverted_cdf"))

    def edge_graph(self) -> csr_array:
        starts, ends = self.faces.ravel(), np.roll(self.faces, 1, axis=1).ravel()
        lengths = np.linalg.norm(self.vertices[starts] - self.vertices[ends], axis=1)
        return csr_array((lengths, (starts, ends)), shape=(len(self.vertices),) * 2)

    def submesh(self, kept: Mask) -> tuple["Mesh", Indices]:
        """The triangles whose corners are all kept, and each vertex's new number or -1."""
        faces = self.faces[kept[self.faces].all(axis=1)]
        used = np.isin(np.arange(len(kept)), faces)
        numbers = np.where(used, used.cumsum() - 1, -1)
        return Mesh(self.vertices[used], numbers[faces]), numbers

    def largest_piece(self, kept: Mask) -> tuple["Mesh", Indices]:
        """As `submesh`, without the pieces that this cuts loose."""
        rest = Mesh(self.vertices, self.faces[kept[self.faces].all(axis=1)])
        pieces = connected_components(rest.edge_graph(), directed=False)[1]
        return rest.submesh(pieces == np.bincount(pieces).argmax())
