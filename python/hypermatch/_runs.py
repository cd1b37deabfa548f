"""Whole data sets: making a run's folder, and reading it."""

from __future__ import annotations

import json
import os
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._batch import ask, conduct
from ._hints import VertexValues, region_file
from ._inputs import MeshLike, PathLike, Segment, as_path, existing_path, points, segment_values
from ._maps import ComposedMap, Map, sparse_matrix
from ._matching import Material
from ._search import (
    NEIGHBOUR_COLUMNS,
    Descriptors,
    Inputs,
    as_files,
    embeddings_file,
    existing_paths,
)
from ._specimens import Atlas, Landmarks
from ._table import parse_results

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

Measure = Literal["energy", "force", "appearance"]


class Run:
    """A run's folder, from ``run``, ``open_run`` or the command line.

    It holds no lock, so the run can be resumed, and threads and processes may share it.
    Where a method takes a material, the default is the run's first of neo, svk and linear.

    Attributes:
        folder: The folder's absolute path.
        ids: The meshes' ids: a manifest's, or their files' names without the extension. Those of a
            gallery follow those of its queries.
        materials: The materials that were matched.
    """

    folder: Path
    ids: list[str]
    materials: list[str]
    _is_first_round = False

    def __init__(self, folder: PathLike) -> None:
        self.folder = as_path(folder).absolute()
        self.ids, self.materials, self._rows = _native.describe(self._opened)

    @property
    def _opened(self) -> tuple[Path, bool]:
        return self.folder, self._is_first_round

    @cached_property
    def _stored_maps(self) -> _native.StoredMaps:
        return _native.StoredMaps(*self._opened)

    @cached_property
    def results(self) -> NDArray[np.void]:
        """The rows of results.csv as a structured array, which ``pandas.DataFrame`` takes.

        A row that failed has the status "failed", its cause in "error", NaN for numbers and
        False for flags. A flag that was not checked, as "other_side" for posed shapes, is False
        too. Rows that are not matched yet are left out, with a warning.
        """
        text, names = _native.read_results(self._opened)
        results = parse_results(text, dict(names))
        if (missing := self._rows - len(results)) > 0:
            message = f"{missing} of {self._rows} rows are not matched yet: resume the run"
            warnings.warn(message, stacklevel=3)
        return results

    def first_round(self) -> Run:
        """The same run with the results that it had before its maps repaired each other."""
        earlier = Run(self.folder)
        earlier._is_first_round = True
        return earlier

    def map(self, source: str, target: str, material: Material | None = None) -> Map:
        """The map between the meshes with these ids.

        For a pair that the run does not list, this is a ``ComposedMap``, and a warning says so.
        Raises ValueError if the pair failed, or no confident pairs join its meshes.
        """
        return self._map(source, target, material)

    def vertex_map(
        self, source: str, target: str, material: Material | None = None
    ) -> NDArray[np.int64]:
        """The target vertex for each source vertex, or -1 for one that the repairs dropped.

        A pair that the run does not list is composed, with a warning, as in ``map``.
        """
        return self._map(source, target, material).vertex_map

    def _map(self, source: str, target: str, material: Material | None) -> Map:
        if (stored := self._stored_maps.read(source, target, material)) is not None:
            return Map(**stored)
        arrays, composition = _native.read_map(self._opened, source, target, material)
        if composition is None:
            return Map(**arrays)
        sentence, record = composition["sentence"], json.loads(composition["json"])
        warnings.warn(f"{source} → {target} was not matched: its map is {sentence}", stacklevel=3)
        paths = [path["meshes"] for path in record["paths"]]
        return ComposedMap(
            **arrays, paths=paths, mirrored=record["mirrored"], spread=record["spread"]
        )

    def morph(
        self, source: str, target: str, count: int, material: Material | None = None
    ) -> NDArray[np.float64]:
        """(count, n, 3) The source's vertices on their way to the target, as ``export --morph``.

        The first shape is the source, or for a mirrored match its mirror image, and the last is
        the deformed source. Raises ValueError unless the pair was matched.
        """
        return _native.read_morph(self._opened, source, target, material, count)

    def distances(
        self, material: Material | None = None, *, measure: Measure = "energy"
    ) -> NDArray[np.float64]:
        """The symmetric matrix of distances in the order of ``ids``; NaN where there is none."""
        values, rows, columns = _native.read_distances(self._opened, material, measure)
        matrix = np.full((len(self.ids), len(self.ids)), np.nan)
        matrix[rows, columns] = values
        np.fill_diagonal(matrix, 0)
        return matrix

    def graph(self, material: Material | None = None, *, measure: Measure = "energy") -> csr_matrix:
        """The same distances as a sparse matrix of only the matched pairs. Needs SciPy."""
        values, rows, columns = _native.read_distances(self._opened, material, measure)
        return sparse_matrix(values, rows, columns, (len(self.ids), len(self.ids)))

    def descriptors(self) -> NDArray[np.float32]:
        """A row for each of ``ids``, near those of like shapes; NaN for an unusable mesh.

        Raises ValueError unless the run was made with ``nearest`` or ``consistent``.
        """
        return _native.read_descriptors(self._opened)

    def neighbours(
        self, count: int = 10, material: Material | None = None, *, measure: Measure | None = None
    ) -> NDArray[np.void]:
        """The nearest of each mesh, or of each query in its gallery, as ``export --neighbours``.

        The structured array has the columns "id", "rank", "neighbour", "matched", "distance" and
        "descriptor_distance". A distance that is not known is NaN. The measure is by default
        "energy", or "appearance" in a rigid run.
        """
        if count < 1:
            raise ValueError(f"`count` must be 1 or more, not {count}")
        columns = _native.read_neighbours(self._opened, material, measure, count)
        ids = np.array(self.ids, dtype=object)
        table = np.empty(len(columns["id"]), NEIGHBOUR_COLUMNS)
        for name, column in columns.items():
            table[name] = ids[column] if name in ("id", "neighbour") else column
        return table

    def search(
        self,
        meshes: Inputs | MeshLike,
        count: int = 10,
        material: Material | None = None,
        *,
        nearest: int | None = None,
        measure: Measure | None = None,
    ) -> NDArray[np.void]:
        """The nearest of the run's meshes to new ones, in the columns of ``neighbours``.

        Nothing is stored. For many meshes, use ``run`` with ``gallery``.

        Args:
            meshes: A mesh file or several, whose paths fill the column "id"; or one mesh as arrays.
            count: How many neighbours to list for each.
            material: Whose distances rank.
            nearest: How many of the likest to match; by default as the run did, or 10.
            measure: What the distance is built on: by default "energy", or "appearance" in a
                rigid run.
        """
        flags = dict(json=True, count=count, material=material, nearest=nearest, measure=measure)
        with tempfile.TemporaryDirectory() as scratch:
            files = [path.absolute() for path in as_files(meshes, scratch)]
            answers = json.loads(ask("neighbours", [self.folder, *files], flags))
        rows = []
        for answer in answers:
            if answer["error"]:
                warnings.warn(answer["error"], stacklevel=2)
            query = "mesh" if answer["query"].startswith(scratch) else answer["query"]
            keys = ("rank", "id", "matched", "distance", "descriptor_distance")
            rows += [(query, *(found[key] for key in keys)) for found in answer["neighbours"]]
        return np.array(rows, NEIGHBOUR_COLUMNS)

    def scores(
        self,
        labels: PathLike | None = None,
        *,
        label_column: str | None = None,
        labels_from_folders: bool = False,
    ) -> dict[str, Any]:
        """The retrieval scores, under their keys in report.json. Nothing is written.

        Args:
            labels: A table of the meshes' classes. By default, the run's own manifest gives them.
            label_column: Which of its columns holds them, if it has several.
            labels_from_folders: Take each mesh's class from its folder instead.

        Raises:
            ValueError: There are no labels, or the run's groups would make the scores true.
        """
        if labels is not None and labels_from_folders:
            raise ValueError("give either `labels` or `labels_from_folders`")
        if labels is None and label_column is not None:
            raise ValueError("`label_column` is a column of `labels`, which is not given")
        table = None if labels is None else existing_path(labels)
        text, notes = _native.score_retrieval(
            self._opened, table, label_column, bool(labels_from_folders)
        )
        _tell(notes, 0)
        scores: dict[str, Any] = json.loads(text)
        if not scores or "retrieval_withheld" in scores:
            unlabelled = "the run has no classes: give `labels` or `labels_from_folders=True`"
            raise ValueError(scores.get("retrieval_withheld", unlabelled))
        return scores

    def landmarks(
        self,
        placed: PathLike | ArrayLike,
        *,
        source: str | None = None,
        estimate_lost: bool = False,
        mesh_space: Literal["LPS", "RAS"] | None = None,
        material: Material | None = None,
    ) -> Landmarks:
        """Carries a template's landmarks to the specimens, as ``export --landmarks`` does.

        Args:
            placed: (k, 3) Points on the template; or a landmark file; or a folder with a file for
                each template, for their consensus. In a groupwise run any specimens may have one.
            source: The id of the mesh that they are on, if the run has several sources. In a
                groupwise run it may be any specimen, and is otherwise the mean.
            estimate_lost: Estimate a landmark on a lost part, instead of leaving it NaN.
            mesh_space: The axes of meshes whose files name none, if not LPS.
            material: Whose maps carry them.
        """
        with tempfile.TemporaryDirectory() as scratch:
            if isinstance(placed, (str, os.PathLike)):
                path = existing_path(placed)
            else:
                path = Path(scratch, "landmarks.csv")
                rows = points(placed, "the landmarks")
                np.savetxt(path, rows, delimiter=",", header="x,y,z", comments="")
            # Messages must not name a file that the user never saw.
            unseen = f"{scratch}/landmarks.csv"
            try:
                found, (notes, left_out) = _native.place_landmarks(
                    self._opened, path, source, material, mesh_space, bool(estimate_lost)
                )
            except ValueError as error:
                raise ValueError(str(error).replace(unseen, "landmarks")) from None
        _tell([note.replace(unseen, "landmarks") for note in notes], left_out)
        shape = len(found["ids"]), len(found["labels"])
        found["positions"] = found["positions"].reshape(*shape, 3)
        for name in ("spread", "estimated"):
            found[name] = found[name].reshape(shape)
        return Landmarks(**found)

    def atlas(
        self,
        *,
        template: str | None = None,
        exclude: Sequence[str] = (),
        exclude_doubtful: bool = False,
        keep_size: bool = False,
        components: int = 20,
        material: Material | None = None,
        shared: bool = False,
        onto: PathLike | Atlas | None = None,
        particles: int = 0,
        all_scores: bool = False,
    ) -> Atlas:
        """Aligns a template's specimens and finds their components, as ``hypermatch atlas`` does.

        Args:
            template: The id of the source to build on, if not the run's first template.
            exclude: Ids of specimens to leave out.
            exclude_doubtful: Leave out the specimens whose match is doubtful.
            keep_size: Do not scale the specimens, so that the components are those of form.
            components: For how many components the displacements are computed.
            material: Whose maps give the specimens.
            shared: Use only the part that all specimens have.
            onto: Score the specimens on the mean and the components of this earlier atlas, or of
                the one in this folder. The run's template is that atlas's template or mean.
            particles: Choose so many evenly spread vertices, as ShapeWorks' particles.
            all_scores: Score all components even of over 1,000 specimens, which is slow.
        """
        for name, count in (("components", components), ("particles", particles)):
            if count < 0:
                raise ValueError(f"`{name}` must not be negative, as {count} is")
        options = {
            "template": template,
            "exclude": [exclude] if isinstance(exclude, str) else list(exclude),
            "exclude_doubtful": bool(exclude_doubtful),
            "keep_size": bool(keep_size),
            "components": components,
            "all_scores": bool(all_scores),
            "shared": bool(shared),
            "particles": particles,
            "onto_folder": None if onto is None or isinstance(onto, Atlas) else existing_path(onto),
            "onto_atlas": onto._axes() if isinstance(onto, Atlas) else None,
            "material": material,
        }
        found, remarks = _native.build_atlas(self._opened, options)
        _tell(*remarks)
        specimens, vertices = len(found["ids"]), len(found["mean"])
        for name in ("aligned", "components"):
            found[name] = found[name].reshape(-1, vertices, 3)
        for name in ("present", "scores"):
            found[name] = found[name].reshape(specimens, -1)
        return Atlas(**found)

    def __repr__(self) -> str:
        return f"<Run in {str(self.folder)!r}: {len(self.ids)} meshes, {self._rows} rows>"


def _tell(notes: list[str], left_out: int) -> None:
    if left_out:
        notes = [*notes, f"pairs left out because they failed or have not run: {left_out}"]
    for note in notes:
        warnings.warn(note, stacklevel=3)


def open_run(folder: PathLike) -> Run:
    """Opens a run's folder, and never changes it.

    Raises:
        FileNotFoundError: The folder holds no run.
        RuntimeError: The run is in progress, or its store cannot be read.
    """
    return Run(folder)


def run(
    input: Inputs,
    out: PathLike,
    *,
    material: Material | Literal["all"] | Sequence[Material] | None = None,
    template: PathLike | Sequence[PathLike] | None = None,
    templates: int | None = None,
    groupwise: bool = False,
    mirror: bool = False,
    segment: Segment = None,
    consistent: bool = False,
    nearest: int | None = None,
    one_group: bool = False,
    split: str | Sequence[str] | None = None,
    gallery: PathLike | Run | None = None,
    embeddings: PathLike | Descriptors | Mapping[str, ArrayLike] | None = None,
    describe_only: bool = False,
    labels_from_folders: bool = False,
    cut_ends: bool = False,
    whole: bool = False,
    landmarks: PathLike | None = None,
    initial_maps: PathLike | None = None,
    features: PathLike | None = None,
    region: VertexValues | None = None,
    workers: int | None = None,
    force: bool = False,
    progress: bool | Callable[[int, int], object] | None = None,
    **flags: object,
) -> Run:
    """Matches a data set on this machine, as ``hypermatch run`` does. The same call resumes.

    A pair that fails has a row that says why, and a warning counts such rows. Ctrl-C stops the
    run and keeps what is done. The run's log goes to the logger "hypermatch".

    Args:
        input: A folder of meshes or a manifest, or several; or a CSV file of pairs.
        out: The run's folder.
        material: One material, several, or "all". The default is "neo".
        template: Match this mesh file, or each of these, to all others.
        templates: Choose so many templates that span the meshes. ``templates.txt`` names them.
        groupwise: Match from the meshes' own mean, which is found in rounds and has the id "mean".
            A ``template`` is then the first mean.
        mirror: Also try the mirrored source, and keep the side that fits better.
        segment: Which values of a segmentation are the shape; by default all but 0.
        consistent: Match again the pairs whose maps disagree with those through other meshes.
        nearest: Match each mesh of a folder only to this many, the likest by their descriptors.
        one_group: Take all meshes as one collection, whatever their folders.
        split: Only the meshes below folders of this name, or in this split of a manifest.
        gallery: An earlier run, which is left as it is. Each mesh is matched to its ``nearest``
            there, with that run's settings.
        embeddings: Your own vectors, which choose the ``nearest``: a file, or a vector for each id.
        describe_only: Describe the meshes and match none, as for a gallery.
        labels_from_folders: Score retrieval in the reports, with each mesh's class from its folder.
        cut_ends: The scans end arbitrarily: flat caps and open ends are no part of the shapes.
        whole: All shapes are whole: never look for a part.
        landmarks: Guides: a folder with a landmark file for each mesh, or one file that names them.
        initial_maps: A folder of maps to start from, as ``hypermatch export --maps`` writes them.
        features: A folder with ``<id>.npy`` or a table of values for the vertices of each mesh.
        region: (n,) Whether each vertex of the one template is fitted and analysed; or such a file.
        workers: Worker processes. By default they fill the cores.
        force: Replace files in ``out`` that hypermatch did not write; never an input or a store.
        progress: Whether to show a bar and the closing table; by default, in a terminal or a
            notebook. Or a function, which is called with the rows done and all rows.
        **flags: Any other flag of ``hypermatch run``, as in ``tets=3000, retry_failed=True``.
            ``refine=False`` is ``--no-refine``.

    Raises:
        ValueError: The arguments, the input or the disk make the run impossible.
        OSError: The input is missing.
        RuntimeError: The run was stopped from outside.
    """
    if flags.get("dry_run"):
        raise ValueError("a dry run has no results: use `hypermatch run INPUT --dry-run`")
    flags.update(material=material, template=template, mirror=bool(mirror), workers=workers)
    flags.update(consistent=bool(consistent), nearest=nearest, force=bool(force))
    flags.update(one_group=bool(one_group), split=split, describe_only=bool(describe_only))
    flags.update(templates=templates, groupwise=bool(groupwise))
    flags.update(labels_from_folders=bool(labels_from_folders), segment=segment_values(segment))
    flags.update(gallery=gallery.folder if isinstance(gallery, Run) else gallery)
    flags.update(cut_ends=bool(cut_ends), whole=bool(whole), landmarks=landmarks)
    flags.update(initial_maps=initial_maps, features=features)
    folder = as_path(out).absolute()
    with embeddings_file(embeddings) as flags["embeddings"], region_file(region) as flags["region"]:
        has_failures = conduct(existing_paths(input), folder, flags, progress)
    finished = Run(folder)
    if has_failures:
        failed = np.count_nonzero(finished.results["status"] == "failed")
        message = f"{failed} of {finished._rows} rows failed: the column `error` says why"
        warnings.warn(message, stacklevel=2)
    return finished
