import pickle
from types import SimpleNamespace

import hypermatch
import numpy as np
import pytest
import trimesh
from common import QUICK, blob
from numpy.testing import assert_allclose, assert_array_equal


def write_pear(path, bend):
    """Its thick end has the label 1 and its thin end 2. A block of 5 lies in a corner."""
    x, y, z = np.indices((36, 24, 21))
    along = (x - 17) / 14
    across = np.hypot(y - 9 - bend * along**2, 0.8 * (z - 10)) / (4.5 - 2 * along)
    labels = (np.hypot(along, across) < 1) * (1 + (along > 0))
    labels[31:, 20:, :5] = 5
    header = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 36 24 21\nencoding: raw\nspace: RAS\n\n"
    path.write_bytes(header.encode() + labels.astype("u1").tobytes("F"))
    return path


def test_a_segment_is_matched_alike_in_a_call_and_in_a_run(tmp_path):
    a, b = write_pear(tmp_path / "a.nrrd", 4), write_pear(tmp_path / "b.nrrd", 6)
    source, target = (hypermatch.load_segmentation(path, [2, 1]) for path in (a, b))
    assert source.space == "RAS" and not source.cut.any()
    assert_array_equal(source.labels[source.vertices[:, 0] > 19], 2)
    whole = hypermatch.load_segmentation(a)
    assert set(whole.labels[whole.cut]) == {5}
    assert_array_equal(hypermatch.load_mesh(a)[0], whole.vertices)

    shape = pickle.loads(pickle.dumps(hypermatch.prepare(a, segment=[1, 2], tets=QUICK["tets"])))
    m = hypermatch.match(shape, b, **QUICK)
    assert np.mean(target.labels[m.vertex_map] == source.labels) > 0.95
    run = hypermatch.run([a, b], tmp_path / "run", segment=(1, 2), workers=1, **QUICK)
    assert_array_equal(run.map("a", "b").vertex_map, m.vertex_map)
    m.save(tmp_path / "saved")
    assert_array_equal(
        hypermatch.open_run(tmp_path / "saved").map("a", "b").vertex_map, m.vertex_map
    )

    with pytest.raises(ValueError, match="prepared for another segment"):
        hypermatch.match(shape, b, segment=1)
    with pytest.raises(ValueError, match="no voxel has the value 7, only 1, 2, 5"):
        hypermatch.prepare(a, segment=7)
    with pytest.raises(TypeError, match="`segment` must be a whole number"):
        hypermatch.prepare(a, segment="liver")


def test_points_are_matched_in_their_own_order_however_they_are_given():
    mesh = trimesh.Trimesh(*blob()).subdivide_loop(1)
    order = np.random.default_rng(0).permutation(len(mesh.vertices))
    points, normals = np.array(mesh.vertices[order]), np.array(mesh.vertex_normals[order])
    for cloud in (
        points,
        np.hstack([points, normals]),
        (points, normals),
        trimesh.PointCloud(points),
        SimpleNamespace(points=points, normals=normals),
    ):
        m = hypermatch.match(cloud, mesh, **QUICK)
        assert np.mean(m.vertex_map == order) > 0.95
        assert_allclose(m.deformed, points, atol=0.1)
