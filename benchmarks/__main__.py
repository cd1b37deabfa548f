"""Rebuilds Table 1 and the tables of docs/accuracy.md, and prints them as Markdown.

The same command resumes. Sets are built once, and each binary's runs are kept apart.
"""

import argparse
import shutil
import sys
from pathlib import Path

from .runs import Runner
from .sets import Sets
from .tables import TABLES, markdown


def executable(name: str) -> Path:
    if (found := shutil.which(name)) is None:
        raise argparse.ArgumentTypeError(f"{name} is not an executable")
    return Path(found).resolve()


def parse_arguments() -> argparse.Namespace:
    every_set = list(dict.fromkeys(name for table in TABLES.values() for name in table.sets))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True, help="the folder for the sets and the runs")
    add("--clones", type=Path, nargs="+", default=[], metavar="DIR", help="in any order")
    add("--binary", type=executable, default="hypermatch", help="default: the one on the PATH")
    add("--ablation", type=executable, metavar="BINARY", help="a build with that cargo feature")
    add("--tables", nargs="+", choices=TABLES, metavar="TABLE", help=", ".join(TABLES))
    add("--sets", nargs="+", choices=every_set, metavar="SET", help=", ".join(every_set))
    add("--quick", action="store_true", help="match at most 24 pairs of each set")
    add("--workers", metavar="N", help="of one thread each; default: one for each core")
    arguments = parser.parse_args()
    if "elastic" in (arguments.tables or ()) and not arguments.ablation:
        parser.error("the table `elastic` needs --ablation")
    arguments.chosen = {
        key: names
        for key in arguments.tables or TABLES
        if (names := [name for name in TABLES[key].sets if name in (arguments.sets or every_set)])
    }
    if not arguments.chosen:
        parser.error("none of these tables has any of these sets")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    sets = Sets(arguments.out / "sets", arguments.clones)
    flags = ["--workers", arguments.workers, "--threads", "1"] if arguments.workers else []
    for key, names in arguments.chosen.items():
        binary = arguments.ablation if key == "elastic" else arguments.binary
        if binary is None:
            print("Leaving out the table `elastic`, which needs --ablation", file=sys.stderr)
            continue
        runner, table = Runner(binary, sets, arguments.out / "runs", flags), TABLES[key]
        rows = table.rows(runner, names, arguments.quick)
        print(f"## {table.title}\n\n{markdown(rows)}\n", flush=True)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        print("Stopped. The same command resumes.", file=sys.stderr)
        sys.exit(130)
