"""The manual's tables. Each function yields a header, and then its rows."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .mesh import Floats
from .runs import Runner

Rows = Iterator[Sequence[object]]

GROSS_ERROR = 10
MATERIALS = {"linear": "Linear", "svk": "SVK", "neo": "Neo-Hookean"}
WHOLE = (
    "faust",
    "tosca",
    "large",
    "shrec07",
    "teeth",
    "teeth-mixed",
    "gorilla",
    "smal",
    "shrec07-more",
    "hands",
)
VARIED = ("faust", "tosca", "gorilla", "shrec07", "teeth")
KINDS = {
    "faust": "Posed",
    "tosca": "Posed",
    "gorilla": "Unlike",
    "smal": "Unlike",
    "shrec07": "Unlike",
    "teeth": "Nearly rigid",
    "femora": "Nearly rigid, in mm",
    "mice": "Nearly rigid, in mm",
}
DAMAGE = {
    "faust-cut": "30 to 50% cut away",
    "tosca-cut": "30 to 50% cut away",
    "faust-chipped": "An end lost, 10 to 20%",
    "faust-holed": "Twelve holes, 20%",
    "faust-snapped": "15 to 30% cut away, and the break closed",
    "faust-hollow": "An inner surface",
    "faust-mounted": "A ball grown onto one end",
    "faust-fused": "Limbs that touch grown together",
    "smal-cut-scaled": "30 to 50% cut away",
    "smal-holed-scaled": "Twelve holes, 20%",
    "smal-snapped-scaled": "15 to 30% cut away, and the break closed",
    "topkids": "Limbs grown together wherever they touch",
    "pfaust": "Many holes",
    "psmal": "Both shapes cut",
}
NOTHING_LOST = ("faust-hollow", "faust-mounted", "faust-fused", "topkids")


def figure(value: float | np.floating) -> str:
    """Three significant digits."""
    return f"{value:#.3g}".rstrip(".")


def scored(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def mean_and_gross(errors: Floats) -> tuple[str, int]:
    return figure(scored(errors).mean()), int((errors > GROSS_ERROR).sum())


def table1(runner: Runner, names: Sequence[str], quick: bool) -> Rows:
    yield "Group", "", *MATERIALS.values()
    for name in names:
        run = runner.run(name, "--material", "all", quick=quick)
        for group in dict.fromkeys(pair.group for pair in runner.sets.get(name).pairs(quick=quick)):
            cells = [run.where("group", group) & run.where("material", m) for m in MATERIALS]
            forces, iterations = run.column("force_norm"), run.column("iterations")
            yield group.title(), "Force norm", *(f"{np.nanmean(forces[c]):#.2g}" for c in cells)
            yield "", "Iterations", *(f"{np.nanmean(iterations[c]):.1f}" for c in cells)


def errors(runner: Runner, names: Sequence[str], quick: bool) -> Rows:
    yield "Set", "Mean", "Median", "Pairs above 10"
    for name in names:
        found = runner.run(name, quick=quick).errors()
        mean, gross = mean_and_gross(found)
        yield name, mean, figure(np.nanmedian(found)), gross


def elastic(runner: Runner, names: Sequence[str], quick: bool) -> Rows:
    yield "Shapes", "Set", "On", "Off", "Better on", "On, no fine stage", "Off, no fine stage"
    for name in names:
        on, off, coarse_on, coarse_off = (
            runner.run(name, *flags, quick=quick, without=without).errors()
            for flags in ((), ("--no-refine",))
            for without in ("", "elastic")
        )
        if np.array_equal(on, off):
            raise SystemExit(f"{runner.binary} ignores HYPERMATCH_WITHOUT: it is no ablation build")
        means = [figure(np.nanmean(found)) for found in (on, off, coarse_on, coarse_off)]
        yield KINDS[name], name, *means[:2], f"{(on < off).sum()} of {len(on)}", *means[2:]


def collections(runner: Runner, names: Sequence[str], quick: bool) -> Rows:
    yield "Set", "Mean", "Pairs above 10", "Helper pairs", "Repaired", "Cost"
    for name in names:
        run = runner.run(name, "--consistent", quick=quick)
        done = run.report()["collection"]
        cost = f"{run.cpu_seconds() / runner.run(name, quick=quick).cpu_seconds():.1f}"
        yield name, *mean_and_gross(run.errors()), done["helpers_matched"], done["repaired"], cost


def bones(runner: Runner, names: Sequence[str], quick: bool) -> Rows:
    yield "Set", "Specimens", "Error", "Worst", "Lost, given as NA", "Present, given as NA"
    for name in names:
        run = runner.run(name, quick=quick)
        found, shares = run.errors(), [run.report()["landmarks"][k] for k in ("lost", "present")]
        absent = [
            f"{share['na']} of {share['count']}" if share["count"] else "" for share in shares
        ]
        yield name, len(found), figure(found.mean()), figure(found.max()), *absent


def damage(runner: Runner, names: Sequence[str], quick: bool) -> Rows:
    yield "Set", "Damage", "Mean", "Pairs above 10", "IoU"
    for name in names:
        run = runner.run(name, quick=quick)
        overlaps = scored(run.column("overlap_iou", "evaluation.csv"))
        iou = f"{overlaps.mean():.2f}" if len(overlaps) and name not in NOTHING_LOST else ""
        yield name, DAMAGE[name], *mean_and_gross(run.errors()), iou


def confidence(runner: Runner, names: Sequence[str], quick: bool) -> Rows:
    yield "Sets", "Flagged, of the pairs above 10", "Flagged, of the others"
    for title, members in ("Whole", WHOLE), ("Damaged", DAMAGE):
        if runs := [runner.run(name, quick=quick) for name in names if name in members]:
            found = np.concatenate([run.errors() for run in runs])
            flagged = np.concatenate([run.where("doubtful", "true") for run in runs])
            classes = (found > GROSS_ERROR, found <= GROSS_ERROR)
            yield title, *(f"{flagged[rows].sum()} of {rows.sum()}" for rows in classes)


def materials(runner: Runner, names: Sequence[str], _: bool) -> Rows:
    yield "Material", "Mean error", "Median error", "Converged", "With an inverted tet"
    runs = [runner.run(name, "--material", "all", quick=True) for name in names]
    found = np.concatenate([run.errors() for run in runs])
    converged = np.concatenate([run.where("status", "converged") for run in runs])
    inverted = np.concatenate([run.column("inverted_tets") > 0 for run in runs])
    for material in reversed(MATERIALS):
        rows = np.concatenate([run.where("material", material) for run in runs])
        averages = figure(found[rows].mean()), figure(np.median(found[rows]))
        yield f"`{material}`", *averages, converged[rows].sum(), inverted[rows].sum()


def forces(runner: Runner, names: Sequence[str], _: bool) -> Rows:
    yield "Set", "Change when moved", "Change at 3,000 tets", "Loaded share"
    for name in names:
        plain = runner.run(name, quick=True)
        moved = runner.run(f"{name}-moved", quick=True)
        finer = runner.run(name, "--tets", "3000", quick=True)
        ratios = [run.column("force_norm") / plain.column("force_norm") for run in (moved, finer)]
        changes = [f"{np.nanmedian(np.abs(ratio - 1)):.2%}" for ratio in ratios]
        yield name, *changes, f"{np.nanmedian(plain.column('loaded_share')):.0%}"


def tets(runner: Runner, names: Sequence[str], _: bool) -> Rows:
    bodies = [body for name in names for body in runner.bodies(name)]
    filled = [body for body in bodies if body]
    yield f"Over the {len(filled)} of {len(bodies)} that were filled", "Least", "Median", "Greatest"
    for key, style, title in (
        ("tets", ",.0f", "Tetrahedra"),
        ("worst_quality", ".2f", "The worst element's volume-length ratio, 1 for a regular tet"),
        ("volume_ratio", ".2f", "The body's volume over the surface's"),
        ("largest_distance", ".3f", "Largest distance from surface to body, over the area's root"),
    ):
        values = [body[key] for body in filled if body[key] is not None]
        if values:
            yield title, *(format(value, style) for value in np.quantile(values, (0, 0.5, 1)))


class Table(NamedTuple):
    title: str
    rows: Callable[[Runner, Sequence[str], bool], Rows]
    sets: Sequence[str]


TABLES = {
    "table1": Table("Table 1", table1, ["shrec07"]),
    "errors": Table("Errors", errors, WHOLE),
    "elastic": Table("The elastic stage", elastic, list(KINDS)),
    "collections": Table("Collections", collections, [*VARIED, "smal"]),
    "bones": Table(
        "Bones", bones, ["mice", "mice-consensus", "mice-broken", "femora", "femora-broken"]
    ),
    "damage": Table("Damage", damage, list(DAMAGE)),
    "confidence": Table("Confidence", confidence, [*WHOLE, *DAMAGE]),
    "materials": Table("Materials", materials, VARIED),
    "forces": Table("Force norms", forces, VARIED),
    "tets": Table("Tet meshes", tets, [*VARIED, "large", "smal"]),
}


def markdown(rows: Rows) -> str:
    header, *body = ([str(cell) for cell in row] for row in rows)
    lines = [
        "|" + "".join(f" {cell} |" if cell else " |" for cell in row) for row in (header, *body)
    ]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])
