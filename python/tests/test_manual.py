import re

import hypermatch
import pytest
import trimesh
from common import ROOT, blob


# The notes on specimens depend on the matcher's confidence in these made-up shapes.
@pytest.mark.filterwarnings("default::UserWarning")
def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "meshes").mkdir()
    for number, name in enumerate(["meshes/cat0", "meshes/cat1", "meshes/cat2", "lion"]):
        trimesh.Trimesh(*blob(0.05 * number)).export(f"{name}.ply")
    page = (ROOT / "docs/python.md").read_text()
    names = {}
    for example in re.findall("```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)

    assert names["landmarks"].positions.shape == (3, 3, 3)
    remeshed = trimesh.load("lion-in-cat-faces.ply", process=False)
    assert remeshed.volume == pytest.approx(names["lion"].volume, rel=0.1)


def test_every_public_name_has_a_docstring():
    for name in hypermatch.__all__:
        item = getattr(hypermatch, name)
        members = [value for key, value in vars(item).items() if not key.startswith("_")]
        assert all(documented.__doc__ for documented in [item, *members]), name
