from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypedDict, final

import numpy as np
from numpy.typing import NDArray

from ._hints import HintFile, Hints

__all__ = [
    "DOUBTFUL_BELOW",
    "VERSION",
    "Found",
    "Prepared",
    "StoredMaps",
    "build_atlas",
    "check_settings",
    "describe",
    "is_segmentation",
    "load_mesh",
    "load_segmentation",
    "main",
    "place_landmarks",
    "read_descriptors",
    "read_distances",
    "read_map",
    "read_mesh_file",
    "read_morph",
    "read_neighbours",
    "read_results",
    "score_retrieval",
    "solve",
]

VERSION: str
DOUBTFUL_BELOW: float

_Opened = tuple[Path, bool]

class _Effort(Protocol):
    @property
    def threads(self) -> int | None: ...
    @property
    def tick(self) -> Callable[[], None] | None: ...

@final
class Prepared:
    def __new__(
        cls,
        name: str,
        content: bytes,
        is_file: bool,
        region: HintFile | None,
        settings: str,
        effort: _Effort,
    ) -> Prepared: ...
    @property
    def repairs(self) -> str: ...

@final
class Found:
    def __new__(cls, pickled: str) -> Found: ...
    def __getnewargs__(self) -> tuple[str]: ...
    def body(self) -> dict[str, NDArray[Any]]: ...
    @property
    def force_floor(self) -> float | None: ...
    @property
    def force_is_noise(self) -> bool | None: ...
    @property
    def guide_residual(self) -> float | None: ...
    @property
    def contradicted_guides(self) -> int | None: ...
    def save(
        self, meshes: Sequence[Path], folder: Path, with_exports: bool, force: bool
    ) -> None: ...

@final
class StoredMaps:
    def __new__(cls, folder: Path, is_first_round: bool) -> StoredMaps: ...
    def __getnewargs__(self) -> tuple[Path, bool]: ...
    def read(self, source: str, target: str, material: str | None) -> dict[str, Any] | None: ...

class _Solved(TypedDict):
    arrays: dict[str, Any]
    summary: str
    found: Found
    warnings: list[str]

class _Composed(TypedDict):
    sentence: str
    json: str

def main(arguments: Sequence[str], launcher: Sequence[str]) -> int: ...
def check_settings(json: str, material: str, threads: int | None) -> list[str]: ...
def read_mesh_file(path: Path) -> bytes: ...
def load_mesh(path: Path) -> tuple[NDArray[np.float64], NDArray[np.int64]]: ...
def is_segmentation(name: str) -> bool: ...
def load_segmentation(path: Path, segment: Sequence[int]) -> dict[str, Any]: ...
def solve(
    shapes: Sequence[Prepared],
    hints: Hints,
    material: str,
    settings: str,
    effort: _Effort,
) -> _Solved: ...
def describe(folder: _Opened) -> tuple[list[str], list[str], int]: ...
def read_results(folder: _Opened) -> tuple[str, list[tuple[str, str]]]: ...
def read_map(
    folder: _Opened, source: str, target: str, material: str | None
) -> tuple[dict[str, Any], _Composed | None]: ...
def read_morph(
    folder: _Opened, source: str, target: str, material: str | None, count: int
) -> NDArray[np.float64]: ...
def read_distances(folder: _Opened, material: str | None, measure: str) -> list[NDArray[Any]]: ...
def read_descriptors(folder: _Opened) -> NDArray[np.float32]: ...
def read_neighbours(
    folder: _Opened, material: str | None, measure: str | None, count: int
) -> dict[str, NDArray[Any]]: ...
def score_retrieval(
    folder: _Opened, labels: Path | None, column: str | None, from_folders: bool
) -> tuple[str, list[str]]: ...
def place_landmarks(
    folder: _Opened,
    input: Path,
    source: str | None,
    material: str | None,
    mesh_space: str | None,
    estimate_lost: bool,
) -> tuple[dict[str, Any], tuple[list[str], int]]: ...
def build_atlas(
    folder: _Opened, given: Mapping[str, object]
) -> tuple[dict[str, Any], tuple[list[str], int]]: ...
