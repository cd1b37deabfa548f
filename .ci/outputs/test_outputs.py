"""Compares the output for a run of known deformations with what other tools make of it."""

import base64
import csv
import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

import faiss
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import SimpleITK as sitk
from scipy.sparse import load_npz
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOImage import vtkPNGReader
from vtkmodules.vtkIOLegacy import vtkPolyDataReader
from vtkmodules.vtkIOPLY import vtkPLYReader


def hypermatch(arguments, status=0):
    done = subprocess.run([os.environ["HYPERMATCH"], *arguments.split()], stdout=subprocess.DEVNULL)
    assert done.returncode == status, arguments


def setUpModule():
    folder = tempfile.TemporaryDirectory()
    unittest.addModuleCleanup(folder.cleanup)
    os.chdir(folder.name)
    subprocess.run([os.environ["KNOWN_RUN"], "."], check=True)


def read_off(name):
    lines = Path(f"{name}.off").read_text().splitlines()
    count = int(lines[1].split()[0])
    return np.loadtxt(lines[2 : 2 + count]), np.loadtxt(lines[2 + count :], int)[:, 1:]


def read_rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def area_shares(points, faces):
    a, b, c = points[faces].transpose(1, 0, 2)
    shares = np.bincount(faces.ravel(), np.linalg.norm(np.cross(b - a, c - a), axis=1).repeat(3))
    return shares / shares.sum()


def procrustes(shapes, faces):
    """The shapes aligned at their mean size, the mean turned like the first; sizes; weights."""
    mean = shapes[0]
    for _ in range(40):
        weights = area_shares(mean, faces)
        centred = shapes - (weights @ shapes)[:, None]
        sizes = np.sqrt((centred**2).sum(axis=2) @ weights)
        mean = mean - weights @ mean
        mean = Rotation.align_vectors(centred[0], mean, weights)[0].apply(mean)
        turned = [Rotation.align_vectors(mean, shape, weights)[0].apply(shape) for shape in centred]
        aligned = np.array(turned) * (sizes.mean() / sizes)[:, None, None]
        mean = aligned.mean(axis=0)
    return aligned, sizes, weights


def assert_close(found, expected, share=1e-6):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


class Atlas(unittest.TestCase):
    def test_alignment_and_components_are_those_of_numpy_and_scipy(self):
        hypermatch("atlas run --out atlas --exclude headless")
        rows = read_rows("atlas/scores.csv")
        shapes = np.array([read_off(row["id"])[0] for row in rows])
        shapes[[row["id"] == "hunter1" for row in rows], :, 2] *= -1
        aligned, sizes, weights = procrustes(shapes, read_off("template")[1])
        assert_close(np.load("atlas/aligned.npy"), aligned)
        assert_close(np.load("atlas/weights.npy"), weights)
        assert_close([float(row["size"]) for row in rows], sizes)

        roots = np.sqrt(weights)[:, None]
        deviations = ((aligned - aligned.mean(axis=0)) * roots).reshape(len(rows), -1)
        left, lengths, right = np.linalg.svd(deviations, full_matrices=False)
        variances = [float(row["variance"]) for row in read_rows("atlas/variance.csv")]
        assert_close(variances, lengths[:-1] ** 2 / (len(rows) - 1))
        for index, component in enumerate(np.load("atlas/components.npy")[:5]):
            scores = np.array([float(row[f"PC{index + 1}"]) for row in rows])
            sign = np.sign(scores @ left[:, index])
            assert_close(scores, sign * lengths[index] * left[:, index])
            assert_close(component, sign * right[index].reshape(-1, 3) / roots)

    def test_what_a_specimen_lacks_is_marked(self):
        hypermatch("atlas run --out all")
        hypermatch("export run --maps maps --overlap --npy --target headless")
        present = np.load("all/present.npy")
        np.testing.assert_array_equal(present[-1], np.load("maps/template__headless.overlap.npy"))
        self.assertTrue(present[:-1].all() and not present[-1].all())


class Transforms(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        hypermatch("export run --transforms warps --target hunter1 --mesh-space RAS")
        # ITK works in LPS.
        cls.source, cls.target = (
            read_off(name)[0] * [-1, -1, 1] for name in ("template", "hunter1")
        )
        cls.forward, cls.inverse = (
            sitk.ReadTransform(f"warps/template__hunter1.{way}.tfm")
            for way in ("forward", "inverse")
        )

    def test_itk_takes_each_surface_to_the_other(self):
        size = np.linalg.norm(np.ptp(self.source, axis=0))
        for warp, start, end in (
            (self.forward, self.source, self.target),
            (self.inverse, self.target, self.source),
        ):
            found = np.array([warp.TransformPoint(point) for point in start])
            self.assertLess(np.linalg.norm(found - end, axis=1).max(), 2e-4 * size)

    def test_a_volume_inside_the_template_arrives_inside_the_specimen(self):
        # The middle of the trunk, as a weighted mean of vertices, which a mild warp nearly keeps.
        weights = np.exp(
            -((self.source - np.median(self.source, axis=0) - [0, 0.1, 0]) ** 2).sum(axis=1) / 0.02
        )
        here, there = (weights @ points / weights.sum() for points in (self.source, self.target))
        grid = {"size": [40] * 3, "spacing": [0.01] * 3}
        blob = sitk.GaussianSource(
            sitk.sitkFloat64, sigma=[0.03] * 3, mean=here, origin=here - 0.2, **grid
        )
        origin = there - [0.17, 0.2, 0.22]
        warped = sitk.Resample(
            blob, grid["size"], self.inverse, sitk.sitkLinear, origin, grid["spacing"]
        )
        mass = sitk.GetArrayFromImage(warped).T
        centre = origin + 0.01 * (np.indices(mass.shape) * mass).sum(axis=(1, 2, 3)) / mass.sum()
        self.assertLess(np.linalg.norm(centre - there), 0.003)
        self.assertLess(np.linalg.norm(centre - self.forward.TransformPoint(here)), 0.002)


class Surfaces(unittest.TestCase):
    def test_vtk_reads_every_format(self):
        expected, faces = read_off("pony0")
        for kind, extension, reader in [
            ("ply", "ply", vtkPLYReader()),
            ("text-ply", "ply", vtkPLYReader()),
            ("vtk", "vtk", vtkPolyDataReader()),
        ]:
            hypermatch(f"export run --specimens {kind} --surface-format {kind} --target pony0")
            reader.SetFileName(f"{kind}/pony0.{extension}")
            reader.Update()
            surface = reader.GetOutput()
            assert_close(vtk_to_numpy(surface.GetPoints().GetData()), expected)
            np.testing.assert_array_equal(
                vtk_to_numpy(surface.GetPolys().GetConnectivityArray()), faces.ravel()
            )
        numbers, marks = (
            vtk_to_numpy(surface.GetPointData().GetArray(name))
            for name in ("file_vertex", "completed")
        )
        np.testing.assert_array_equal(numbers, np.arange(len(expected)))
        self.assertFalse(marks.any())


class Values(unittest.TestCase):
    def test_arrays_of_any_type_and_order_arrive_unchanged(self):
        points = read_off("template")[0]
        colours = (100 * points + 120).astype(np.uint8)
        others = np.asfortranarray(points, ">f4"), points.astype(np.float16), points[:, 0] > 0
        for values in points, colours, *others:
            np.save("values.npy", values)
            hypermatch("export run --values values.npy --to values --target pony0")
            assert_close(np.load("values/template__pony0.npy"), values.astype(float))


class Landmarks(unittest.TestCase):
    def test_an_array_is_carried_and_a_lost_landmark_is_no_point(self):
        np.save("marks.npy", read_off("template")[0][::50])
        for kind in "fcsv", "mrk.json":
            hypermatch(f"export run --landmarks marks.npy --to slicer --format {kind}")
        # As SlicerMorph and Morpho read them: by column, and without a look at the status.
        whole, broken = (
            np.loadtxt(f"slicer/{name}.fcsv", delimiter=",", usecols=(1, 2, 3))
            for name in ("pony0", "headless")
        )
        assert_close(whole, read_off("pony0")[0][::50], 1e-4)
        is_lost = np.isnan(broken).all(axis=1)
        self.assertTrue(0 < is_lost.sum() < len(broken))
        markups = json.loads(Path("slicer/headless.mrk.json").read_text())["markups"]
        positions = [point["position"] for point in markups[0]["controlPoints"]]
        self.assertEqual([position == "" for position in positions], list(is_lost))


class Maps(unittest.TestCase):
    def test_numpy_finds_in_one_archive_what_the_folder_has(self):
        Path("wanted.csv").write_text("source,target\ntemplate,pony0\npony0,pony3\n")
        for number, flags in enumerate(["", "--barycentric --overlap --pairs wanted.csv"]):
            hypermatch(f"export run --maps maps{number} --npy {flags}")
            hypermatch(f"export run --maps maps{number}.npz {flags}")
            files = list(Path(f"maps{number}").glob("[!.]*"))
            with np.load(f"maps{number}.npz") as archive:
                self.assertEqual(len(archive.files), len(files))
                self.assertGreaterEqual(len(files), 5)
                for file in files:
                    if file.suffix == ".npy":
                        np.testing.assert_array_equal(archive[file.stem], np.load(file))
                    else:
                        found = json.loads(archive[file.name])
                        self.assertEqual(found, json.loads(file.read_text()))


class Retrieval(unittest.TestCase):
    def test_scipy_loads_the_graph_and_ranks_as_the_table_and_the_scores_do(self):
        flags = "--distances g.npz --descriptors d.npy --neighbours n.csv --count 99"
        hypermatch(f"export nearest/run {flags} --measure force")
        ids = Path("g.ids.txt").read_text().split()
        self.assertEqual(ids, Path("d.ids.txt").read_text().split())
        graph, descriptors = load_npz("g.npz"), np.load("d.npy")
        graph.check_format()
        self.assertEqual((descriptors.shape, descriptors.dtype), ((24, 5), np.float32))

        hypermatch("export nearest/run --results r.csv")
        expected = {}
        for row in read_rows("r.csv"):
            a, b = ids.index(row["source"]), ids.index(row["target"])
            expected[a, b] = expected[b, a] = float(row["force_norm"])
        entries = graph.tocoo()
        found = zip(entries.row, entries.col, entries.data, strict=True)
        self.assertEqual({(a, b): distance for a, b, distance in found}, expected)
        self.assertIn(0, expected.values())

        keys = 1e3 + cdist(descriptors, descriptors)
        keys[entries.row, entries.col] = entries.data
        np.fill_diagonal(keys, np.inf)
        order = keys.argsort(axis=1)[:, :-1]
        table = read_rows("n.csv")
        self.assertEqual([ids.index(row["neighbour"]) for row in table], list(order.ravel()))
        self.assertEqual(sum(row["matched"] == "true" for row in table), graph.nnz)

        labels = np.arange(len(ids)) % 3
        Path("eggs.csv").write_text("".join(f"{a},class{k % 3}\n" for k, a in enumerate(ids)))
        hypermatch("report nearest/run --labels eggs.csv")
        scores = json.loads(Path("nearest/run/report.json").read_text())["retrieval"][1]
        hits = labels[order] == labels[:, None]
        precisions = hits.cumsum(axis=1) / np.arange(1, len(ids))
        self.assertEqual((scores["measure"], scores["right"]), ("force", hits[:, 0].sum()))
        self.assertAlmostEqual(scores["mean_average_precision"], precisions[hits].mean())
        classmates = hits[0].sum()
        self.assertAlmostEqual(scores["first_tier"], hits[:, :classmates].mean())
        self.assertAlmostEqual(scores["second_tier"], 2 * hits[:, : 2 * classmates].mean())
        discounts = 1 / np.log2([2, *range(2, len(ids))])
        gain = (hits @ discounts).mean() / discounts[:classmates].sum()
        self.assertAlmostEqual(scores["discounted_cumulative_gain"], gain)
        recalls = hits.cumsum(axis=1) / classmates
        self.assertEqual(len(scores["precision_recall"]), 11)
        for point in scores["precision_recall"]:
            best = np.where(recalls >= point["recall"], precisions, 0).max(axis=1)
            self.assertAlmostEqual(point["precision"], best.mean())
        found = [entry["mean_average_precision"] for entry in scores["classes"]]
        assert_close(found, [precisions[labels == k][hits[labels == k]].mean() for k in range(3)])

    def test_vtk_reads_the_pictures_of_the_page(self):
        hypermatch("report nearest/run")
        page = Path("nearest/run/report.html").read_text()
        pictures = re.findall('"data:image/png;base64,(.*?)"', page)
        self.assertEqual(len(pictures), 36)
        self.assertLess(sum(map(len, pictures)), 100_000)
        Path("egg.png").write_bytes(base64.b64decode(pictures[0]))
        reader = vtkPNGReader(file_name="egg.png")
        reader.Update()
        pixels = vtk_to_numpy(reader.GetOutput().GetPointData().GetScalars()).reshape(160, 160)
        self.assertEqual(pixels[0, 0], 255)
        self.assertLess(pixels[60:100, 60:100].max(), 255)


class Parquet(unittest.TestCase):
    def test_pyarrow_reads_what_the_csv_files_say(self):
        Path("nearest/bad.off").write_text("OFF\n")
        quick = "--nearest 1 --tets 200 --max-iterations 1"
        meshes = "nearest/bad.off nearest/egg0.off nearest/egg1.off nearest/egg2.off"
        hypermatch(f"run {meshes} {quick} --out small", status=1)
        for kind in ("csv", "parquet"):
            files = f"--results r.{kind} --neighbours n.{kind} --descriptors d.{kind}"
            hypermatch(f"export small {files}")
        for name in ("r", "n"):
            table = pq.read_table(f"{name}.parquet")
            options = pa.csv.ConvertOptions(column_types=table.schema, strings_can_be_null=True)
            expected = pa.csv.read_csv(f"{name}.csv", convert_options=options)
            self.assertEqual(table.to_pylist(), expected.to_pylist())
        results = pq.read_table("r.parquet")
        kinds = [str(results[name].type) for name in ("error", "energy", "iterations", "doubtful")]
        self.assertEqual(kinds, ["string", "double", "int64", "bool"])
        self.assertEqual(results["energy"].null_count, 1)
        bad, *others = pq.read_table("d.parquet").to_pylist()
        self.assertEqual(bad, {"id": "bad", "descriptor": None})
        expected = np.float32([list(row.values())[1:] for row in read_rows("d.csv")[1:]])
        np.testing.assert_array_equal([row["descriptor"] for row in others], expected)

    def test_faiss_finds_the_shortlists_that_a_gallery_run_matches(self):
        meshes = sorted(path.name for path in Path().glob("*.off"))
        self.assertGreater(len(meshes), 8)
        queries, gallery = " ".join(meshes[:2]), " ".join(meshes[2:8])
        hypermatch(f"describe {gallery} --out gallery.parquet")
        hypermatch(f"describe {queries} --out queries.npy")
        table = pq.read_table("gallery.parquet")
        vectors = np.stack(table["descriptor"].to_numpy())
        index = faiss.IndexFlatL2(vectors.shape[1])
        index.add(vectors)
        squares, found = index.search(np.load("queries.npy"), 6)

        hypermatch(f"run {gallery} --describe-only --tets 200 --max-iterations 1 --out gallery")
        hypermatch(f"run {queries} --gallery gallery --nearest 1 --out found")
        hypermatch("export found --neighbours found.parquet")
        ranking = pq.read_table("found.parquet")
        self.assertEqual(ranking["neighbour"], table["id"].take(found.ravel()))
        assert_close(ranking["descriptor_distance"].to_numpy(), np.sqrt(squares.ravel()), 1e-5)

    def test_the_vectors_of_pyarrow_choose_shortlists(self):
        ids, vectors = ["egg0", "egg1", "egg2"], np.float32([[0, 1], [5, 1], [1, 1]])
        for table in (
            {"id": ids, "vector": vectors.tolist()},
            {"file": ids, "clip": pa.FixedSizeListArray.from_arrays(vectors.ravel(), 2)},
            {"id": ids, "x": vectors[:, 0], "y": vectors[:, 1]},
        ):
            pq.write_table(pa.table(table), "own.parquet")
            meshes = " ".join(f"nearest/{name}.off" for name in ids)
            hypermatch(f"run {meshes} --describe-only --embeddings own.parquet --out own")
            hypermatch("export own --descriptors own.npy")
            np.testing.assert_array_equal(np.load("own.npy"), vectors)


if __name__ == "__main__":
    unittest.main()
