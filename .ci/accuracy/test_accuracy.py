"""The guard's score and verdict, and the command that rebuilds the manual's tables."""

import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
from creatures import PERSON, creature
from errors import FAILED, map_error
from scipy.spatial import KDTree
from verdict import GROSS_ERROR, compare

from benchmarks import damage
from benchmarks.layout import Pair, SetFolder
from benchmarks.mesh import Mesh


def people():
    rng = np.random.default_rng(0)
    return [creature(PERSON, meshing, rng, bend=0.5) for meshing in (0, 1)]


def volume(mesh):
    return np.linalg.det(mesh.vertices[mesh.faces]).sum() / 6


class Guard(unittest.TestCase):
    def test_a_true_map_scores_under_an_edge_and_a_mirrored_one_is_gross(self):
        source, target = people()

        def to_nearest(points):
            rows = np.zeros((len(points), 7))
            rows[:, 1], rows[:, 4] = 1, KDTree(target.rest).query(points)[1]
            return rows

        self.assertLess(map_error(source, target, to_nearest(source.rest)), 1)
        mirrored = to_nearest(source.rest * (-1, 1, 1))
        self.assertGreater(map_error(source, target, mirrored), GROSS_ERROR)
        mirrored[:, 1] = np.nan
        self.assertEqual(map_error(source, target, mirrored), FAILED)

    def test_close_calls_pass_but_a_drift_or_many_wrong_starts_fail(self):
        reference = np.linspace(0.5, 2, 24)
        for errors, is_worse in (
            (reference * np.tile([0.9, 1.1], 12), False),
            (reference / 2, False),
            (np.r_[30, 30, reference[2:]], False),
            (np.r_[30, 30, 30, reference[3:]], True),
            (reference * 1.1, True),
            (reference * np.nan, True),
        ):
            self.assertEqual(compare(errors, reference).is_worse(), is_worse, errors)


class Benchmarks(unittest.TestCase):
    def test_a_ball_adds_its_volume_and_a_cavity_takes_some_away(self):
        person = people()[0]
        mesh = Mesh(person.vertices, person.faces)
        ball = 4 / 3 * np.pi * (damage.BALL_RADIUS * mesh.size()) ** 3
        mounted = damage.mounted(mesh, np.random.default_rng(0))[0]
        self.assertAlmostEqual(volume(mounted) / (volume(mesh) + ball), 1, delta=0.05)
        hollow = damage.hollow(mesh, np.random.default_rng(0))[0]
        self.assertLess(volume(hollow), 0.8 * volume(mesh))
        self.assertGreater(hollow.size(), 1.1 * mesh.size())

    def test_a_set_is_damaged_matched_and_scored_once(self):
        out = Path(self.enterContext(tempfile.TemporaryDirectory()))
        data, shapes = SetFolder(out / "sets" / "faust"), people()
        for name, shape in zip("ab", shapes, strict=True):
            truth = KDTree(shape.rest).query(shapes[0].rest)[1]
            data.add_shape(name, Mesh(shape.vertices, shape.faces), truth)
        data.write_pairs([Pair("a", "b", "people")])

        def rebuild(arguments):
            command = [sys.executable, "-m", "benchmarks", "--out", out, *arguments.split()]
            binary = ["--binary", os.environ["HYPERMATCH"]]
            return subprocess.run(command + binary, capture_output=True, text=True)

        first, again = (rebuild("--tables errors damage --sets faust faust-holed") for _ in "12")
        self.assertEqual(first.returncode, 0, first.stderr)
        self.assertRegex(first.stdout, r"\| faust \| [01]\.\d+ \| [01]\.\d+ \| 0 \|")
        self.assertRegex(first.stdout, r"\| faust-holed \| [^|]+ \| [0-2]\.\d+ \| 0 \| 0\.[89]")
        self.assertEqual((again.stdout, again.stderr), (first.stdout, ""))
        self.assertIn("git clone --bare", rebuild("--tables errors --sets smal").stderr)


if __name__ == "__main__":
    unittest.main()
