"""Runs the binary on a set and has it score the maps, unless that was done before."""

import hashlib
import json
import os
import resource
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .layout import read_rows
from .mesh import Floats, Mask
from .sets import WITH_MIRROR, Sets


@dataclass(frozen=True)
class Run:
    folder: Path

    def column(self, name: str, file: str = "results.csv") -> Floats:
        """NaN where a row has no value."""
        return np.array([float(row[name] or "nan") for row in read_rows(self.folder / file)])

    def where(self, name: str, value: str) -> Mask:
        return np.array([row[name] == value for row in read_rows(self.folder / "results.csv")])

    def report(self) -> Any:
        return json.loads((self.folder / "report.json").read_text())

    def errors(self) -> Floats:
        """Each row's geodesic error, or for bones each specimen's error in mm."""
        if not (self.folder / "landmark_errors.csv").exists():
            return self.column("geodesic_error")
        specimens = sorted(self.report()["landmarks"]["by_specimen"], key=lambda row: row["name"])
        return np.array([specimen["error"] for specimen in specimens], float)

    def cpu_seconds(self) -> float:
        """Of all the times that matching was started or resumed."""
        return sum(map(float, (self.folder / "cpu-seconds.txt").read_text().split()))


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Runner:
    def __init__(self, binary: Path, sets: Sets, folder: Path, flags: list[str]) -> None:
        """`flags` are for every run, and change no result."""
        self.binary, self.sets, self.flags = binary, sets, flags
        # One build's results must not pass for another's.
        self.folder = folder / hashlib.sha256(binary.read_bytes()).hexdigest()[:12]
        self.folder.mkdir(parents=True, exist_ok=True)

    def call(self, *arguments: str | Path, without: str = "") -> str:
        command = [str(word) for word in (self.binary, *arguments)]
        environment = os.environ | {"HYPERMATCH_WITHOUT": without}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        # Status 1 stands for failed pairs, which the scores count.
        if done.returncode not in (0, 1):
            raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
        return done.stdout

    def run(self, name: str, *flags: str, quick: bool, without: str = "") -> Run:
        """`without` names a stage for an ablation build to leave out."""
        data = self.sets.get(name)
        quick = quick and data.pairs(quick=True) != data.pairs(quick=False)
        words = [name, *["quick"] * quick, *flags, *[f"without-{without}"] * bool(without)]
        folder = self.folder / "_".join(word.lstrip("-") for word in words)
        if (folder / "scored").exists():
            return Run(folder)
        if flags == ("--consistent",) and not folder.exists():
            # The first round is the plain run.
            draft = folder.with_suffix(".unfinished")
            shutil.copytree(self.run(name, quick=quick).folder, draft, dirs_exist_ok=True)
            (draft / "scored").unlink()
            draft.rename(folder)
        print(f"Matching {folder}", file=sys.stderr)
        settings = [*flags, *["--mirror"] * (name in WITH_MIRROR), "--keep", "maps", *self.flags]
        before = children_cpu_seconds()
        try:
            self.call(
                "run", data.pair_list(quick=quick), "--out", folder, *settings, without=without
            )
        finally:
            if folder.exists():
                with (folder / "cpu-seconds.txt").open("a") as log:
                    print(children_cpu_seconds() - before, file=log)
        if data.has_landmarks():
            self.call("evaluate", folder, "--landmarks", data.path / "landmarks")
        else:
            self.call("evaluate", folder, "--truth", data.path / "truth", "--base", "0")
        if failed := Run(folder).where("status", "failed").sum():
            print(f"{failed} rows failed: see {folder / 'report.md'}", file=sys.stderr)
        (folder / "scored").touch()
        return Run(folder)

    def bodies(self, name: str) -> list[Any]:
        """What `inspect` says of the tet mesh of each of a set's meshes: None if it has none."""
        saved = self.folder / f"{name}_bodies.json"
        if not saved.exists():
            print(f"Inspecting {name}", file=sys.stderr)
            meshes = sorted((self.sets.get(name).path / "meshes").iterdir())
            bodies = [json.loads(self.call("inspect", mesh, "--json"))["body"] for mesh in meshes]
            draft = saved.with_suffix(".unfinished")
            draft.write_text(json.dumps(bodies))
            draft.rename(saved)
        return list(json.loads(saved.read_text()))
