import pickle
import re
import shutil

import hypermatch
import numpy as np
import pandas as pd
import pytest
from common import QUICK, QUICK_FLAGS, blob, command, untidy, write_off
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import load_npz

TEMPLATE = untidy(blob())


@pytest.fixture(scope="module")
def meshes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("set") / "my meshes"
    write_off(folder / "a.off", TEMPLATE)
    # Ids that a table could take for a number and a formula.
    write_off(folder / "007.off", blob(0.1))
    write_off(folder / "-c.off", blob(0.2))
    (folder / "junk.off").write_text("OFF\n9 9 0\n")
    return folder


@pytest.fixture(scope="module")
def run(meshes):
    with pytest.warns(UserWarning, match="2 of 6 rows failed"):
        settings = {"material": ["svk", "neo"], "template": meshes / "a.off", **QUICK}
        return hypermatch.run(meshes, meshes.parent / "run", **settings)


@pytest.fixture(scope="module")
def by_command(meshes):
    out = meshes.parent / "by-command"
    flags = ["--material=svk,neo", "--template", meshes / "a.off", *QUICK_FLAGS]
    command("run", meshes, "--out", out, *flags, status=1)
    return out


def test_results_are_the_commands_table(run, by_command):
    table, expected = pd.DataFrame(run.results), pd.read_csv(by_command / "results.csv")
    assert list(table.columns) == list(expected.columns)
    assert sorted(set(table.target)) == ["-c", "007", "junk"]
    failed = table.status == "failed"
    assert list(table.target[failed]) == ["junk"] * 2
    assert table.error[failed].str.contains("junk.off").all()
    assert table.force_norm[failed].isna().all()
    for name in table.columns:
        if not re.match("(target|error)$|seconds", name):
            known = expected[name].notna()
            assert list(table[name][known]) == list(expected[name][known]), name


def test_maps_and_distances_are_the_commands(run, by_command, tmp_path):
    flags = ["--maps", tmp_path, "--npy", "--distances", tmp_path / "d.npy", "--measure=force"]
    command("export", by_command, "--material=svk", *flags, status=1)
    assert_array_equal(run.vertex_map("a", "007", "svk"), np.load(tmp_path / "a__007.npy"))
    assert_array_equal(run.distances("svk", measure="force"), np.load(tmp_path / "d.npy"))
    assert run.ids == (tmp_path / "d.ids.txt").read_text().split()
    alone = hypermatch.match(TEMPLATE, blob(0.1), **QUICK)
    assert_array_equal(pickle.loads(pickle.dumps(run)).map("a", "007").deformed, alone.deformed)


def test_landmarks_are_the_commands(run, by_command, tmp_path):
    placed = np.vstack([TEMPLATE[0][[2, 30, 70]], [np.nan] * 3])
    file = tmp_path / "a.csv"
    pd.DataFrame(placed, pd.Index(list("pqrs"), name="label"), list("xyz")).to_csv(file)
    command("export", by_command, "--landmarks", file, "--to", tmp_path / "all.csv", status=1)
    expected = pd.read_csv(tmp_path / "all.csv")[["x", "y", "z"]].to_numpy().reshape(3, 4, 3)
    with pytest.warns(UserWarning) as notes:
        from_file, from_array = run.landmarks(file), run.landmarks(placed)
    assert any("left out because they failed" in str(note.message) for note in notes)
    assert (from_file.ids[0], from_file.labels) == ("a", list("pqrs"))
    assert_array_equal(from_file.positions, expected)
    assert_array_equal(from_array.positions, expected)
    assert from_file.spread.shape == from_file.estimated.shape == (3, 4)


def test_a_workbooks_unread_sheet_is_named(run, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as workbook:
        for sheet in ("first", "second"):
            table = pd.DataFrame(TEMPLATE[0][2:6], columns=list("xyz"))
            table.to_excel(workbook, sheet_name=sheet, index=False)
    with pytest.warns(UserWarning) as notes:
        run.landmarks(tmp_path / "a.xlsx")
    assert any("2 sheets, only `first` is read" in str(note.message) for note in notes)


def test_the_atlas_is_the_commands_in_the_templates_own_numbering(run, by_command, tmp_path):
    command("atlas", by_command, "--out", tmp_path, status=1)
    with pytest.warns(UserWarning):
        atlas = run.atlas()
    copy = blob()[1][0, 0] + 2
    kept = np.setdiff1d(np.arange(len(TEMPLATE[0])), [0, copy])
    for name in ("aligned", "present", "components"):
        assert_array_equal(getattr(atlas, name)[:, kept], np.load(tmp_path / f"{name}.npy"))
    assert_array_equal(atlas.weights[kept], np.load(tmp_path / "weights.npy"))
    scores = pd.read_csv(tmp_path / "scores.csv", index_col="id")
    assert_array_equal(np.column_stack([atlas.size, atlas.scores]), scores)
    assert_array_equal(atlas.variances, pd.read_csv(tmp_path / "variance.csv").variance)
    specimens = pd.read_csv(tmp_path / "specimens.csv")
    for name in ("distance", "outlier", "mirrored", "doubtful"):
        assert_array_equal(getattr(atlas, name), specimens[name])

    assert np.isnan(atlas.mean[0]).all()
    assert_array_equal(atlas.mean[copy], atlas.mean[1])
    assert_allclose(atlas.weights.sum(), 1)
    assert_array_equal(TEMPLATE[0][atlas.faces], TEMPLATE[0][TEMPLATE[1][1:]])


def test_what_a_run_lacks_is_named(run):
    for ask, cause in [
        (lambda: run.map("a", "b"), "no mesh `b`"),
        (lambda: run.map("007", "junk"), "no pair from `007` to `junk`, and cannot compose"),
        (run.descriptors, "no descriptors"),
        (lambda: run.map("a", "junk"), "failed.*junk.off"),
        (lambda: run.map("a", "007", "linear"), "no results for linear"),
        (lambda: run.distances(measure="height"), "energy, force"),
        (lambda: run.landmarks([[1, 2]]), r"shape \(n, 3\)"),
        (lambda: run.landmarks([[90, 0, 0]]), "^landmarks: landmark 1 is .* from the surface"),
        (lambda: run.atlas(exclude="nobody"), "no mesh `nobody`"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ask()


def test_an_impossible_run_raises_its_cause(run, meshes, tmp_path):
    for flags, cause in [
        ({"tets": 10}, "`tets` must be from 200"),
        ({"mirorr": True}, "(?s)--mirorr.*--mirror"),
        ({"dry_run": True}, "dry run"),
    ]:
        with pytest.raises(ValueError, match=cause):
            hypermatch.run(meshes, tmp_path / "out", **flags)
    with pytest.raises(ValueError, match="tets"):
        hypermatch.run(meshes, run.folder, tets=300)
    with pytest.raises(FileNotFoundError, match="absent"):
        hypermatch.run(tmp_path / "absent", tmp_path / "out")
    with pytest.raises(FileNotFoundError, match="not a run's folder"):
        hypermatch.open_run(meshes)


def test_a_run_of_the_first_release_opens(request, tmp_path):
    pinned = request.config.rootpath / "tests/batch/release-0.1"
    old = hypermatch.open_run(shutil.copytree(pinned / "stores/maps", tmp_path / "old"))
    assert_array_equal(old.vertex_map("a", "b"), np.loadtxt(pinned / "gave/out/maps/a__b.txt"))
    assert_array_equal(
        old.results["force_norm"], pd.read_csv(pinned / "gave/maps/results.csv").force_norm
    )
    assert np.isnan(old.results["source_overlap"]).all()


def test_a_pair_that_was_not_matched_is_composed_as_the_command_does(run, by_command, tmp_path):
    command("export", by_command, "--maps", tmp_path, "--npy", "--pair", "007", "a")
    with pytest.warns(UserWarning, match="007 → a was not matched.*inverting a → 007") as told:
        found = run.map("007", "a")
    assert told[0].filename == __file__
    assert isinstance(found, hypermatch.ComposedMap)
    assert (found.paths, found.mirrored, found.spread) == ([["007", "a"]], False, None)
    assert_array_equal(found.vertex_map, np.load(tmp_path / "007__a.npy"))


def test_a_collections_arrays_are_the_commands(tmp_path):
    for number in range(4):
        write_off(tmp_path / f"set/{number}.off", blob(0.04 * number))
    run = hypermatch.run(tmp_path / "set", tmp_path / "run", nearest=2, consistent=True, **QUICK)
    flags = ["--distances", tmp_path / "g.npz", "--descriptors", tmp_path / "d.npy"]
    command("export", run.folder, *flags)
    assert_array_equal(run.descriptors(), np.load(tmp_path / "d.npy"))
    assert_array_equal(run.graph().toarray(), load_npz(tmp_path / "g.npz").toarray())
    assert_array_equal(run.graph().toarray(), np.nan_to_num(run.distances()))
    assert len(run.results) == 4 * 2
    assert np.isfinite(run.results["disagreement"]).any()
    assert np.isnan(run.first_round().results["disagreement"]).all()


def test_a_users_file_gives_way_only_to_force(meshes, tmp_path):
    found = hypermatch.match(meshes / "a.off", meshes / "007.off", **QUICK)
    (tmp_path / "pairs.csv").write_text(f"{meshes}/a.off,{meshes}/007.off\n")
    writers = {
        "saved/a__007.txt": found.save,
        "run/report.md": lambda out, **force: hypermatch.run(
            tmp_path / "pairs.csv", out, **force, **QUICK
        ),
    }
    for name, write in writers.items():
        mine = tmp_path / name
        mine.parent.mkdir()
        mine.write_text("mine")
        with pytest.raises(ValueError, match=re.escape(name)):
            write(mine.parent)
        assert list(mine.parent.iterdir()) == [mine]
        assert mine.read_text() == "mine"
        write(mine.parent, force=True)
        assert mine.read_text() != "mine"
        write(mine.parent)


def test_the_papers_method_and_a_morph_are_those_of_a_match(meshes, tmp_path):
    settings = {"refine": False, "poisson": 0.3, "start": "aligned", **QUICK}
    found = hypermatch.match(meshes / "a.off", meshes / "007.off", **settings)
    (tmp_path / "pairs.csv").write_text(f"{meshes}/a.off,{meshes}/007.off\n")
    run = hypermatch.run(tmp_path / "pairs.csv", tmp_path / "run", **settings)
    assert run.results["force_norm"][0] == found.force_norm
    assert run.results["force_is_noise"].dtype == bool
    assert run.results["force_is_noise"][0] == bool(found.force_is_noise)
    with pytest.raises(ValueError, match="refine"):
        hypermatch.run(tmp_path / "pairs.csv", tmp_path / "run", **{**settings, "refine": True})

    shapes = run.morph("a", "007", 4)
    assert shapes.shape == (4, len(TEMPLATE[0]), 3)
    assert np.isnan(shapes[:, 0]).all()
    assert_allclose(shapes[0, 1:], TEMPLATE[0][1:])
    assert_allclose(shapes[-1], found.deformed, atol=1e-5)
    assert_allclose(found.morph(4), shapes, atol=1e-5)
    with pytest.raises(ValueError, match="from 2 to 1000"):
        run.morph("a", "007", 1)
