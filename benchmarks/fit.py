"""Fits the weights of a start's score and of a match's doubt, and writes matcher/src/weights.rs.

Both are also fitted with one collection left out at a time, and the figures that are printed come
from that. Fit `score` first, build again, and then fit `doubt`, which depends on the starts.
"""

import argparse
import itertools
import random
import re
import subprocess
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from .layout import Pair, SetFolder
from .mesh import Floats, Indices
from .sets import WITH_MIRROR, Sets

WEIGHTS = Path(__file__).parents[1] / "matcher/src/weights.rs"
GROSS = 10
# For each set, so many pairs are drawn from its groups, besides those of its list.
WHOLE = {"shrec07": 180, "shrec07-more": 220, "hands": 70, "smal": 150}
WHOLE |= dict.fromkeys(("faust", "tosca", "gorilla", "teeth", "faust-fused"), 0)
PARTIAL = ("faust-cut", "faust-chipped", "faust-holed", "faust-snapped", "faust-mounted")
PARTIAL_SETS = (*PARTIAL, "tosca-cut", "pfaust", "psmal")
MEASURES = ("error", "misjudged", "level")
# All other terms are errors and losses, whose weights cannot be negative.
SIGNED = ("variety", "partial", "scale")
# These lower a doubt, and all other terms raise it.
MERITS = ("agreement", "lead")
RIDGE = 2e-4
# A doubt above 0 flags a match. This share of the right ones here is flagged: many are near ties.
FALSE_ALARMS = 0.15

Mask = NDArray[np.bool_]


class Row(NamedTuple):
    set: str
    pair: Pair
    is_listed: bool
    values: dict[str, float]

    def collection(self) -> str:
        """Sets that are made of the same meshes are left out together."""
        if self.set.startswith("shrec07"):
            return self.pair.group
        return self.set.partition("-")[0].removeprefix("p").replace("gorilla", "tosca")


def pairs_of(folder: SetFolder, more: int, mode: str) -> list[Pair]:
    listed = folder.pairs(quick=False)
    others = []
    for group in sorted({pair.group for pair in listed}):
        names = sorted({name for pair in listed if pair.group == group for name in pair[:2]})
        others += [Pair(*both, group) for both in itertools.permutations(names, 2)]
    others = [pair for pair in others if pair not in listed]
    random.Random(1).shuffle(others)
    # Long lists are of easy pairs, from whose starts there is little to learn.
    return listed[:: len(listed) // 101 + 1 if mode == "starts" else 1] + others[:more]


def measured(trials: Path, mode: str, sets: Sets, out: Path) -> Iterator[Row]:
    """What is in `out` already is not measured again."""
    for name, more in (WHOLE | dict.fromkeys(PARTIAL_SETS, 0)).items():
        kept, folder = out / f"{name}.{mode}.txt", sets.get(name)
        listed = set(folder.pairs(quick=False))
        if not kept.exists():
            lines = "".join(" ".join(pair) + "\n" for pair in pairs_of(folder, more, mode))
            command = [str(trials), mode, str(folder.path)] + ["--mirror"] * (name in WITH_MIRROR)
            kept.write_text(subprocess.check_output(command, input=lines, text=True))
        for line in kept.read_text().splitlines():
            source, target, group, *fields = line.split()
            values = {key: float(value) for key, value in (field.split("=") for field in fields)}
            pair = Pair(source, target, group)
            yield Row(name, pair, pair in listed, values)


def column(rows: list[Row], name: str) -> Floats:
    return np.array([row.values[name] for row in rows])


def term_table(rows: list[Row]) -> tuple[list[str], Floats]:
    names = [name for name in rows[0].values if name not in MEASURES]
    return names, np.stack([column(rows, name) for name in names], axis=1)


def balance(groups: list[str]) -> Floats:
    """A group counts by the root of its size."""
    sizes = Counter(groups)
    return np.array([sizes[name] ** -0.5 for name in groups])


class Contests:
    """The starts of each pair at each level, of which the score is to choose a good one."""

    def __init__(self, rows: list[Row]) -> None:
        def contest(row: Row) -> tuple[str, Pair, float]:
            return row.set, row.pair, row.values["level"]

        self.rows = rows = sorted(rows, key=contest)
        sizes = np.array([len(list(group)) for _, group in itertools.groupby(rows, contest)])
        self.firsts: Indices = np.cumsum(sizes) - sizes
        self.index: Indices = np.repeat(np.arange(len(sizes)), sizes)
        self.collections = np.array([rows[first].collection() for first in self.firsts])
        self.names, self.terms = term_table(rows)
        # A start is also the worse for what it wrongly calls lost or shared.
        wrong_kind = np.array([row.values["partial"] != (row.set in PARTIAL_SETS) for row in rows])
        loss = column(rows, "error") + 20 * column(rows, "misjudged") + 5 * wrong_kind
        least = np.minimum.reduceat(loss, self.firsts)
        self.good = np.exp(-(((loss - least[self.index]) / (1.5 + least[self.index] / 4)) ** 2))
        sets = [rows[first].set for first in self.firsts]
        # Where every start is wrong there is little to learn.
        self.weights = balance(sets) * np.where(least < 1.5 * GROSS, 1, 0.2)

    def fit(self, used: Mask) -> Floats:
        """Maximises the likelihood of a good start, if each is drawn with odds of exp(-cost)."""
        means = np.add.reduceat(self.terms, self.firsts) / np.bincount(self.index)[:, None]
        spread = (self.terms - means[self.index]).std(axis=0) + 1e-9
        terms, shares = self.terms / spread, self.weights * used / (self.weights * used).sum()

        def objective(weights: Floats) -> tuple[float, Floats]:
            costs = terms @ weights
            odds = np.exp(np.minimum.reduceat(costs, self.firsts)[self.index] - costs)
            chances = odds / np.add.reduceat(odds, self.firsts)[self.index]
            success = np.add.reduceat(chances * self.good, self.firsts)
            # The floor keeps a wrong label from deciding.
            likelihood = success + 0.01
            slopes = (shares / likelihood)[self.index] * chances * (self.good - success[self.index])
            value = RIDGE * weights @ weights - shares @ np.log(likelihood)
            return value, terms.T @ slopes + 2 * RIDGE * weights

        bounds = [(None if name in SIGNED else 0, None) for name in self.names]
        start = np.full(len(self.names), 0.3)
        weights: Floats = minimize(objective, start, jac=True, bounds=bounds).x / spread
        return weights

    def chosen_errors(self, costs: Floats) -> Floats:
        return column(self.rows, "error")[np.lexsort((costs, self.index))[self.firsts]]


def fit_score(rows: list[Row]) -> None:
    contests = Contests(rows)
    weights = contests.fit(np.ones(len(contests.firsts), bool))
    costs = contests.terms @ weights
    errors, levels = column(contests.rows, "error"), column(contests.rows, "level")
    best = np.minimum.reduceat(np.where(levels == 0, errors, np.inf), contests.firsts)
    print("| Left out | Pairs | Gross errors | With all fitted | No right start proposed |")
    for name in sorted(set(contests.collections)):
        own = contests.collections == name
        last, first = (own & (levels[contests.firsts] == level) for level in (2, 0))
        unseen = contests.chosen_errors(contests.terms @ contests.fit(~own))
        counts = [unseen[last], contests.chosen_errors(costs)[last], best[first]]
        print("", name, last.sum(), *((each > GROSS).sum() for each in counts), "", sep=" | ")
    is_wrong = (errors > 2 * GROSS) & (levels == 0) & (column(contests.rows, "partial") == 0)
    write("SCORE", f"Terms {fields(contests.names, weights)}")
    write("LEAST_WRONG_COST", f"{np.percentile(costs[is_wrong], 1):.1f}")


def fit_doubt(rows: list[Row]) -> None:
    names, terms = term_table(rows)
    gross, collections = column(rows, "error") > GROSS, [row.collection() for row in rows]

    def fit(used: Mask) -> Floats:
        shares = balance(collections) * used / (balance(collections) * used).sum()

        def objective(weights: Floats) -> tuple[float, Floats]:
            doubts, free = terms @ weights, np.append(0, weights[1:])
            value = shares @ (np.logaddexp(0, doubts) - gross * doubts) + RIDGE * free @ free
            return value, terms.T @ (shares * (expit(doubts) - gross)) + 2 * RIDGE * free

        bounds = [(None, None)] + [(None, 0) if name in MERITS else (0, None) for name in names[1:]]
        weights: Floats = minimize(objective, np.zeros(len(names)), jac=True, bounds=bounds).x
        weights[0] -= np.quantile(terms[used & ~gross] @ weights, 1 - FALSE_ALARMS)
        return weights

    weights, unseen = fit(np.ones(len(rows), bool)), np.zeros(len(rows))
    for name in set(collections):
        own = np.array(collections) == name
        unseen[own] = terms[own] @ fit(~own)
    partial = np.array([row.set in PARTIAL_SETS for row in rows])
    listed = np.array([row.is_listed for row in rows])
    for title, doubts in (("left out", unseen), ("all fitted", terms @ weights)):
        for kind, among in (
            ("Whole", ~partial),
            ("Listed", ~partial & listed),
            ("Partial", partial),
        ):
            flags = [doubts[among & which] > 0 for which in (gross, ~gross)]
            print("", f"{kind}, {title}", *(f"{f.sum()} of {len(f)}" for f in flags), "", sep=" | ")
    write("DOUBT", f"Doubts {fields(names, weights)}")


def fields(names: list[str], weights: Floats) -> str:
    lines = (f"    {name}: {weight:.2f},\n" for name, weight in zip(names, weights, strict=True))
    return "{\n" + "".join(lines) + "}"


def write(constant: str, value: str) -> None:
    pattern = rf"(const {constant}: \w+ = )[^;]*"
    WEIGHTS.write_text(re.sub(pattern, rf"\g<1>{value}", WEIGHTS.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fit", description=__doc__)
    parser.add_argument("weights", choices=("score", "doubt"))
    parser.add_argument("--out", type=Path, required=True, help="for the sets and the measures")
    parser.add_argument("--clones", type=Path, nargs="+", default=[], metavar="DIR")
    parser.add_argument("--trials", type=Path, default="target/release/examples/trials")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    sets = Sets(arguments.out / "sets", arguments.clones)
    mode, fit = ("starts", fit_score) if arguments.weights == "score" else ("matches", fit_doubt)
    fit(list(measured(arguments.trials.resolve(), mode, sets, arguments.out)))


if __name__ == "__main__":
    main()
