import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import trimesh

ROOT = Path(__file__).parents[2]
INSTALLED = Path(sys.executable).with_name("hypermatch")
QUICK = {"tets": 200, "max_iterations": 3}
QUICK_FLAGS = ["--tets=200", "--max-iterations=3"]
# Only a hang lasts this long.
PATIENCE = 300


def blob(bend=0.0):
    """A surface without symmetries. Every bend has the same faces."""
    sphere = trimesh.creation.icosphere(2)
    directions = np.array(sphere.vertices)
    radius = np.ones(len(directions))
    for height, towards in [(1.2, [1, 0, 0]), (0.8, [0, 1, 0]), (0.5, [-0.6, 0, 0.8])]:
        radius += height * np.exp(6 * (directions @ towards - 1))
    vertices = directions * radius[:, None] * [1.3, 1, 0.8]
    vertices[:, 2] += bend * vertices[:, 0] ** 2
    return vertices, np.array(sphere.faces)


def untidy(mesh):
    """With a stray vertex and a copy of a vertex in front, and a face without area first."""
    vertices, faces = mesh
    faces = faces + 2
    copied = faces[0, 0]
    faces[0, 0] = 1
    return np.vstack([[9, 9, 9], vertices[copied - 2], vertices]), np.vstack([[5, 5, 6], faces])


def write_off(path, mesh):
    vertices, faces = mesh
    path.parent.mkdir(exist_ok=True)
    with open(path, "w") as file:
        file.write(f"OFF\n{len(vertices)} {len(faces)} 0\n")
        np.savetxt(file, vertices)
        np.savetxt(file, faces, fmt="3 %d %d %d")
    return path


def command(*arguments, status=0):
    """Runs the binary that cargo built, if HYPERMATCH names it, or else the wheel's command."""
    program = os.environ.get("HYPERMATCH", INSTALLED)
    done = subprocess.run([program, *arguments], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == status, done.stderr
    return done.stdout
