"""The peer: matches a list with pyFM, and prints its CPU seconds a pair and its mean error.

    python -m benchmarks.pyfm SET/pairs.csv

It is set up for a batch: a mesh's eigenpairs and samples are found once, and ZoomOut runs on those.
"""

import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pyFM.functional import FunctionalMapping
from pyFM.mesh import TriMesh
from pyFM.refine import mesh_zoomout_refine
from scipy.sparse.csgraph import dijkstra

from .layout import SetFolder, read_rows
from .mesh import Floats, Indices

EIGENPAIRS = 128
SAMPLES = 1000
# ZoomOut's sizes of the functional map.
FIRST_SIZE, STEP, LAST_SIZE = 20, 5, 100


@cache
def prepared(data: SetFolder, name: str) -> tuple[Any, Indices]:
    mesh = TriMesh(*data.shape(name)[0], area_normalize=True, center=True)
    mesh.process(EIGENPAIRS)
    return mesh, mesh.farthest_point_sampling(SAMPLES, geodesic=False)


def vertex_map(data: SetFolder, source: str, target: str) -> Indices:
    # pyFM's vertex map leads from its second mesh to its first.
    meshes, samples = zip(prepared(data, target), prepared(data, source), strict=True)
    mapping = FunctionalMapping(*meshes)
    mapping.preprocess(descr_type="WKS", n_descr=100, subsample_step=5, k_process=EIGENPAIRS)
    mapping.fit(K=(FIRST_SIZE, FIRST_SIZE), w_descr=1, w_dcomm=0.1, w_lap=0.01, w_orient=1)
    rounds = (LAST_SIZE - FIRST_SIZE) // STEP
    grown = mesh_zoomout_refine(
        mapping.FM_12, mapping.mesh1, mapping.mesh2, rounds, step=STEP, subsample=samples
    )
    return np.asarray(mapping.get_p2p(grown))


@cache
def errors_from_truth(data: SetFolder, name: str) -> Floats:
    """The geodesic error x 100 of taking each true point to each vertex."""
    mesh, truth = data.shape(name)
    return np.asarray(100 * dijkstra(mesh.edge_graph(), False, truth) / mesh.size())


def error(data: SetFolder, source: str, target: str, images: Indices) -> float:
    found = images[data.shape(source)[1]]
    return float(errors_from_truth(data, target)[np.arange(len(found)), found].mean())


def main(pair_list: Path) -> None:
    data = SetFolder(pair_list.parent)
    pairs = [(Path(row["source"]).stem, Path(row["target"]).stem) for row in read_rows(pair_list)]
    before = time.process_time()
    maps = {pair: vertex_map(data, *pair) for pair in pairs}
    seconds = (time.process_time() - before) / len(pairs)
    print(seconds, np.mean([error(data, *pair, images) for pair, images in maps.items()]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
