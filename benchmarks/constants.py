"""Counts the tuned numbers of the matcher's starts and fits, inline ones too, at a git revision.

Every number in their code counts, outside tests and comments, except 0 to 3 (indices, dimensions
and squares) where no constant is defined, the sizes of arrays, and guards against rounding, which
are 1e-6 or less.
"""

import argparse
import re
import subprocess
from collections import Counter

# The body's mesher, the solvers and retrieval's descriptors are neither starts nor fits.
LEFT_OUT = re.compile(r"src/(body|numerics|tests|kernels|loads|prepare/(appearance|portrait))")
SIZE = re.compile(r"; \d+\]|\(0\.\.\d+\)|<[\w, ]+>|\[\.*\d+\.*\]")
NUMBER = re.compile(r"(?<![\w.])\d[\d_]*(?:\.\d+)?(?:e-?\d+)?")


def git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], text=True)


def tuned_numbers(source: str) -> int:
    code = re.sub(r'//.*|"[^"]*"', "", source.partition("#[cfg(test)]")[0])
    count = 0
    for statement in re.split(r";\n", code):
        is_constant = re.search(r"\bconst [A-Z_]+:", statement) is not None
        values = [float(number) for number in NUMBER.findall(SIZE.sub("", statement))]
        count += sum(value > 1e-6 and (is_constant or value not in (1, 2, 3)) for value in values)
    return count


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.constants", description=__doc__)
    parser.add_argument("revision", nargs="?", default="HEAD")
    revision = parser.parse_args().revision
    counts: Counter[str] = Counter()
    for path in git("ls-tree", "-r", "--name-only", revision, "matcher/src").split():
        if not LEFT_OUT.search(path):
            counts[path.split("/")[2]] += tuned_numbers(git("show", f"{revision}:{path}"))
    for name, count in (+counts).most_common():
        print(f"{count:4} {name}")
    print(f"{counts.total() - counts['weights.rs']:4} set by hand")


if __name__ == "__main__":
    main()
