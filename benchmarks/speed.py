"""Prints the ratios of docs/performance.md that need real shapes or Python. Linux only.

Each is of CPU times, with every program held to one core and one thread. It needs the package
`hypermatch`, whose command it runs, and `pyfmaps`.
"""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hypermatch

from .layout import SetFolder, read_rows, shape_names
from .runs import children_cpu_seconds
from .sets import Sets
from .tables import markdown

MESHES_OF_ALL_PAIRS = 20
REPEATS = 5


def cpu_seconds(*arguments: str | Path) -> float:
    """Of the command and its workers."""
    before = children_cpu_seconds()
    command = ["hypermatch", *arguments, "--log-level", "error"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return children_cpu_seconds() - before


def match(pair_list: Path, out: str) -> float:
    """CPU seconds a pair, from files to reports."""
    seconds = cpu_seconds("run", pair_list, "--out", out, "--workers", "1", "--threads", "1")
    return seconds / len(read_rows(pair_list))


def seconds_a_pair(pair_list: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        return match(pair_list, out)


def all_pairs(data: SetFolder) -> Path:
    names = shape_names(data.pairs(quick=False))
    names = names[:: len(names) // MESHES_OF_ALL_PAIRS][:MESHES_OF_ALL_PAIRS]
    rows = (f"meshes/{a}.off,meshes/{b}.off\n" for a, b in itertools.permutations(names, 2))
    (data.path / "all.csv").write_text("source,target\n" + "".join(rows))
    return data.path / "all.csv"


def against_pyfm(pair_list: Path, core: int) -> tuple[float, float]:
    """Ours is repeated for as long as the peer runs on `core`, so both meet the same noise."""
    command = ["taskset", "-c", str(core), sys.executable, "-m", "benchmarks.pyfm", str(pair_list)]
    # Whoever has chosen OpenBLAS's kernels may have chosen slow ones.
    environment = {key: value for key, value in os.environ.items() if "OPENBLAS" not in key}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as peer:
        ours = [seconds_a_pair(pair_list)]
        while peer.poll() is None:
            ours.append(seconds_a_pair(pair_list))
        printed = peer.communicate()[0]
    if peer.returncode:
        raise SystemExit("pyFM has failed")
    seconds, error = map(float, printed.split()[-2:])
    print(f"pyFM's mean error on {pair_list.name} is {error:.1f}", file=sys.stderr)
    return seconds, statistics.mean(ours)


def cut_against_whole(sets: Sets) -> tuple[float, float]:
    lists = [sets.get(name).pair_list(quick=True) for name in ("faust-cut", "faust")]
    cut, whole = zip(*(map(seconds_a_pair, lists) for _ in range(REPEATS)), strict=True)
    return statistics.median(cut), statistics.median(whole)


def python_against_export(pair_list: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        match(pair_list, out)
        exporting = cpu_seconds("export", out, "--maps", Path(out, "maps"))
        before = time.process_time()
        run = hypermatch.open_run(out)
        rows = run.results
        for row in rows:
            run.map(row["source"], row["target"])
        return (time.process_time() - before) / len(rows), exporting / len(rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder for the sets")
    parser.add_argument("--clones", type=Path, nargs="+", default=[], metavar="DIR")
    arguments = parser.parse_args()
    sets, cores = Sets(arguments.out / "sets", arguments.clones), os.sched_getaffinity(0)
    faust = sets.get("faust")
    os.sched_setaffinity(0, {max(cores)})
    short, every = faust.pair_list(quick=True), all_pairs(faust)
    times = {
        "pyFM; hypermatch, on faust's short list": against_pyfm(short, min(cores)),
        "The same on all pairs of 20 faust meshes": against_pyfm(every, min(cores)),
        "A pair with 30 to 50% cut away; a whole one": cut_against_whole(sets),
        "Reading the 380 maps by `run.map`; `export --maps`": python_against_export(every),
    }
    rows = [(name, f"{a:.2g}; {b:.2g}", f"{a / b:.1f}") for name, (a, b) in times.items()]
    print(markdown(iter([("Work", "CPU seconds a pair", "Ratio"), *rows])))


if __name__ == "__main__":
    main()
