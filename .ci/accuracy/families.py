"""The guard's pairs. Within a pair the two shapes never share a triangulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
from creatures import PERSON, QUADRUPED, STARFISH, SWIMMER, Skeleton, akimbo, creature
from numpy.random import Generator
from scipy.spatial.transform import Rotation
from shape import Floats, Shape, closed, cropped, directions, disguised, jittered
from stones import Species

Pair = tuple[Shape, Shape]

MESHINGS = 4
TILT = np.radians(30)


def creatures(rng: Generator, *skeletons: Skeleton, **variation: float) -> Pair:
    skeleton = skeletons[rng.integers(len(skeletons))]
    first, second = rng.permutation(MESHINGS)[:2].tolist()
    return creature(skeleton, first, rng, **variation), creature(skeleton, second, rng, **variation)


def posed(rng: Generator) -> list[Pair]:
    return [creatures(rng, PERSON, QUADRUPED, bend=1.5)]


def curled(rng: Generator) -> list[Pair]:
    """Too many arms to assign by their tips, and too bent for a rigid start."""
    return [creatures(rng, STARFISH, bend=1.6)]


def twisted(rng: Generator) -> list[Pair]:
    """The target's paddles are turned by more than a right angle."""
    first, second = rng.permutation(MESHINGS)[:2].tolist()
    source = creature(SWIMMER, first, rng, bend=0.3)
    return [(source, creature(SWIMMER, second, rng, bend=0.3, twist=2.8))]


def unlike(rng: Generator) -> list[Pair]:
    return [creatures(rng, QUADRUPED, bend=1.2, build=0.55)]


def regrown(rng: Generator) -> list[Pair]:
    """One pose, but arms of other lengths, which reorders the eigenfunctions."""
    return [creatures(rng, STARFISH, bend=0.1, build=0.3)]


def rough(rng: Generator) -> list[Pair]:
    """Detail that the tets cannot follow, moved by short waves."""
    species = Species.random(rng, (1.4, 1.0, 0.8), bumps=600, width=0.06)
    source, target = (species.specimen(rng, 10000, warp=0.025, wave_number=6) for _ in range(2))
    return [(source, target)]


def nearly_rigid(rng: Generator) -> list[Pair]:
    species = Species.random(rng, (1.1, 1.0, 0.9), bumps=40)
    source, target = (species.specimen(rng, relief=0.2, warp=0.08) for _ in range(2))
    return [(source, target)]


def open_crowns(rng: Generator) -> list[Pair]:
    """Like the crowns of teeth, whose boundaries are drawn a little differently each time."""
    species = Species.random(rng, (1.2, 1.0, 0.8), bumps=40)

    def crown() -> Shape:
        whole = species.specimen(rng, 5000, relief=0.2, warp=0.08)
        return cropped(whole, whole.rest @ rng.normal((0, 0, 1), 0.03) > -0.03)

    return [(crown(), crown())]


def cut(rng: Generator) -> list[Pair]:
    """A plane takes 25 to 45% of the source or of the target."""
    whole, other = creatures(rng, PERSON, QUADRUPED, bend=0.7)
    height = other.vertices @ directions(rng, 1)[0]
    part = cropped(other, height < np.quantile(height, rng.uniform(0.55, 0.75)))
    return [(whole, part) if rng.random() < 0.5 else (part, whole)]


def shafts(rng: Generator) -> list[Pair]:
    """Two specimens of a long stone, each scanned up to another height."""
    species = Species.random(rng, (2.6, 1.0, 0.8), bumps=40)

    def scan() -> Shape:
        whole = species.specimen(rng, 5000, relief=0.2, warp=0.03)
        return cropped(
            whole, whole.rest[:, 0] < np.quantile(whole.rest[:, 0], rng.uniform(0.5, 0.8))
        )

    return [(scan(), scan())]


def snapped(rng: Generator) -> list[Pair]:
    """The source or the target has lost 15 to 30%, and the break is closed."""
    whole, other = creatures(rng, PERSON, QUADRUPED, bend=0.7)
    height = other.vertices @ directions(rng, 1)[0]
    part = closed(cropped(other, height < np.quantile(height, rng.uniform(0.7, 0.85))))
    return [(whole, part) if rng.random() < 0.5 else (part, whole)]


def fused(rng: Generator) -> list[Pair]:
    """The source's hands have grown onto its hips."""
    first, second = rng.permutation(MESHINGS)[:2].tolist()
    return [(akimbo(first, rng), creature(PERSON, second, rng, bend=0.5))]


def row_of_stones(rng: Generator, kinds: Sequence[Species], places: range) -> list[Shape]:
    def in_row(points: Floats, place: int) -> Floats:
        return np.asarray(points / np.ptp(points[:, 2]) * 0.45 + (0, 0, 0.5 * place))

    stones = {place: kinds[place].specimen(rng, 1500, relief=0.2, warp=0.03) for place in places}
    return [
        Shape(in_row(stone.vertices, at), stone.faces, in_row(stone.rest, at) / 3**0.5)
        for at, stone in stones.items()
    ]


def together(shapes: Sequence[Shape]) -> Shape:
    starts = np.cumsum([0] + [len(shape.vertices) for shape in shapes])
    return Shape(
        np.vstack([shape.vertices for shape in shapes]),
        np.vstack([shape.faces + start for shape, start in zip(shapes, starts, strict=False)]),
        np.vstack([shape.rest for shape in shapes]),
    )


def pieces(rng: Generator) -> list[Pair]:
    """A row of three separate stones, of which the target lacks one at an end."""
    kinds = [Species.random(rng, (1.4, 1.0, 0.8), bumps=20) for _ in range(3)]
    first = int(rng.integers(2))
    source, target = (row_of_stones(rng, kinds, at) for at in (range(3), range(first, first + 2)))
    return [(together(source), together(target))]


def loose(rng: Generator) -> list[Pair]:
    """A row of three separate stones, which have moved apart and turned, each on its own."""
    kinds = [Species.random(rng, (1.4, 1.0, 0.8), bumps=20) for _ in range(3)]
    source, target = (row_of_stones(rng, kinds, range(3)) for _ in range(2))

    def moved(stone: Shape) -> Shape:
        centre, turn = (
            stone.vertices.mean(axis=0),
            Rotation.from_rotvec(0.4 * directions(rng, 1)[0]),
        )
        return replace(stone, vertices=turn.apply(stone.vertices - centre) + 1.3 * centre)

    return [(together(source), together([moved(stone) for stone in target]))]


def remeshed(rng: Generator) -> list[Pair]:
    """One surface at two resolutions."""
    species = Species.random(rng, (1.8, 1.0, 0.7), bumps=12)
    source, target = (species.specimen(rng, count) for count in rng.permutation([2000, 5000]))
    return [(source, target)]


def noisy(rng: Generator) -> list[Pair]:
    """The noise is about a fifth of an edge."""
    source, target = creatures(rng, PERSON, QUADRUPED, bend=0.9)
    return [(jittered(source, rng, 0.003), jittered(target, rng, 0.003))]


def tilted(rng: Generator) -> list[Pair]:
    """For the paper's start, which leaves the whole way to the elastic stage."""
    source, target = creatures(rng, PERSON, QUADRUPED, bend=0.3)
    tilt = Rotation.from_rotvec(TILT * directions(rng, 1)[0])
    return [(source, replace(target, vertices=tilt.apply(target.vertices)))]


def collection(rng: Generator) -> list[Pair]:
    """All pairs of animals so unlike that some maps go wrong, for the others to repair."""
    herd = [creature(QUADRUPED, meshing, rng, bend=1.0, build=0.45) for meshing in range(9)]
    return list(combinations(herd, 2))


def shapes_of(pairs: Sequence[Pair]) -> list[Shape]:
    return list(dict.fromkeys(shape for pair in pairs for shape in pair))


def changed(pairs: Sequence[Pair], change: Callable[[Shape], Shape]) -> list[Pair]:
    """Pairs that shared a shape still do."""
    new = {shape: change(shape) for shape in shapes_of(pairs)}
    return [(new[source], new[target]) for source, target in pairs]


@dataclass(frozen=True)
class Family:
    name: str
    draw: Callable[[Generator], list[Pair]]
    draws: int
    flags: tuple[str, ...] = ()

    def pairs(self) -> list[Pair]:
        pairs = []
        for number in range(self.draws):
            rng = np.random.default_rng([number, *self.name.encode()])
            drawn = self.draw(rng)
            pairs += drawn if "paper" in self.flags else changed(drawn, partial(disguised, rng=rng))
        return pairs


FAMILIES = (
    Family("posed", posed, 24),
    Family("curled", curled, 24),
    Family("twisted", twisted, 20),
    Family("unlike", unlike, 32),
    Family("regrown", regrown, 32),
    Family("nearly-rigid", nearly_rigid, 16),
    Family("rough", rough, 10),
    Family("open", open_crowns, 16),
    Family("cut", cut, 16),
    Family("shafts", shafts, 8, ("--cut-ends",)),
    Family("pieces", pieces, 8),
    Family("loose", loose, 8),
    Family("snapped", snapped, 8),
    Family("fused", fused, 8),
    Family("remeshed", remeshed, 16),
    Family("noisy", noisy, 16),
    Family("tilted", tilted, 16, ("--start", "paper")),
    Family("collection", collection, 1, ("--consistent",)),
)
