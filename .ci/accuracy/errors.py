"""Matches pairs with the binary, and scores its maps without the product's own `evaluate`."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from families import Pair, shapes_of
from scipy.spatial import KDTree
from shape import Floats, Shape, write_ply

# Of a pair without a map, and of a vertex without an image.
FAILED = 100.0
# A source vertex has a counterpart if a target vertex is this near at rest: about one edge.
COUNTERPART_REACH = 0.02


def map_error(source: Shape, target: Shape, barycentric: Floats) -> float:
    """The mean distance at rest from a vertex to its image, times 100.

    `barycentric` has the rows of `export --barycentric`: a face, three weights and three corners.
    """
    weights, corners = barycentric[:, 1:4], barycentric[:, 4:].astype(int)
    images = np.einsum("vc,vcx->vx", weights, target.rest[corners])
    errors = 100 * np.linalg.norm(images - source.rest, axis=1)
    errors[(barycentric[:, 0] < 0) | ~np.isfinite(errors)] = FAILED
    shared = KDTree(target.rest).query(source.rest)[0] < COUNTERPART_REACH
    return float(errors[shared].mean())


def measure(pairs: Sequence[Pair], flags: Sequence[str], without: str = "") -> list[float]:
    """Each pair's error. `without` names a stage for an ablation build to leave out."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        binary = Path(os.environ["HYPERMATCH"]).resolve()

        def hypermatch(*arguments: str) -> None:
            environment = os.environ | {"HYPERMATCH_WITHOUT": without}
            done = subprocess.run(
                [binary, *arguments], cwd=folder, env=environment, capture_output=True, text=True
            )
            # Status 1 stands for failed pairs, which are scored.
            if done.returncode not in (0, 1):
                raise SystemExit(f"hypermatch {' '.join(arguments)} failed:\n{done.stderr}")

        names = {shape: f"shape{number}" for number, shape in enumerate(shapes_of(pairs))}
        for shape, name in names.items():
            write_ply(shape, folder / f"{name}.ply")
        rows = "".join(f"{names[source]}.ply,{names[target]}.ply\n" for source, target in pairs)
        (folder / "pairs.csv").write_text("source,target\n" + rows)
        hypermatch("run", "pairs.csv", "--out", "run", *flags)
        hypermatch("export", "run", "--maps", "maps", "--barycentric", "--npy")

        def error(source: Shape, target: Shape) -> float:
            path = folder / "maps" / f"{names[source]}__{names[target]}.bary.npy"
            return map_error(source, target, np.load(path)) if path.exists() else FAILED

        return [error(*pair) for pair in pairs]
