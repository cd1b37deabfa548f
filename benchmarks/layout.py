"""A set on disk: meshes/, truth/ or landmarks/, pairs.csv, and quick.csv with a few of those."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .mesh import Floats, Indices, Mesh

QUICK_PAIRS = 24
SCORED_POINTS = 500


class Pair(NamedTuple):
    source: str
    target: str
    group: str


def shape_names(pairs: Sequence[Pair]) -> list[str]:
    return sorted({pair.source for pair in pairs} | {pair.target for pair in pairs})


def evenly_spaced(length: int, most: int) -> Indices:
    return np.linspace(0, length - 1, min(length, most)).astype(np.int64)


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


class SetFolder(NamedTuple):
    path: Path

    def has_landmarks(self) -> bool:
        return (self.path / "landmarks").is_dir()

    def file(self, folder: str, name: str) -> Path:
        (self.path / folder).mkdir(parents=True, exist_ok=True)
        return self.path / folder / name

    def add_shape(
        self, name: str, mesh: Mesh, truth: Indices, symmetric: Indices | None = None
    ) -> None:
        """`truth` has the vertex of each of the group's points, or -1 if the mesh lacks it.

        `symmetric` is a second labelling that is as right. The vertices are shuffled, since many
        collections number them alike on all meshes.
        """
        numbers = np.random.default_rng(list(name.encode())).permutation(len(mesh.vertices))
        shuffled = Mesh(mesh.vertices[np.argsort(numbers)], numbers[mesh.faces])
        shuffled.write(self.file("meshes", f"{name}.off"))
        for extension, labels in (("txt", truth), ("alt.txt", symmetric)):
            if labels is not None:
                scored = labels[evenly_spaced(len(labels), SCORED_POINTS)]
                renumbered = np.where(scored < 0, -1, numbers[scored])
                np.savetxt(self.file("truth", f"{name}.{extension}"), renumbered, "%d")

    def shape(self, name: str) -> tuple[Mesh, Indices]:
        mesh = Mesh.parse((self.path / "meshes" / f"{name}.off").read_bytes(), "off")
        return mesh, np.loadtxt(self.path / "truth" / f"{name}.txt", np.int64)

    def add_bone(self, name: str, mesh: Mesh, landmarks: Floats) -> None:
        """A landmark that the bone has lost is NaN."""
        mesh.write(self.file("meshes", f"{name}.ply"))
        rows = "".join(f"{x},{y},{z}\n".replace("nan", "NA") for x, y, z in landmarks)
        self.file("landmarks", f"{name}.csv").write_text("x,y,z\n" + rows)

    def bone(self, name: str) -> tuple[Mesh, Floats]:
        mesh = Mesh.parse((self.path / "meshes" / f"{name}.ply").read_bytes(), "ply")
        table = self.path / "landmarks" / f"{name}.csv"
        return mesh, np.genfromtxt(table, delimiter=",", skip_header=1)

    def write_pairs(self, pairs: Sequence[Pair]) -> None:
        extension = "ply" if self.has_landmarks() else "off"
        rows = [f"meshes/{a}.{extension},meshes/{b}.{extension},{group}\n" for a, b, group in pairs]
        quick = [rows[row] for row in evenly_spaced(len(rows), QUICK_PAIRS)]
        for name, chosen in (("pairs.csv", rows), ("quick.csv", quick)):
            (self.path / name).write_text("source,target,group\n" + "".join(chosen))

    def pair_list(self, *, quick: bool) -> Path:
        return self.path / ("quick.csv" if quick else "pairs.csv")

    def pairs(self, *, quick: bool) -> list[Pair]:
        rows = read_rows(self.pair_list(quick=quick))
        return [Pair(Path(r["source"]).stem, Path(r["target"]).stem, r["group"]) for r in rows]
