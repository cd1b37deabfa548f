"""Articulated bodies: blended capsules around a skeleton, in any pose and proportions."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation
from scipy.special import logsumexp, softmax
from shape import Floats, Indices, Shape, area, directions
from skimage.measure import marching_cubes

Point = tuple[float, float, float]

# In the skeletons' unit, in which a person is 1.8 tall.
FILLET = 0.015
JOINT_WIDTH = 0.025
GRID_STEP = 0.03


@dataclass(frozen=True)
class Bone:
    name: str
    parent: str | None
    head: Point
    tail: Point
    radii: tuple[float, float]
    # The section's extent along z over that across it.
    depth: float = 1.0
    # The share of a pose's angles that this bone takes.
    mobility: float = 1.0

    def axis(self) -> Floats:
        return np.subtract(self.tail, self.head, dtype=float)

    def coordinates(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point's place from head (0) to tail (1), and its offset from there."""
        axis, relative = self.axis(), points - self.head
        along = (relative @ axis / (axis @ axis)).clip(0, 1)
        return along, relative - along[:, None] * axis

    def signed_distance(self, points: Floats) -> Floats:
        along, offset = self.coordinates(points)
        radius = np.interp(along, (0, 1), self.radii)
        return np.asarray(np.linalg.norm(offset / (1, 1, self.depth), axis=1) - radius)


Skeleton = tuple[Bone, ...]


def bilateral(*bones: Bone) -> Skeleton:
    """The bones, parents first, and the mirror images of those off the plane x = 0."""
    lateral = [bone for bone in bones if bone.tail[0]]
    names = {bone.name for bone in lateral}
    return bones + tuple(
        Bone(
            f"other {bone.name}",
            f"other {bone.parent}" if bone.parent in names else bone.parent,
            (-bone.head[0], *bone.head[1:]),
            (-bone.tail[0], *bone.tail[1:]),
            bone.radii,
            bone.depth,
            bone.mobility,
        )
        for bone in lateral
    )


PERSON = bilateral(
    Bone("belly", None, (0, 0.95, 0), (0, 1.15, 0.02), (0.16, 0.14), 0.75, 0),
    Bone("chest", "belly", (0, 1.15, 0.02), (0, 1.36, 0), (0.14, 0.17), 0.7, 0.35),
    Bone("neck", "chest", (0, 1.45, -0.02), (0, 1.62, 0), (0.055, 0.05), 1, 0.35),
    Bone("head", "neck", (0, 1.7, 0), (0, 1.64, 0.08), (0.095, 0.055), 1, 0),
    Bone("arm", "chest", (0.17, 1.42, -0.01), (0.46, 1.34, -0.03), (0.06, 0.045)),
    Bone("forearm", "arm", (0.46, 1.34, -0.03), (0.72, 1.29, 0.03), (0.048, 0.033)),
    Bone("hand", "forearm", (0.76, 1.28, 0.03), (0.86, 1.26, 0.04), (0.055, 0.05), 0.5, 0.4),
    Bone("thumb", "hand", (0.76, 1.3, 0.03), (0.8, 1.39, 0.05), (0.026, 0.024), 1, 0),
    Bone("thigh", "belly", (0.1, 0.88, -0.02), (0.22, 0.5, 0.03), (0.09, 0.06), 1, 0.7),
    Bone("shin", "thigh", (0.22, 0.5, 0.03), (0.31, 0.08, -0.02), (0.062, 0.038)),
    Bone("foot", "shin", (0.31, 0.05, -0.03), (0.33, 0.02, 0.15), (0.042, 0.032), 1, 0.3),
)
QUADRUPED = bilateral(
    Bone("rump", None, (0, 0.75, -0.35), (0, 0.72, 0), (0.15, 0.14), 1, 0),
    Bone("chest", "rump", (0, 0.72, 0), (0, 0.73, 0.3), (0.14, 0.18), 1, 0.35),
    Bone("neck", "chest", (0, 0.8, 0.38), (0, 1.08, 0.6), (0.1, 0.06), 1, 0.6),
    Bone("head", "neck", (0, 1.1, 0.62), (0, 1.0, 0.85), (0.08, 0.04), 1, 0.5),
    Bone("tail", "rump", (0, 0.83, -0.47), (0, 0.85, -0.88), (0.04, 0.028)),
    Bone("arm", "chest", (0.11, 0.65, 0.32), (0.19, 0.35, 0.35), (0.07, 0.042), 1, 0.7),
    Bone("forearm", "arm", (0.19, 0.35, 0.35), (0.23, 0.04, 0.35), (0.042, 0.033)),
    Bone("paw", "forearm", (0.23, 0.03, 0.35), (0.23, 0.01, 0.44), (0.036, 0.034), 1, 0.3),
    Bone("thigh", "rump", (0.1, 0.68, -0.36), (0.19, 0.36, -0.46), (0.1, 0.045), 1, 0.7),
    Bone("shin", "thigh", (0.19, 0.36, -0.46), (0.23, 0.04, -0.42), (0.045, 0.033)),
    Bone("foot", "shin", (0.23, 0.03, -0.42), (0.23, 0.01, -0.31), (0.036, 0.034), 1, 0.3),
)
SWIMMER = bilateral(
    Bone("body", None, (0, -0.3, 0), (0, 0.25, 0), (0.13, 0.2), 0.8, 0),
    Bone("head", "body", (0, 0.35, 0), (0, 0.55, 0.12), (0.09, 0.08), 1, 0),
    Bone("arm", "body", (0.18, 0.25, 0), (0.62, 0.35, 0), (0.05, 0.04)),
    Bone("paddle", "arm", (0.68, 0.36, 0), (0.72, 0.52, 0), (0.085, 0.06), 0.4, 0),
    Bone("leg", "body", (0.08, -0.35, 0), (0.35, -0.75, 0), (0.05, 0.04)),
    Bone("fin", "leg", (0.38, -0.8, 0), (0.53, -0.73, 0), (0.085, 0.06), 0.4, 0),
)


def radial(*lengths: float) -> Skeleton:
    """A disc with a hump on one side, and an arm of each length around it."""
    bones = [
        Bone("disc", None, (0, -0.05, 0), (0, 0.05, 0), (0.24, 0.24), 0.5, 0),
        Bone("hump", "disc", (0, 0, 0), (0, 0.02, 0.16), (0.12, 0.09), 1, 0),
    ]
    for arm, length in enumerate(lengths):
        angle = 2 * np.pi * arm / len(lengths)
        root, joint, tip = (
            (radius * np.cos(angle), radius * np.sin(angle), 0.0)
            for radius in (0.2, 0.2 + length / 2, 0.2 + length)
        )
        bones.append(Bone(f"arm {arm}", "disc", root, joint, (0.06, 0.05)))
        bones.append(Bone(f"tip {arm}", f"arm {arm}", joint, tip, (0.05, 0.035)))
    return tuple(bones)


STARFISH = radial(0.75, 0.45, 0.6, 0.4, 0.7, 0.5, 0.42, 0.55)


@cache
def skin(skeleton: Skeleton, meshing: int) -> tuple[Floats, Indices, Floats]:
    """The vertices and faces at rest, and each bone's weights. Each meshing has its own grid."""
    rng = np.random.default_rng(meshing)
    step = GRID_STEP * rng.uniform(0.9, 1.1)
    joints = np.array([(bone.head, bone.tail) for bone in skeleton]).reshape(-1, 3)
    margin = max(max(bone.radii) for bone in skeleton) + 2 * step
    low = joints.min(axis=0) - margin + step * rng.random(3)
    cells = np.indices(((joints.max(axis=0) + margin - low) / step).astype(int) + 1)
    points = low + step * cells.reshape(3, -1).T
    field = -logsumexp([-bone.signed_distance(points) / FILLET for bone in skeleton], axis=0)
    corners, faces, _, _ = marching_cubes(field.reshape(cells.shape[1:]), 0, allow_degenerate=False)
    vertices = low + step * corners.astype(float)
    weights = softmax([-bone.signed_distance(vertices) / JOINT_WIDTH for bone in skeleton], axis=0)
    return vertices, faces.astype(np.int64), weights


def creature(
    skeleton: Skeleton,
    meshing: int,
    rng: Generator,
    *,
    bend: float,
    twist: float = 0.0,
    build: float = 0.0,
) -> Shape:
    """A random individual in a random pose.

    Each joint bends by up to `bend` radians, and each bone twists along its length by 70 to
    100% of `twist`. Lengths and girths change by factors of up to exp(`build`), on both sides.
    """
    rest, faces, weights = skin(skeleton, meshing)
    vertices = rest.copy()
    carried = {bone.name: own.copy() for bone, own in zip(skeleton, weights, strict=True)}
    growth = {bone.name: np.expm1(rng.uniform(-build, build, 2)) for bone in skeleton}
    # Children move first, while their parents are still at rest. Blending angles instead of
    # positions keeps a joint from collapsing.
    for bone, own in zip(skeleton[::-1], weights[::-1], strict=True):
        share, axis = carried[bone.name][:, None], bone.axis()
        along, offset = bone.coordinates(rest)
        # Whatever hangs from a limb's bone moves with its tail.
        reach = along[:, None] * share
        longer, thicker = growth[bone.name.removeprefix("other ")]
        vertices += longer * reach * axis + thicker * own[:, None] * offset
        unit = axis / np.linalg.norm(axis)
        hinge = np.cross(unit, directions(rng, 1)[0])
        twisting = unit * twist * rng.choice((-1, 1)) * rng.uniform(0.7, 1) * reach
        bending = hinge / np.linalg.norm(hinge) * bend * rng.random() * share
        for angles in (twisting, bending):
            turn = Rotation.from_rotvec(angles * bone.mobility)
            vertices = turn.apply(vertices - bone.head) + bone.head
        if bone.parent:
            carried[bone.parent] += carried[bone.name]
    return Shape(vertices, faces, rest / np.sqrt(area(*skin(skeleton, 0)[:2])))


def akimbo(meshing: int, rng: Generator) -> Shape:
    """A person whose hands have grown onto the hips, as a scanner would see them."""
    bones, motions = [], []
    joints = {bone.name: np.array(bone.head) for bone in PERSON}
    for_side = {side: rng.normal((-0.7, -1.1), 0.05) for side in ("", "other ")}
    for bone in PERSON:
        name = bone.name.removeprefix("other ")
        side, turn, shift = bone.name.removesuffix(name), Rotation.identity(), np.zeros(3)
        moving = {"arm": 1, "forearm": 2, "hand": 2, "thumb": 2}.get(name, 0)
        for joint, angle in list(zip(("arm", "forearm"), for_side[side], strict=True))[:moving]:
            pivot = turn.apply(joints[side + joint]) + shift
            further = Rotation.from_rotvec((0, 0, -angle if side else angle))
            turn, shift = further * turn, further.apply(shift - pivot) + pivot
        head, tail = turn.apply([bone.head, bone.tail]) + shift
        bones.append(replace(bone, head=tuple(head), tail=tuple(tail)))
        motions.append((turn.inv(), shift))
    vertices, faces, weights = skin(tuple(bones), meshing)
    rests = np.array([back.apply(vertices - shift) for back, shift in motions])
    rest = rests[weights.argmax(axis=0), np.arange(len(vertices))]
    return Shape(vertices, faces, rest / np.sqrt(area(*skin(PERSON, 0)[:2])))
