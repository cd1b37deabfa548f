import dataclasses
import html
import json
import pickle
import re
from types import SimpleNamespace

import hypermatch
import numpy as np
import pandas as pd
import pytest
import trimesh
from common import QUICK, QUICK_FLAGS, blob, command, untidy, write_off
from numpy.testing import assert_allclose, assert_array_equal

V, F = blob()
SOURCE, TARGET = untidy(blob()), untidy(blob(0.1))


@pytest.fixture(scope="module")
def found():
    return hypermatch.match(SOURCE, TARGET, **QUICK)


def assert_same(one, other):
    for field in dataclasses.fields(hypermatch.Map):
        assert_array_equal(getattr(one, field.name), getattr(other, field.name), field.name)


def test_arrays_give_what_the_command_gives_for_their_files(tmp_path):
    files = write_off(tmp_path / "a.off", SOURCE), write_off(tmp_path / "b.off", TARGET)
    pairs = [[1, 1], [20, 20], [50, 50], [90, 90]]
    np.savetxt(tmp_path / "pairs.txt", pairs, fmt="%d")
    out = tmp_path / "out"
    flags = ["--material=svk", "--spring-scale=2", "--keep-size", *QUICK_FLAGS]
    command("match", *files, "--out", out, "--landmarks", tmp_path / "pairs.txt", *flags)
    settings = {"landmarks": pairs, "spring_scale": 2, "keep_size": True, **QUICK}
    m = hypermatch.match(SOURCE, TARGET, "svk", **settings)

    assert_array_equal(m.vertex_map, np.load(out / "a__b.npy"))
    assert_array_equal(m.overlap, np.load(out / "a__b.overlap.npy"))
    points = np.column_stack([m.face_map, m.barycentric, m.corners])
    assert_array_equal(points, np.load(out / "a__b.bary.npy"))
    assert_same(m, hypermatch.open_run(out).map("a", "b"))
    row = pd.read_csv(out / "results.csv").iloc[0]
    for name, value in row.items():
        if not re.match("(source|target|group|error|release)$|seconds", name):
            assert getattr(m, name) == (None if pd.isna(value) else value), name

    hypermatch.match(*files, "svk", **settings).save(tmp_path / "saved")
    names = sorted(path.name for path in out.iterdir())
    assert names == sorted(path.name for path in (tmp_path / "saved").iterdir())
    for name in filter(lambda name: name.startswith("a__b"), names):
        assert (out / name).read_bytes() == (tmp_path / "saved" / name).read_bytes(), name


def test_the_arrays_of_the_body_obey_their_mechanics():
    options = {"poisson": 0.25, "refine": False, "start": "aligned"}
    m = hypermatch.match((V, F), blob(0.1), "svk", tets=300, **options)
    assert m.start == "rigid"
    assert len(m.history) == m.iterations
    assert m.history["force_norm"][-1] == m.force_norm
    assert_allclose(np.linalg.norm(m.forces, axis=1).sum(), m.force_norm)
    assert_allclose(np.linalg.norm(m.rest_forces, axis=1), np.linalg.norm(m.forces, axis=1))
    assert_allclose(np.cross(m.nodes, m.forces).sum(axis=0), 0, atol=1e-4 * m.force_norm)
    # Hooke's law, in which this ratio makes both of Lame's constants 1.
    trace = m.strain[:, :3].sum(axis=1, keepdims=True)
    assert_allclose(m.stress, 2 * m.strain + trace * [1, 1, 1, 0, 0, 0], atol=1e-12)
    corners = m.rest_nodes[m.tets] / np.sqrt(trimesh.Trimesh(V, F).area)
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    assert_allclose(volumes @ m.energy_density, m.energy)
    assert m.von_mises.shape == volumes.shape


def test_indices_are_the_callers_own():
    order = np.random.default_rng(0).permutation(len(V))
    turn = trimesh.transformations.euler_matrix(1, 2, 3)[:3, :3]
    vertices, faces = untidy((V[order] @ turn.T, np.argsort(order)[F][:, ::-1]))
    m = hypermatch.match(SOURCE, (vertices, faces), tets=400)

    assert (m.vertex_map[0], m.face_map[0], m.overlap[0], m.overlap_on_target[0]) == (-1, -1, 0, 0)
    assert np.isnan(m.deformed[0]).all()
    assert m.overlap[1:].all()
    expected = SOURCE[0][1:] @ turn.T
    assert np.isclose(vertices[m.vertex_map[1:]], expected).all(axis=1).mean() > 0.95
    assert_array_equal(m.corners[1:], faces[m.face_map[1:]])
    assert_allclose((m.to_sparse() @ vertices)[1:], expected, atol=0.2)
    assert_allclose(m.deformed[1:], expected, atol=0.2)


def test_the_sparse_matrix_carries_functions(found):
    values = np.arange(len(TARGET[0]), dtype=float)
    assert_allclose(found.to_sparse() @ np.ones_like(values), found.vertex_map >= 0, atol=1e-15)
    assert_array_equal((found.to_sparse(nearest=True) @ values)[1:], found.vertex_map[1:])
    half = dataclasses.replace(found, overlap=found.overlap & (SOURCE[0][:, 0] > 0))
    assert_array_equal(half.to_sparse(overlap_only=True).getnnz(axis=1) > 0, half.overlap)


def test_every_form_of_a_mesh_gives_the_same_match(tmp_path):
    # Whole numbers that every dtype below holds exactly.
    vertices = np.round(V * 40)
    target = hypermatch.prepare(TARGET, tets=200)
    expected = hypermatch.match((vertices, F), target, max_iterations=1)
    frozen = np.asfortranarray(vertices, np.float32)
    frozen.flags.writeable = False
    for source in [
        (frozen, np.asfortranarray(F, np.uint8)),
        (vertices.astype(">f8"), F.astype(">u8")),
        (vertices.astype(np.int8), F.astype(np.float16)),
        (vertices.repeat(2, axis=1)[:, ::2], F[::-1].copy()[::-1]),
        [vertices.tolist(), F.astype(object)],
        (pd.DataFrame(vertices), np.ma.array(F)),
        trimesh.Trimesh(vertices, F, process=False),
        SimpleNamespace(vertices=vertices, triangles=F),
        str(write_off(tmp_path / "blob.off", (vertices, F))),
        pickle.loads(pickle.dumps(hypermatch.prepare((vertices, F), tets=200))),
    ]:
        assert_same(hypermatch.match(source, target, max_iterations=np.int8(1)), expected)


def test_a_shape_tells_its_repairs():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    sides = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    assert hypermatch.prepare((corners, sides)).repairs == "split 6 polygons into triangles"
    masked = np.ma.array(V)
    masked[7] = np.ma.masked
    assert "dropped 1 NaN or infinite vertex" in hypermatch.prepare((masked, F)).repairs


def changed(array, value):
    array = array.astype(np.asarray(value).dtype)
    array[3, 1] = value
    return array


@pytest.mark.parametrize(
    ("mesh", "error", "cause"),
    [
        ((V, F + 1), ValueError, "target's faces seem to be 1-based"),
        ((V, changed(F, 162)), ValueError, "out of range for 162 vertices.*row 3 has 162"),
        ((V, changed(F, -1)), ValueError, "out of range.*row 3 has -1"),
        ((V, changed(F, np.uint64(2**63 + 1))), ValueError, "out of range.*row 3"),
        ((V, changed(F, np.inf)), ValueError, "out of range.*row 3 has inf"),
        ((V, changed(F, 0.5)), ValueError, "whole numbers: row 3 has 0.5"),
        ((V, changed(F, np.nan)), ValueError, "whole numbers: row 3 has nan"),
        ((F, V), ValueError, "faces must be whole numbers"),
        ((V.T, F), ValueError, r"vertices must have the shape \(n, 3\), not \(3, 162\): transpose"),
        ((V, F.T), ValueError, "faces must have the shape.*transpose"),
        ((V[:, :2], F), ValueError, r"not \(162, 2\)"),
        ((V, F.ravel()), ValueError, r"not \(960,\)"),
        ((V, None), ValueError, "faces must have the shape"),
        ((V, []), ValueError, "point cloud"),
        ((V[:0], F), ValueError, "out of range for 0 vertices"),
        ((V, [[0, 1, 2], [0, 1]]), ValueError, "rows of one length"),
        ((V * np.nan, F), ValueError, "^target: a coordinate.*not a finite number"),
        ((V * 0, F), ValueError, "^target: none of its faces has any area"),
        ((V + 1j, F), TypeError, "real numbers, not complex"),
        ((V, F, F), TypeError, "not a tuple of 3"),
        (V, ValueError, "a point cloud needs 200 points"),
        ({}, TypeError, "target must be a path.*not dict"),
        ("absent.ply", FileNotFoundError, "absent.ply"),
        (__file__, ValueError, "test_match.py"),
    ],
)
def test_a_bad_mesh_is_refused_with_its_cause(mesh, error, cause):
    with pytest.raises(error, match=cause):
        hypermatch.match((V, F), mesh)


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"material": "rubber"}, ValueError, "`material` must be one of linear, svk, neo"),
        ({"start": "best"}, ValueError, "`best`, expected one of `auto`, `paper`, `aligned`"),
        ({"poisson": 0.5}, ValueError, "`poisson` must be from 0 to 0.49"),
        ({"tets": 10}, ValueError, "`tets` must be from 200"),
        ({"tets": -1}, ValueError, "`tets` is out of range"),
        ({"tets": 300.5}, TypeError, "`tets` must be a whole number"),
        ({"threads": 0}, ValueError, "`threads` must be from 1"),
        ({"spring_scale": np.nan}, ValueError, "`spring_scale` must be finite"),
        ({"landmarks": [1, 2]}, ValueError, r"landmarks must have the shape \(n, 2\)"),
        ({"landmarks": [[1, -2]]}, ValueError, "landmarks have an index out of range"),
        ({"landmarks": [[0, 1]]}, ValueError, "source vertex 0 is on no kept triangle"),
        ({"landmarks": [[1, 164]]}, ValueError, "target vertex 164 does not exist"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(settings, error, cause):
    with pytest.raises(error, match=cause):
        hypermatch.match(SOURCE, TARGET, **settings)


def test_a_shape_keeps_the_tets_that_it_was_prepared_for():
    with pytest.raises(ValueError, match="tets=200> was prepared for another number"):
        hypermatch.match(hypermatch.prepare(SOURCE, tets=200), TARGET, tets=300)


def test_a_notebook_gets_the_3d_view_even_after_pickling(found):
    frame = pickle.loads(pickle.dumps(found))._repr_html_()
    page = html.unescape(re.fullmatch('<iframe [^>]* srcdoc="([^"]*)"></iframe>', frame)[1])
    assert '<section id="viewer">' in page
    assert "main > :not(#viewer)" in page
    assert len(json.loads(re.search('id="scenes-data">(.*?)</script>', page)[1])) == 1


def test_a_loaded_mesh_keeps_the_numbering_of_its_file(tmp_path):
    path = tmp_path / "textured.obj"
    path.write_text(
        "v 0 0 0\nv 9 9 9\nv 1 0 0\nv 0 1 0\nv 0 0 1\nvt 0 0\nvt 1 0\n"
        "f 1/1 4/1 3/1\nf 1/2 3/2 5/2\n"
    )
    vertices, faces = hypermatch.load_mesh(path)
    assert_array_equal(vertices, [[0, 0, 0], [9, 9, 9], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
    assert_array_equal(faces, [[0, 3, 2], [0, 2, 4]])
    with pytest.raises(FileNotFoundError):
        hypermatch.load_mesh(tmp_path / "gone.obj")
