"""Matching one pair at a time, in this process."""

from __future__ import annotations

import json
import math
import operator
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from threading import Event
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._display import StatusLine, framed_view
from ._hints import Guides, HintFile, VertexValues, hint_file, hints
from ._inputs import MeshFile, MeshLike, PathLike, Segment, as_path, mesh_file, segment_values
from ._maps import Map

Material = Literal["neo", "svk", "linear"]


class Effort(NamedTuple):
    """The threads of a native call, and what it calls now and then while it waits for them."""

    threads: int | None
    tick: Callable[[], None] | None = None


class _Trimming(NamedTuple):
    """What is left out of a mesh when it is prepared."""

    cut_ends: bool = False
    region: HintFile | None = None


class Shape:
    """A mesh with all that does not depend on its partner. ``prepare`` makes one.

    Threads may share it. A pickled one is prepared again when it is first used, and so is one
    whose ``cut_ends`` or ``region`` differs from that of its last match.
    """

    def __init__(self, file: MeshFile, tets: int, segment: Segment = None) -> None:
        self._file = file
        self._tets = tets
        self._segment = segment_values(segment)
        self._prepared: tuple[_Trimming, _native.Prepared] | None = None

    @property
    def tets(self) -> int:
        """About how many tetrahedra fill it as a source."""
        return self._tets

    @property
    def repairs(self) -> str:
        """What was welded, dropped and turned on the way in, or "none"."""
        last = self._prepared
        return (last[1] if last else self._ready(Effort(None), _Trimming())).repairs

    def _ready(self, effort: Effort, trimming: _Trimming) -> _native.Prepared:
        last = self._prepared
        if last is not None and last[0] == trimming:
            return last[1]
        settings = json.dumps(
            {"tets": self._tets, "cut_ends": trimming.cut_ends, "segment": self._segment}
        )
        prepared = _native.Prepared(*self._file, trimming.region, settings, effort)
        self._prepared = trimming, prepared
        return prepared

    def __reduce__(self) -> tuple[type[Shape], tuple[MeshFile, int, list[int]]]:
        return Shape, (self._file, self._tets, self._segment)

    def __repr__(self) -> str:
        return f"<Shape {self._file.name!r}, tets={self._tets}>"


@dataclass(frozen=True, eq=False, repr=False)
class Match(Map):
    """A ``Map``, with the numbers of its row in results.csv. A notebook shows it in 3D.

    Forces, energy and distances are those of the source at unit area and unit shear modulus.

    Attributes:
        material: The material's name.
        status: "converged" or "iteration_limit".
        force_norm: The sum of the norms of the boundary forces.
        iterations: Outer iterations taken.
        energy: The stored energy.
        misfit: The root mean square distance between the deformed body and the target.
        inverted_tets: Tetrahedra whose deformed volume is not positive.
        confidence: From 0 to 1.
        doubtful: Whether the confidence is so low that the map is worth a look.
        conformal_distortion: The mean of the largest stretch over the smallest.
        loaded_share: The share of the boundary nodes that carry 95% of the force norm.
        mirrored: Whether the mirrored source won.
        size_ratio: The root of the target's area over the source's, as if both were whole.
        start: Where the first correspondences came from.
        solver_fallbacks: Cone programs that went to Clarabel.
        source_overlap: The share of the source's area that has a counterpart.
        target_overlap: The same share of the target's.
        other_side: Whether the mirror image fits clearly better, so that ``mirror=True`` would.
            None if that was not checked.
        fine_gap: The mean distance from the deformed overlap to the target.
        roughness: 1 for a map that keeps angles, and more the more it shears or tears.
        disagreement: None, since only the rows of a run with ``consistent=True`` have one.
    """

    material: Material
    status: str
    force_norm: float
    iterations: int
    energy: float
    misfit: float
    inverted_tets: int
    confidence: float
    doubtful: bool
    conformal_distortion: float
    loaded_share: float
    mirrored: bool
    size_ratio: float
    start: str
    solver_fallbacks: int
    source_overlap: float | None
    target_overlap: float | None
    other_side: bool | None
    fine_gap: float | None
    roughness: float | None
    disagreement: float | None
    _files: tuple[MeshFile, MeshFile]
    _found: _native.Found

    @property
    def force_floor(self) -> float | None:
        """The force norm that the pair's noise alone would give."""
        return self._found.force_floor

    @property
    def force_is_noise(self) -> bool | None:
        """Whether the force norm is not clearly above its floor."""
        return self._found.force_is_noise

    @property
    def guide_residual(self) -> float | None:
        """The greatest miss of a guide, as a share of the root of the target's area."""
        return self._found.guide_residual

    @property
    def contradicted_guides(self) -> int | None:
        """How many guides were left out, which a warning has named. None without guides."""
        return self._found.contradicted_guides

    @cached_property
    def _body(self) -> dict[str, NDArray[Any]]:
        return self._found.body()

    @property
    def tets(self) -> NDArray[np.int64]:
        """(t, 4) The nodes of each tetrahedron of the source's body."""
        return self._body["tets"]

    @property
    def rest_nodes(self) -> NDArray[np.float64]:
        """(k, 3) The nodes at rest, in the source's coordinates."""
        return self._body["rest_nodes"]

    @property
    def nodes(self) -> NDArray[np.float64]:
        """(k, 3) The deformed nodes, in the target's coordinates."""
        return self._body["nodes"]

    @property
    def forces(self) -> NDArray[np.float64]:
        """(k, 3) The force that holds each node, along the target's axes; 0 inside."""
        return self._body["forces"]

    @property
    def rest_forces(self) -> NDArray[np.float64]:
        """(k, 3) The forces turned back to the rest pose, along the source's axes."""
        return self._body["rest_forces"]

    @property
    def stress(self) -> NDArray[np.float64]:
        """(t, 6) The second Piola-Kirchhoff stress, or Hooke's: xx, yy, zz, xy, yz, xz."""
        return self._body["stress"]

    @property
    def strain(self) -> NDArray[np.float64]:
        """(t, 6) The Green strain, ordered as the stress."""
        return self._body["strain"]

    @property
    def von_mises(self) -> NDArray[np.float64]:
        """(t,) The von Mises stress of the Cauchy stress."""
        return self._body["von_mises"]

    @property
    def energy_density(self) -> NDArray[np.float64]:
        """(t,) The stored energy per unit of volume at rest."""
        return self._body["energy_density"]

    @property
    def history(self) -> NDArray[np.void]:
        """(iterations,) With the fields force_norm, energy, misfit and stiffness."""
        names = "force_norm", "energy", "misfit", "stiffness"
        return self._body["history"].view([(name, np.float64) for name in names])[:, 0]

    def morph(self, count: int) -> NDArray[np.float64]:
        """(count, n, 3) The source's vertices on their way to ``deformed``, as in ``Run.morph``."""
        with tempfile.TemporaryDirectory() as out:
            self._write(Path(out), with_exports=False)
            opened = Path(out), False
            ids = _native.describe(opened)[0]
            return _native.read_morph(opened, ids[0], ids[-1], None, count)

    def save(self, out: PathLike, *, force: bool = False) -> None:
        """Writes the folder that ``hypermatch match`` does: maps, meshes, forces and a report.

        Raises ValueError, and changes nothing, if that would replace a file which hypermatch did
        not write, unless ``force`` is set.
        """
        self._write(as_path(out), with_exports=True, force=bool(force))

    def _write(self, out: Path, *, with_exports: bool, force: bool = False) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            source = self._files[0].write_into(Path(scratch, "source"))
            is_same = self._files[0] == self._files[1]
            target = source if is_same else self._files[1].write_into(Path(scratch, "target"))
            self._found.save([source, target], out, with_exports, force)

    def _repr_html_(self) -> str:
        with tempfile.TemporaryDirectory() as out:
            self._write(Path(out), with_exports=False)
            return framed_view(Path(out, "report.html").read_text(encoding="utf-8"))

    def __repr__(self) -> str:
        return (
            f"<Match from {self._files[0].name!r} to {self._files[1].name!r}: {self.status}, "
            f"force norm {self.force_norm:.3g}, confidence {self.confidence:.2f}>"
        )


def _count(name: str, value: Any) -> int | None:
    if value is None:
        return None
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"`{name}` must be a whole number, not {value!r}") from None
    if not 0 <= count < 2**32:
        raise ValueError(f"`{name}` is out of range: {count}")
    return count


def _number(name: str, value: float | None) -> float | None:
    if value is None:
        return None
    if not math.isfinite(value):
        raise ValueError(f"`{name}` must be finite, not {value}")
    return float(value)


def _settings(material: str, threads: int | None, **given: object) -> tuple[str, str]:
    """The checked settings as JSON, with defaults for those that are None, and the material."""
    chosen = {name: value for name, value in given.items() if value is not None}
    settings, material = _native.check_settings(json.dumps(chosen), str(material), threads)
    return settings, material


def prepare(
    mesh: MeshLike, *, tets: int | None = None, segment: Segment = None, threads: int | None = None
) -> Shape:
    """Repairs and prepares a mesh once, for any number of calls to ``match``.

    The mesh and the arguments are as for ``match``. Arrays are copied.
    """
    threads = _count("threads", threads)
    segment = segment_values(segment)
    settings, _ = _settings("neo", threads, tets=_count("tets", tets), segment=segment)
    shape = Shape(mesh_file(mesh, "mesh"), json.loads(settings)["tets"], segment)
    shape._ready(Effort(threads), _Trimming())
    return shape


def match(
    source: MeshLike | Shape,
    target: MeshLike | Shape,
    material: Material = "neo",
    *,
    landmarks: Guides | None = None,
    initial_map: VertexValues | None = None,
    features: Sequence[VertexValues] | None = None,
    region: VertexValues | None = None,
    cut_ends: bool = False,
    whole: bool = False,
    mirror: bool = False,
    keep_size: bool = False,
    rigid: bool = False,
    segment: Segment = None,
    tets: int | None = None,
    max_iterations: int | None = None,
    spring_scale: float | None = None,
    poisson: float | None = None,
    refine: bool = True,
    start: Literal["auto", "paper", "aligned"] = "auto",
    solver: Literal["auto", "clarabel"] = "auto",
    threads: int | None = None,
    progress: bool | None = None,
    cancel: Event | None = None,
) -> Match:
    """Deforms the source into the target, and returns the map between them.

    Args:
        source: A path, a pair (vertices, faces) of shapes (n, 3) and (f, 3) or (f, 4), an object
            with ``.vertices`` and ``.faces``, or a ``Shape``. Faces count vertices from 0. A point
            cloud is an array (n, 3), or (n, 6) with normals, or an object with ``.points``.
        target: Likewise.
        material: "neo" (neo-Hookean), "svk" (Saint Venant-Kirchhoff) or "linear".
        landmarks: Guides: (k, 2) pairs of a source vertex and a target vertex that correspond;
            (k, 2, 3) pairs of points; the source's and the target's landmark file; or a path as
            ``--landmarks`` takes it.
        initial_map: (n,) A map to start from, as ``vertex_map``, with -1 for no counterpart.
        features: The source's and the target's own values, (n,) or (n, d), or labels. Points with
            like values are matched.
        region: (n,) Whether each source vertex is fitted. The others have no counterpart.
        cut_ends: The scans end arbitrarily: flat caps and open ends are no part of the shapes.
        whole: Both shapes are whole: never look for a part.
        mirror: Also try the mirrored source, and keep the side that fits better.
        keep_size: Keep the meshes' true relative size, instead of giving both unit area.
        rigid: The shapes have no poses and are whole, as modelled objects are.
        segment: Which values of a segmentation are the shape; by default all but 0. A ``Shape``
            brings its own.
        tets: About how many tetrahedra fill the source. A ``Shape`` brings its own number.
        max_iterations: Most outer iterations.
        spring_scale: Stiffer springs fit closer, with denser forces.
        poisson: Poisson's ratio, from 0 to 0.49.
        refine: Fit the deformed surface to the target's detail, after the elastic body.
        start: How the first correspondences are found.
        solver: Which solver takes the cone programs.
        threads: By default, all cores. The result does not depend on it.
        progress: Whether a slow match shows its stage; by default, in a terminal or a notebook.
        cancel: Another thread sets this to end the match, as Ctrl-C does.

    Settings that are None have the defaults of ``hypermatch match --help``. A file may stand for
    each array that has a row for each vertex.

    Raises:
        TypeError, ValueError: A mesh or a setting cannot be used.
        OSError: A file is missing.
        RuntimeError: The computation broke down.
        concurrent.futures.CancelledError: ``cancel`` was set.
    """
    tets, threads = _count("tets", tets), _count("threads", threads)
    segment = segment_values(segment) or None
    for mesh in (source, target):
        if isinstance(mesh, Shape):
            if tets not in (None, mesh.tets):
                raise ValueError(f"{mesh!r} was prepared for another number of tets than {tets}")
            tets = mesh.tets
            if _native.is_segmentation(mesh._file.name):
                if segment not in (None, mesh._segment):
                    raise ValueError(f"{mesh!r} was prepared for another segment than {segment}")
                segment = mesh._segment
    settings, material_name = _settings(
        material,
        threads,
        mirror=bool(mirror),
        keep_size=bool(keep_size),
        rigid=bool(rigid),
        cut_ends=bool(cut_ends),
        whole=bool(whole),
        segment=segment,
        tets=tets,
        max_iterations=_count("max_iterations", max_iterations),
        spring_scale=_number("spring_scale", spring_scale),
        poisson=_number("poisson", poisson),
        refine=bool(refine),
        start=str(start),
        solver=str(solver),
    )
    known = hints(landmarks, initial_map, features)
    trimmings = [
        _Trimming(bool(cut_ends), None if region is None else hint_file(region, "region")),
        _Trimming(bool(cut_ends)),
    ]
    shapes = [
        mesh
        if isinstance(mesh, Shape)
        else Shape(mesh_file(mesh, role), json.loads(settings)["tets"], segment)
        for mesh, role in ((source, "source"), (target, "target"))
    ]
    started = time.monotonic()
    with StatusLine(progress) as line:

        def effort(stage: str) -> Effort:
            def tick() -> None:
                if cancel is not None and cancel.is_set():
                    raise CancelledError("the match was cancelled")
                if line.is_shown and (seconds := int(time.monotonic() - started)):
                    line.show(f"hypermatch: {stage}, {seconds} s")

            tick()
            return Effort(threads, tick)

        prepared = [it._ready(effort("preparing"), how) for it, how in zip(shapes, trimmings)]
        solved = _native.solve(prepared, known, material_name, settings, effort("matching"))
    for warning in solved["warnings"]:
        warnings.warn(warning, stacklevel=2)
    row = json.loads(solved["summary"])
    row.update(
        material=material_name,
        status=row["stop"],
        disagreement=row.get("disagreement"),
        doubtful=row["confidence"] < _native.DOUBTFUL_BELOW,
    )
    numbers = {known.name: row[known.name] for known in fields(Match) if known.name in row}
    files = shapes[0]._file, shapes[1]._file
    return Match(**solved["arrays"], **numbers, _files=files, _found=solved["found"])
