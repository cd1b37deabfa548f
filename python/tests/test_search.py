import json

import hypermatch
import numpy as np
import pandas
import pytest
from common import QUICK, QUICK_FLAGS, blob, command, write_off


@pytest.fixture
def tree(tmp_path, monkeypatch):
    """Two classes, each with a folder for each split."""
    monkeypatch.chdir(tmp_path)
    for kind, stretch in [("round", 1), ("long", 3)]:
        (tmp_path / "tree" / kind).mkdir(parents=True)
        for number, split in enumerate(["train", "train", "test"]):
            vertices, faces = blob(0.03 * number)
            path = tmp_path / "tree" / kind / split / f"{kind}{number}.off"
            write_off(path, (vertices * [stretch, 1, 1], faces))


def test_a_split_is_searched_and_scored_as_by_the_command(tree):
    gallery = hypermatch.run("tree", "gallery", split="train", describe_only=True, **QUICK)
    queries = ["tree/long/test", "tree/round/test"]
    run = hypermatch.run(queries, "run", gallery=gallery, nearest=1)
    with pytest.raises(ValueError, match="no classes"):
        run.scores()
    scores = run.scores(labels_from_folders=True)
    assert scores["retrieval"][0]["right"] == 2

    command("report", "run", "--labels-from-folders")
    with open("run/report.json") as report:
        assert scores.items() <= json.load(report).items()
    command("export", "run", "--neighbours", "n.csv", "--count=3")
    table = pandas.DataFrame(run.neighbours(3))
    pandas.testing.assert_frame_equal(table, pandas.read_csv("n.csv"), check_dtype=False)

    vertices, faces = hypermatch.load_mesh("tree/long/test/long2.off")
    for mesh in ["tree/long/test/long2.off", (vertices, faces)]:
        found = pandas.DataFrame(gallery.search(mesh, 3, nearest=1)).drop(columns="id")
        pandas.testing.assert_frame_equal(found, table[:3].drop(columns="id"))


def test_descriptors_go_out_and_vectors_come_in(tree):
    described = hypermatch.describe("tree", split="train", **QUICK)
    command("describe", "tree", "--split=train", "--out=d.npy", *QUICK_FLAGS)
    np.testing.assert_array_equal(described.vectors, np.load("d.npy"))
    assert described.ids == ["long0", "long1", "round0", "round1"]
    alone = hypermatch.describe(blob(), **QUICK)
    np.testing.assert_array_equal(alone.vectors, described.vectors[2:3])

    crossed = {"long0": [0], "round0": [1], "long1": [5], "round1": [6]}
    flags = dict(split="train", nearest=1, unordered=True, keep="summary", **QUICK)
    run = hypermatch.run("tree", "run", one_group=True, embeddings=crossed, **flags)
    assert list(run.results["target"]) == ["round0", "round1"]
    run = hypermatch.run("tree", "run", embeddings=described, **flags)
    with pytest.raises(ValueError, match="--one-group"):
        run.scores(labels_from_folders=True)

    with open("tree/bad.off", "w") as file:
        file.write("OFF\n")
    with pytest.warns(UserWarning, match="such as 'bad'"):
        hypermatch.describe(["tree/bad.off", "tree/long/test"])


def test_a_rigid_run_ranks_by_appearance(tree):
    run = hypermatch.run("tree", "run", one_group=True, nearest=1, rigid=True, **QUICK)
    vectors = hypermatch.describe("tree", rigid=True)
    np.testing.assert_array_equal(run.descriptors(), vectors.vectors)
    assert vectors.vectors.shape[1] != hypermatch.describe("tree").vectors.shape[1]
    first = run.neighbours(1)[0]
    pair = run.ids.index(first["id"]), run.ids.index(first["neighbour"])
    assert first["distance"] == run.distances(measure="appearance")[pair] != run.distances()[pair]
