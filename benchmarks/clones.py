"""The public repositories, each read at one commit from whichever clone has it."""

import io
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

from .mesh import Indices, Mesh


class Repository(NamedTuple):
    github: str
    commit: str


REMESHED = Repository(
    "llorz/SGA18_orientation_BCICP_dataset", "ca33927be7147ba7070ac5457fd3084967931b48"
)
BLENDED_MAPS = Repository(
    "Batucan2601/Intrinsic-Symmetry-Curve-Generation-", "85cdce6ba77c5ea8f6e4518fb2dde848b8ebfe2f"
)
TEETH = Repository("eburton5/Data-Project-2", "3abfd4f5b7ccdd4e55aa7d7dd71bfcf7aa89de11")
SMAL = Repository("nicolasdonati/DUO-FM", "3218e60b568176fb2d4dc32427ed382fe9a501c1")
PARTIAL_FAUST = Repository("ABracha/PFAUST", "8e5680b2a1e64ad95d1dba1c4f8c730bc1d7ccfa")
PARTIAL_SMAL = Repository("vikiehm/gc-ppsm", "589b7710d0187583b413acb78e36b70bbf0051ef")
KIDS = Repository("cansin/geometry-processing", "b9a7441eb2aba1ac4d0b72a814a16761d532e130")
MICE = Repository("SlicerMorph/Mouse_Models", "80f10fdc7f66fe8e56d7e557bb83b3381f8bb702")
# The tag v2.0, on whose meshes the landmarks were placed.
FEMORA = Repository("RWTHmediTEC/VSDFullBodyBoneModels", "cc0c0427c2e465ba30e08e4b176c0cbf2a7548b9")


class Tree(NamedTuple):
    """A folder of a commit."""

    clone: Path
    prefix: str

    def read(self, path: str) -> bytes:
        return self.git("cat-file", "blob", self.prefix + path)

    def names(self, folder: str) -> list[str]:
        return self.git("ls-tree", "--name-only", self.prefix + folder).decode().splitlines()

    def mesh(self, path: str) -> Mesh:
        return Mesh.parse(self.read(path), path.rpartition(".")[2])

    def indices(self, path: str) -> Indices:
        """The first column of a text file."""
        return np.loadtxt(io.BytesIO(self.read(path)), usecols=0).astype(np.int64)

    def matlab(self, path: str) -> Any:
        return loadmat(io.BytesIO(self.read(path)), simplify_cells=True)

    def git(self, *arguments: str) -> bytes:
        done = subprocess.run(["git", "-C", self.clone, *arguments], capture_output=True)
        if done.returncode:
            raise SystemExit(f"{self.clone}: {done.stderr.decode().strip()}")
        return done.stdout


def find_tree(clones: Sequence[Path], repository: Repository, folder: str = "") -> Tree:
    for clone in clones:
        probe = ["git", "-C", str(clone), "cat-file", "-e", repository.commit]
        if subprocess.run(probe, capture_output=True).returncode == 0:
            return Tree(clone, f"{repository.commit}:{folder}")
    raise SystemExit(
        f"None of --clones has commit {repository.commit[:10]}. Add the result of\n"
        f"  git clone --bare https://github.com/{repository.github}"
    )
