"""Fails if the binary in HYPERMATCH maps generated pairs worse than reference.json says."""

import argparse
import json
import statistics
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from errors import measure
from families import FAMILIES, Family, Pair, changed
from shape import jittered
from verdict import Verdict, compare

REFERENCE = Path(__file__).with_name("reference.json")
# A build with the cargo feature `ablation` leaves out whichever HYPERMATCH_WITHOUT names.
STARTS = ("spectral", "rigid", "extremities")
BUILT_IN_STAGES = (*STARTS, "limbs", "settling", "parts", "parting", "elastic")
STAGES = (*BUILT_IN_STAGES, "fine", "collection")
# Over the root of the area: about the rounding of single precision.
ROUNDING = 1e-7


def read_reference() -> dict[str, list[float]]:
    return dict(json.loads(REFERENCE.read_text()))


def judge(family: Family, errors: Sequence[float]) -> Verdict:
    reference = read_reference().get(family.name, [])
    if len(reference) != len(errors):
        sys.exit(f"{REFERENCE} lacks the {len(errors)} pairs of {family.name}: use --update")
    verdict = compare(errors, reference)
    word = "WORSE" if verdict.is_worse() else "ok"
    print(f"{word:>7} {family.name}: median {statistics.median(errors):.3f}, {verdict}", flush=True)
    return verdict


def rounded_otherwise(pairs: Sequence[Pair], seed: int) -> list[Pair]:
    rng = np.random.default_rng(seed)
    return changed(pairs, lambda shape: jittered(shape, rng, ROUNDING))


def check(families: Sequence[Family], flags: Sequence[str], jitter: int | None) -> bool:
    verdicts = []
    for family in families:
        pairs = family.pairs() if jitter is None else rounded_otherwise(family.pairs(), jitter)
        verdicts.append(judge(family, measure(pairs, [*family.flags, *flags])))
    return not any(verdict.is_worse() for verdict in verdicts)


def update(families: Sequence[Family], flags: Sequence[str]) -> None:
    reference = read_reference()
    for family in families:
        errors = measure(family.pairs(), [*family.flags, *flags])
        reference[family.name] = [float(f"{error:.4g}") for error in errors]
    names = [family.name for family in FAMILIES if family.name in reference]
    lines = ",\n".join(f'  "{name}": {json.dumps(reference[name])}' for name in names)
    REFERENCE.write_text(f"{{\n{lines}\n}}\n")


def is_missed(stage: str, families: Sequence[Family], flags: Sequence[str]) -> bool:
    """Whether the guard fails without the stage."""
    print(f"Without {stage}", flush=True)
    failing = []
    for family in families:
        settings = [*family.flags, *flags]
        if stage == "collection":
            if "--consistent" not in settings:
                continue
            settings.remove("--consistent")
        elif stage == "fine":
            settings.append("--no-refine")
        errors = measure(family.pairs(), settings, stage if stage in BUILT_IN_STAGES else "")
        if judge(family, errors).is_worse():
            failing.append(family.name)
    print(f"Without {stage}, these fail: {', '.join(failing) or 'NONE'}\n")
    return bool(failing)


def main() -> None:
    names = [family.name for family in FAMILIES]
    parser = argparse.ArgumentParser(prog=".ci/checks/accuracy", description=__doc__)
    parser.add_argument("--families", nargs="+", choices=names, default=names)
    parser.add_argument("--workers", metavar="N", help="of one thread each; default: all cores")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--update", action="store_true", help="make this binary's errors the reference")
    mode("--jitter", type=int, metavar="SEED", help="move each vertex by a rounding error first")
    mode(
        "--without",
        nargs="*",
        choices=STAGES,
        help="switch off each of these stages in turn, or each of all, and fail unless the guard "
        "notices; needs a build with the cargo feature `ablation`",
    )
    arguments = parser.parse_args()
    families = [family for family in FAMILIES if family.name in arguments.families]
    flags = ["--workers", arguments.workers, "--threads", "1"] if arguments.workers else []
    if arguments.update:
        update(families, flags)
    elif arguments.without is not None:
        stages = arguments.without or STAGES
        if unnoticed := [stage for stage in stages if not is_missed(stage, families, flags)]:
            sys.exit(
                f"The guard passes without: {', '.join(unnoticed)}. Is this an ablation build?"
            )
    elif not check(families, flags, arguments.jitter):
        sys.exit("The maps are worse than the reference: see docs/accuracy.md#the-guard")


if __name__ == "__main__":
    main()
