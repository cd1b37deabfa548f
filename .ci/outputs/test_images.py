"""Reads segmentations as nibabel, SimpleITK and pynrrd save them, in all kinds of axes."""

import json
import os
import subprocess
import tempfile
import unittest

import nibabel as nib
import nrrd
import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

TO_LPS = np.array([-1, -1, 1])
TURN = Rotation.from_rotvec([0.3, -0.5, 0.9]).as_matrix()
CENTRE, RADIUS = np.array([40.0, -70.0, 15.0]), 9.0


def setUpModule():
    folder = tempfile.TemporaryDirectory()
    unittest.addModuleCleanup(folder.cleanup)
    os.chdir(folder.name)


def ball(axes):
    """A ball off the image's middle, and the affine that takes its voxels to RAS."""
    affine = np.eye(4)
    affine[:3] = np.column_stack([axes, CENTRE - axes @ [14.2, 12.6, 8.3]])
    indices = np.moveaxis(np.indices((40, 30, 20)), 0, -1)
    distances = np.linalg.norm(nib.affines.apply_affine(affine, indices) - CENTRE, axis=-1)
    return (distances < RADIUS).astype("u1"), affine


def cases():
    for signs in ([1, 1, 1], [-1, 1, 1], [-1, -1, 1]):
        for turn in (np.eye(3), TURN):
            yield ball(turn * signs * [0.8, 1.0, 1.6])


class Images(unittest.TestCase):
    def check(self, name, *flags):
        command = [os.environ["HYPERMATCH"], "inspect", name, "--json", "--no-body", *flags]
        found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        centre = CENTRE * {"RAS": 1, "LPS": TO_LPS}[found["space"]]
        bounds = [centre - RADIUS, centre + RADIUS]
        np.testing.assert_allclose(found["bounds"], bounds, atol=0.4, err_msg=name)
        volume = found["repairs"]["reconstruction"]["volume"]
        self.assertAlmostEqual(volume / (4 / 3 * np.pi * RADIUS**3), 1, delta=0.02)
        return found["repairs"]["reconstruction"]

    def test_nibabel(self):
        for voxels, affine in cases():
            for kind, has_sform in [
                (nib.Nifti1Image, 0),
                (nib.Nifti2Image, 0),
                (nib.Nifti1Image, 1),
            ]:
                # Saving floats as integers scales them.
                image = kind(2.0 * voxels[..., None], affine, dtype="i2")
                image.set_qform(affine, 1)
                image.set_sform(affine, has_sform)
                nib.save(image, "a.nii.gz")
                self.assertFalse(self.check("a.nii.gz", "--segment=2")["ignored_qform"])
        image.set_qform(np.eye(4), 1, update_affine=False)
        nib.save(image, "a.nii")
        self.assertTrue(self.check("a.nii")["ignored_qform"])

    def test_simple_itk(self):
        names = ["a.nii", "a.nii.gz", "a.nrrd", "a.nhdr", "a.mha", "a.mhd"]
        for number, (voxels, affine) in enumerate(cases()):
            image = sitk.GetImageFromArray(voxels.T.astype(["u1", "i2", "f4", "i8"][number % 4]))
            spacing = np.linalg.norm(affine[:3, :3], axis=0)
            image.SetSpacing(spacing)
            image.SetOrigin(affine[:3, 3] * TO_LPS)
            image.SetDirection((TO_LPS[:, None] * affine[:3, :3] / spacing).ravel())
            for name in names:
                sitk.WriteImage(image, name, useCompression=number % 2 == 1)
                self.check(name)

    def test_pynrrd(self):
        voxels, affine = ball(TURN * [0.8, 1.0, 1.6])
        for space, signs in [("right-anterior-superior", 1), ("LAS", np.array([-1, 1, 1]))]:
            directions = affine[:3, :3].T * signs
            header = {"space": space, "space origin": affine[:3, 3] * signs}
            for name, encoding in [("a.nrrd", "ascii"), ("a.nhdr", "gzip"), ("b.nhdr", "raw")]:
                own = {"space directions": directions, "encoding": encoding}
                nrrd.write(name, voxels.astype(">u2"), header | own)
                self.check(name)
            # As Slicer 4.10 has it, with a layer for each segment.
            header["space directions"] = np.vstack([np.full(3, np.nan), directions])
            header |= {"kinds": ["list", *["domain"] * 3], "Segment0_ID": "a", "Segment1_ID": "b"}
            nrrd.write("a.seg.nrrd", np.stack([np.roll(voxels, 6, 0), voxels]), header)
            self.check("a.seg.nrrd", "--segment=2")


if __name__ == "__main__":
    unittest.main()
