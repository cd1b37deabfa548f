"""What a caller knows of a pair, as arrays and as files."""

import pickle
import threading
from concurrent.futures import CancelledError

import hypermatch
import numpy as np
import pytest
from common import QUICK, blob, untidy, write_off

SOURCE, TARGET = untidy(blob()), blob(0.1)
COUNT = len(SOURCE[0])
TRUTH = np.arange(COUNT) - 2
TRUTH[:2] = -1, blob()[1][0, 0]


def test_points_and_files_guide_as_their_vertices_do(tmp_path):
    chosen = np.array([10, 50, 90, 130])
    points = np.stack([SOURCE[0][chosen], TARGET[0][TRUTH[chosen]]], axis=1)
    files = [tmp_path / "source.csv", tmp_path / "target.csv"]
    for side, file in enumerate(files):
        np.savetxt(file, points[:, side], delimiter=",", header="x,y,z", comments="")
    with_a_gap = np.vstack([[[[0, 0, 0], [np.nan] * 3]], points])
    expected = hypermatch.match(SOURCE, TARGET, landmarks=np.c_[chosen, TRUTH[chosen]], **QUICK)
    for landmarks in (with_a_gap, files):
        guided = hypermatch.match(SOURCE, TARGET, landmarks=landmarks, **QUICK)
        np.testing.assert_array_equal(guided.deformed, expected.deformed)


def test_a_match_with_hints_equals_the_row_of_a_run(tmp_path):
    template = write_off(tmp_path / "a.off", SOURCE)
    write_off(tmp_path / "set/b.off", TARGET)
    region = SOURCE[0][:, 0] > -0.6
    sides = [np.where(mesh[0][:, 1] > 0, "left", "right") for mesh in (SOURCE, TARGET)]
    for name, labels in zip("ab", sides):
        np.savetxt(tmp_path / f"{name}.txt", labels, fmt="%s")
    np.save(tmp_path / "a__b.npy", TRUTH)
    shape = hypermatch.prepare(SOURCE, tets=QUICK["tets"])
    m = hypermatch.match(shape, TARGET, region=region, features=sides, initial_map=TRUTH, **QUICK)
    assert not m.overlap[~region].any()
    assert m.overlap[region].mean() > 0.8
    folders = {"features": tmp_path, "initial_maps": tmp_path}
    run = hypermatch.run(
        tmp_path / "set", tmp_path / "run", template=template, region=region, **folders, **QUICK
    )
    np.testing.assert_array_equal(run.map("a", "b").deformed, m.deformed)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(run)).map("a", "b").overlap, m.overlap)
    assert hypermatch.match(shape, TARGET, whole=True, **QUICK).overlap[1:].all()


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"region": [1, 0]}, ValueError, "region: it has 2 rows"),
        ({"region": np.zeros(COUNT, bool)}, ValueError, "the region is empty"),
        ({"initial_map": TRUTH + 1}, ValueError, "initial_map: vertex 163 needs one of"),
        ({"features": np.ones(COUNT)}, TypeError, "must be a pair"),
        ({"features": (SOURCE[0], TARGET[0][:, 0])}, ValueError, "it has 1 column"),
        ({"landmarks": np.zeros((3, 3, 2))}, ValueError, r"\(k, 2, 3\)"),
        ({"landmarks": np.full((1, 2, 3), 50)}, ValueError, "from the surface of `source`"),
        ({"cut_ends": True, "whole": True}, ValueError, "`whole` must be false"),
    ],
)
def test_hints_that_do_not_fit_are_refused(keywords, error, cause):
    with pytest.raises(error, match=cause):
        hypermatch.match(SOURCE, TARGET, **keywords, **QUICK)


def test_another_thread_cancels_a_match():
    class SetOnceUnderWay(threading.Event):
        looks = 0

        def is_set(self):
            # One look precedes each of the two preparations and the match.
            self.looks += 1
            return self.looks > 3

    shapes = [hypermatch.prepare(mesh, tets=20_000) for mesh in (SOURCE, TARGET)]
    with pytest.raises(CancelledError):
        hypermatch.match(*shapes, cancel=SetOnceUnderWay(), threads=1)


def test_an_open_run_sees_the_maps_of_a_resumed_one(tmp_path):
    write_off(tmp_path / "set/a.off", blob())
    write_off(tmp_path / "set/b.off", TARGET)
    run = hypermatch.run(tmp_path / "set", tmp_path / "run", unordered=True, **QUICK)
    assert len(run.vertex_map("a", "b")) == COUNT - 2
    write_off(tmp_path / "set/a.off", SOURCE)
    hypermatch.run(tmp_path / "set", tmp_path / "run", unordered=True, **QUICK)
    assert len(run.vertex_map("a", "b")) == COUNT
