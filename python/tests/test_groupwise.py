import hypermatch
import numpy as np
import pandas as pd
import pytest
from common import QUICK, blob, command, write_off
from numpy.testing import assert_allclose, assert_array_equal

BENDS = {"a": -0.1, "b": 0.0, "c": 0.1}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("groupwise")
    for name, bend in BENDS.items():
        write_off(folder / "meshes" / f"{name}.off", blob(bend))
    return hypermatch.run(folder / "meshes", folder / "run", groupwise=True, workers=1, **QUICK)


def test_landmarks_of_a_specimen_reach_the_others_through_the_mean(run):
    assert list(run.results["source"]) == ["mean"] * 3
    # Points of a smooth shape may slide, so the mean's vertices say which correspond.
    marks = {id: run.map("mean", id).deformed[[0, 400, 800]] for id in BENDS}
    found = run.landmarks(marks["c"], source="c")
    assert found.ids == ["c", "a", "b"]
    assert_allclose(found.positions, [marks[id] for id in found.ids], atol=0.02)


def test_quality_and_particles_are_the_commands(run, tmp_path):
    command("atlas", run.folder, "--out", tmp_path, "--shared", "--particles=16")
    with pytest.warns(UserWarning, match="all specimens share"):
        atlas = run.atlas(shared=True, particles=16)
    assert atlas.ids == list(BENDS)
    assert_array_equal(atlas.shared, np.loadtxt(tmp_path / "shared.txt"))
    quality = pd.read_csv(tmp_path / "quality.csv")
    for name in ("compactness", "generalisation", "specificity"):
        assert_allclose(getattr(atlas, name), quality[name])
    world = np.loadtxt(tmp_path / "particles/world/b.particles")
    assert_array_equal(atlas.aligned[1, atlas.particles], world)


def test_specimens_keep_their_scores_on_an_atlas_or_its_folder(run, tmp_path):
    command("atlas", run.folder, "--out", tmp_path)
    atlas = run.atlas()
    for earlier in (atlas, tmp_path):
        later = run.atlas(onto=earlier, exclude=["a", "b"])
        assert_allclose(later.scores, atlas.scores[2:], atol=1e-7)
        assert_allclose(later.residual, 0, atol=1e-6)
    with pytest.raises(ValueError, match="earlier atlas decides"):
        run.atlas(onto=atlas, shared=True)
