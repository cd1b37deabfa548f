"""Which files of the public repositories make each set, and which pairs are matched."""

import json
import re
from collections.abc import Callable, Sequence
from itertools import permutations
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from . import clones
from .clones import Tree, find_tree
from .layout import SCORED_POINTS, Pair, SetFolder, shape_names
from .mesh import Indices, Mesh

Clones = Sequence[Path]

SHREC07_CLASSES = {
    "birds": 241,
    "planes": 61,
    "pliers": 201,
    "ants": 81,
    "teddies": 161,
    "hands": 181,
}
SHREC07_CLASS_SIZE = 20
# Each tooth is matched to the one so many places on, which is mostly of another genus.
TOOTH_STRIDE = 37
# A point of a fused pose counts as present if its truth comes this near, over the root of the area.
SAME_POINT = 0.008


def remeshed_shape(tree: Tree, name: str) -> tuple[Mesh, Indices]:
    return tree.mesh(f"vtx_5k/{name}.off"), tree.indices(f"vtx_5k/corres/{name}.vts") - 1


def remeshed(
    out: SetFolder, given: Clones, collection: str, keep: Callable[[str], bool] = bool
) -> list[Pair]:
    """The test pairs of Ren et al., among the shapes whose names `keep` accepts."""
    tree = find_tree(given, clones.REMESHED, f"Dataset/{collection}/")
    words = tree.read("test_pairs.txt").decode().split()
    listed = zip(words[::2], words[1::2], strict=True)
    pairs = [Pair(a, b, collection) for a, b in listed if keep(a) and keep(b)]
    for name in shape_names(pairs):
        out.add_shape(name, *remeshed_shape(tree, name))
    return pairs


def faust(out: SetFolder, given: Clones) -> list[Pair]:
    return remeshed(out, given, "FAUST", lambda name: int(name.removeprefix("tr_reg_")) < 80)


def tosca(out: SetFolder, given: Clones) -> list[Pair]:
    pairs = remeshed(out, given, "TOSCA_Isometric")
    return [pair._replace(group=re.sub(r"\d+$", "", pair.source)) for pair in pairs]


def gorilla(out: SetFolder, given: Clones) -> list[Pair]:
    pairs = remeshed(out, given, "TOSCA_nonIsometric")
    return [pair._replace(group=pair.target.split("_")[1]) for pair in pairs]


def large(out: SetFolder, given: Clones) -> list[Pair]:
    tree = find_tree(given, clones.BLENDED_MAPS, "Trilateral/Mesh/SCB/Data/TOSCA/Meshes/")
    pairs = [Pair(f"michael{pose}", f"michael{pose + 1}", "michael") for pose in range(4)]
    for name in shape_names(pairs):
        mesh = tree.mesh(f"{name}.off")
        out.add_shape(name, mesh, np.arange(len(mesh.vertices)))
    return pairs


def shrec07(out: SetFolder, given: Clones, *groups: str) -> list[Pair]:
    """The pairs for which Kim et al. published results."""
    tree = find_tree(given, clones.BLENDED_MAPS, "Trilateral/Mesh/SCB/")
    results = "\n".join(tree.names("Results/Results_Corr_SHREC"))
    listed = re.findall(r"^BenchResult_BlendedMap_(\d+)_to_(\d+)\.txt$", results, re.MULTILINE)
    pairs = [
        Pair(source, target, group)
        for group in groups
        for source, target in listed
        if 0 <= int(source) - SHREC07_CLASSES[group] < SHREC07_CLASS_SIZE
    ]
    pliers = shape_names([pair for pair in pairs if pair.group == "pliers"])
    for name in shape_names(pairs):
        mesh = tree.mesh(f"Data/watertight_shrec07/Meshes/{name}.off")
        points = tree.indices(f"Data/watertight_shrec07/Corrs/{name}.vts")
        if name in pliers:
            # A half turn swaps the jaws and the handles, and takes the last point to no other.
            out.add_shape(name, mesh, points[:6], symmetric=points[[1, 0, 2, 4, 3, 5]])
        else:
            out.add_shape(name, mesh, points)
    return pairs


def teeth(out: SetFolder, given: Clones, *, one_side: bool) -> list[Pair]:
    tree = find_tree(given, clones.TEETH, "PNAS/")
    table = tree.matlab("landmarks_teeth.mat")
    landmarks = {name.lower(): rows for name, rows in zip(table["names"], table["PP"], strict=True)}
    files = {file.lower().removesuffix("_sas.off"): file for file in tree.names("meshes")}
    standard = landmarks["a16"] - landmarks["a16"].mean(axis=0)
    for name, points in landmarks.items():
        mesh = tree.mesh(f"meshes/{files[name]}")
        # The landmarks were placed on copies of unit area.
        nearest = KDTree(mesh.vertices / mesh.size()).query(points)[1]
        # The best orthogonal fit to a tooth of the other side is a reflection.
        if one_side and np.linalg.det(points.T @ standard) < 0:
            mesh = Mesh(mesh.vertices * (-1, 1, 1), np.fliplr(mesh.faces))
        out.add_shape(name, mesh, nearest)
    names = list(landmarks)
    partners = names[TOOTH_STRIDE:] + names[:TOOTH_STRIDE]
    return [Pair(a, b, "teeth") for a, b in zip(names, partners, strict=True)]


def smal(out: SetFolder, given: Clones) -> list[Pair]:
    """A hundred random pairs of the training shapes."""
    tree = find_tree(given, clones.SMAL, "data/SMAL_r/")
    every = list(permutations((Path(file).stem for file in tree.names("shapes_train")), 2))
    drawn = np.random.default_rng(0).permutation(len(every))[:100]
    pairs = [Pair(every[row][0], every[row][1], "smal") for row in drawn]
    for name in shape_names(pairs):
        truth = tree.indices(f"corres/{name}.vts") - 1
        out.add_shape(name, tree.mesh(f"shapes_train/{name}.off"), truth)
    return pairs


def partial_faust(out: SetFolder, given: Clones) -> list[Pair]:
    """Every fourth person, at both levels of holes, to two whole people."""
    parts = find_tree(given, clones.PARTIAL_FAUST)
    people = find_tree(given, clones.REMESHED, "Dataset/FAUST/")

    def person(number: int) -> tuple[Mesh, Indices]:
        """In the frame in which the holes were cut."""
        mesh, truth = remeshed_shape(people, f"tr_reg_{number:03}")
        centred = mesh.vertices - mesh.vertices.mean(axis=0)
        return Mesh(centred / mesh.size(), mesh.faces), truth

    wholes = {"whole0": 0, "whole30": 30}
    for name, number in wholes.items():
        out.add_shape(name, *person(number))
    pairs = []
    for level in ("M", "H"):
        for number in range(1, 80, 4):
            whole, truth = person(number)
            part = parts.mesh(f"PFAUST-{level}/off/tr_reg_{number:03}.off")
            distances, nearest = KDTree(part.vertices).query(whole.vertices[truth])
            out.add_shape(f"{level}{number}", part, np.where(distances < 1e-5, nearest, -1))
            pairs += [Pair(f"{level}{number}", name, level) for name in wholes]
    return pairs


def partial_smal(out: SetFolder, given: Clones) -> list[Pair]:
    """Every second test pair. The truth is a map for each pair, so no two share a mesh."""
    tree = find_tree(given, clones.PARTIAL_SMAL, "PARTIALSMAL/test/")
    pairs = []
    for row, file in enumerate(tree.names("maps")[::2]):
        source, target = re.split("_(?=cuts_)", Path(file).stem)
        images = tree.indices(f"maps/{file}")
        pair = Pair(f"source{row}", f"target{row}", "parts")
        out.add_shape(pair.source, tree.mesh(f"shapes/{source}.off"), np.arange(len(images)))
        out.add_shape(pair.target, tree.mesh(f"shapes/{target}.off"), images)
        pairs.append(pair)
    return pairs


def fused_kids(out: SetFolder, given: Clones) -> list[Pair]:
    """Every second pose: from the clean one, to it, and to the pose before."""
    tree = find_tree(given, clones.KIDS, "meshes/triangular bilateral descriptor/low resolution/")
    clean = tree.mesh("kid00.off")
    points = np.random.default_rng(0).choice(np.unique(clean.faces), SCORED_POINTS, replace=False)
    out.add_shape("kid00", clean, points)
    names = [f"kid{number:02}" for number in range(1, 26, 2)]
    for name in names:
        # Each line pairs a vertex of this pose with one of the clean pose, counted from 1.
        rows = np.array(tree.read(f"{name}_ref.txt").split(), np.int64).reshape(-1, 2) - 1
        gaps, nearest = KDTree(clean.vertices[rows[:, 1]]).query(clean.vertices[points])
        truth = np.where(gaps < SAME_POINT * clean.size(), rows[nearest, 0], -1)
        out.add_shape(name, tree.mesh(f"{name}.off"), truth)
    return [
        *(Pair("kid00", name, "clean-to-fused") for name in names),
        *(Pair(name, "kid00", "fused-to-clean") for name in names),
        *(Pair(name, names[row - 1], "fused-to-fused") for row, name in enumerate(names)),
    ]


def from_templates(names: Sequence[str], count: int) -> list[Pair]:
    templates = names[:: len(names) // count][:count]
    return [Pair(a, b, "bones") for b in names if b not in templates for a in templates]


def mice(out: SetFolder, given: Clones, *, templates: int) -> list[Pair]:
    """Every second skull."""
    tree = find_tree(given, clones.MICE)
    names = [Path(file).stem for file in tree.names("Models") if file.endswith(".ply")][::2]
    for name in names:
        (markup, *_) = json.loads(tree.read(f"LMs/{name}.mrk.json"))["markups"]
        landmarks = np.array([point["position"] for point in markup["controlPoints"]])
        out.add_bone(name, tree.mesh(f"Models/{name}.ply"), landmarks)
    return from_templates(names, templates)


def femora(out: SetFolder, given: Clones) -> list[Pair]:
    """Each landmark is the median of five raters' four trials."""
    tree = find_tree(given, clones.FEMORA)
    trials: dict[tuple[str, str], list[list[object]]] = {}
    for rater in range(1, 6):
        results = tree.matlab(f"ManualLandmarks/Femur/Rater{rater}.mat")["Results"]
        for *tables, subject, side in results:
            trials.setdefault((subject, side), []).extend(list(table[:, 1]) for table in tables)
    del trials["z024", "R"]  # The same person as another subject.
    for (subject, side), placed in trials.items():
        bones = tree.matlab(f"Bones/{subject}.mat")["B"]
        (femur,) = (bone["mesh"] for bone in bones if bone["name"] == f"Femur_{side}")
        mesh = Mesh(femur["vertices"], femur["faces"].astype(np.int64) - 1)
        out.add_bone(f"{subject}_{side}", mesh, np.median(np.array(placed, float), axis=0))
    return from_templates(sorted("_".join(key) for key in trials), 1)
