//! The overview as tables for people.

use hypermatch_shared::{MatchSettings, Summary};

use super::{
    collection::{self, Collection},
    grid::Grid,
    landmark_tables,
    overview::Overview,
    results_csv::STAGES,
    statistics::{Accuracy, Cell, Spread},
};
use crate::{
    evaluate::GROSS_ERROR,
    retrieval::mixed_forces_warning,
    text::{counted, markdown_text, short_number, terminal_text},
};

const GROUPS_ON_TERMINAL: usize = 20;
/// Groups, causes or meshes in a table of a document.
pub(super) const LONGEST: usize = 200;

pub(super) fn terminal(overview: &Overview) -> String {
    let grids = [
        table_one(overview, GROUPS_ON_TERMINAL),
        accuracy(overview, GROUPS_ON_TERMINAL),
        overview.search.overall_grid(),
        overview.search.class_grid(GROUPS_ON_TERMINAL),
    ];
    let grids = (grids.into_iter()).chain(landmark_tables::grids(overview, GROUPS_ON_TERMINAL));
    let shown = grids.filter(|grid| !grid.rows.is_empty());
    let sentences =
        (overview.collection.iter().map(Collection::description)).chain(advice(overview));
    let sentences = sentences.map(|sentence| terminal_text(&sentence) + "\n");
    let parts: Vec<_> = shown.map(|grid| grid.terminal()).chain(sentences).collect();
    parts.join("\n")
}

pub(super) fn markdown(overview: &Overview) -> String {
    let grids = [
        table_one(overview, LONGEST),
        accuracy(overview, LONGEST),
        overview.search.overall_grid(),
        overview.search.class_grid(LONGEST),
    ];
    let rest = [
        failures(overview),
        collection::fit_nothing(overview.collection.as_ref(), LONGEST),
        doubtful(overview),
        repairs(overview),
        stages(overview),
    ];
    let grids = (grids.into_iter())
        .chain(landmark_tables::grids(overview, LONGEST))
        .chain(rest);
    let shown = grids.filter(|grid| !grid.rows.is_empty());
    let advice = advice(overview).map(|advice| format!("\n{}\n", markdown_text(&advice)));
    let rows = &overview.rows;
    format!(
        "# hypermatch report\n\n{}\n\nRows: {} converged, {} at the iteration limit, {} failed, \
         {} not yet matched. Doubtful: {}.\n{}{}",
        markdown_text(&description(overview)),
        rows.converged,
        rows.iteration_limit,
        rows.failed,
        rows.pending,
        rows.doubtful,
        advice.collect::<String>(),
        shown.map(|grid| grid.markdown()).collect::<String>()
    )
}

/// What the user should act on.
pub(super) fn advice(overview: &Overview) -> impl Iterator<Item = String> {
    let of_collection = overview.collection.as_ref().and_then(Collection::advice);
    let old = overview.total(|cell| cell.without_force_floor);
    let mixed = mixed_forces_warning(old, overview.total(|cell| cell.matched));
    (mirror_advice(overview).into_iter())
        .chain(of_collection)
        .chain(mixed)
        .chain(overview.advice_on_meshes.clone())
        .chain(overview.search.advice())
}

/// What to do about pairs whose mirror image fits clearly better, if there are any.
fn mirror_advice(overview: &Overview) -> Option<String> {
    let first = overview.other_side.first()?;
    let rows = counted(
        overview.total(|cell| cell.other_side),
        "row fits",
        "rows fit",
    );
    Some(format!(
        "{rows} clearly better as a mirror image, such as {} → {} (see other_side in results.csv). \
         If left and right are mixed, run again into a new folder with --mirror.",
        first.source, first.target
    ))
}

/// The run in a few sentences.
pub(super) fn description(overview: &Overview) -> String {
    let settings = overview.settings;
    let materials: Vec<_> = overview.materials.iter().map(ToString::to_string).collect();
    let poisson = format!("; Poisson's ratio {}", settings.poisson);
    let options = [
        (
            settings.poisson != MatchSettings::default().poisson,
            poisson.as_str(),
        ),
        (!settings.refine, "; no fine stage"),
        (settings.rigid, "; rigid objects"),
        (settings.cut_ends, "; cut ends"),
        (settings.whole, "; whole shapes"),
        (settings.mirror, "; mirror images tried"),
        (settings.keep_size, "; true sizes kept"),
    ];
    let options = options
        .into_iter()
        .filter_map(|(is_set, text)| is_set.then_some(text));
    format!(
        "{} of {}, matched by hypermatch {}. Material {}; start {}; solver {}; about {} tets; \
         at most {}; spring scale {}{}.{}",
        counted(overview.pairs, "pair", "pairs"),
        counted(overview.meshes, "mesh", "meshes"),
        overview.version,
        materials.join(", "),
        settings.start,
        settings.solver,
        settings.tets,
        counted(settings.max_iterations as usize, "iteration", "iterations"),
        settings.spring_scale,
        options.collect::<String>(),
        (overview.collection.as_ref()).map_or(String::new(), |it| format!(" {}", it.description())),
    )
}

/// The first groups and, where there are several, all of them together.
fn groups<'a>(grid: &mut Grid, overview: &'a Overview, limit: usize) -> Vec<(&'a str, &'a [Cell])> {
    let shown = grid.first(&overview.groups, limit).iter();
    let overall = (overview.groups.len() > 1).then_some(("(all groups)", &overview.overall[..]));
    shown
        .map(|group| (group.name, &group.cells[..]))
        .chain(overall)
        .collect()
}

pub(super) fn table_one(overview: &Overview, limit: usize) -> Grid {
    let note = "Mean ± standard deviation over the matched pairs. The force norm is the sum of the \
                boundary forces' norms, for shapes of unit area and a shear modulus of one.";
    let mut grid = Grid::new("Table 1: force norm and iterations", &["group", ""], note);
    grid.header
        .extend(overview.materials.iter().map(ToString::to_string));
    for (name, cells) in groups(&mut grid, overview, limit) {
        let mut add = |name: &str, measure: &str, text: fn(&Cell) -> String| {
            let labels = [name.into(), measure.into()].into_iter();
            grid.rows
                .push(labels.chain(cells.iter().map(text)).collect());
        };
        add(name, "force norm", |cell| {
            spread(cell.force_norm, short_number)
        });
        add("", "iterations", |cell| {
            spread(cell.iterations, |value| format!("{value:.1}"))
        });
        add("", "pairs", pair_counts);
    }
    grid
}

fn spread(spread: Option<Spread>, number: fn(f64) -> String) -> String {
    match spread.map(|spread| (spread.mean, spread.standard_deviation)) {
        Some((mean, Some(deviation))) => format!("{} ± {}", number(mean), number(deviation)),
        Some((mean, None)) => number(mean),
        None => "-".into(),
    }
}

fn pair_counts(cell: &Cell) -> String {
    let mut text = cell.matched.to_string();
    let kinds = [
        (cell.doubtful, "doubtful"),
        (cell.partial, "partial"),
        (cell.force_is_noise, "at the force floor"),
    ];
    let told = kinds.iter().filter(|(count, _)| *count > 0);
    let told: Vec<_> = told
        .map(|(count, kind)| format!("{count} {kind}"))
        .collect();
    if !told.is_empty() {
        text += &format!(" ({})", told.join(", "));
    }
    if cell.failed > 0 {
        text += &format!(" + {} failed", cell.failed);
    }
    text
}

pub(super) fn accuracy(overview: &Overview, limit: usize) -> Grid {
    let note = "Mean geodesic error × 100, over the root of the target's area; a failed pair counts \
                as 100. Flagged pairs are those that are doubtful.";
    let gross = format!("above {GROSS_ERROR}");
    let header = [
        "group",
        "material",
        "mean",
        "median",
        &gross,
        "of those, flagged",
        "others flagged",
    ];
    let mut grid = Grid::new("Error against ground truth", &header, note);
    let has_overlaps = (overview.overall.iter()).any(|cell| {
        cell.accuracy
            .is_some_and(|found| found.overlap_iou.is_some())
    });
    grid.header
        .extend(has_overlaps.then(|| "overlap IoU".into()));
    for (name, cells) in groups(&mut grid, overview, limit) {
        let scored = cells
            .iter()
            .filter_map(|cell| Some((cell.material, cell.accuracy?)));
        for (index, (material, accuracy)) in scored.enumerate() {
            let Accuracy {
                geodesic_error: error,
                gross,
                gross_flagged,
                others_flagged,
                overlap_iou,
            } = accuracy;
            let mut row = vec![
                if index == 0 { name } else { "" }.into(),
                material.to_string(),
                format!("{:.2}", error.mean),
                format!("{:.2}", error.median),
                format!("{gross} of {}", error.count),
                format!("{gross_flagged} of {gross}"),
                format!("{others_flagged} of {}", error.count - gross),
            ];
            let iou = overlap_iou.map(|iou| format!("{:.3} over {}", iou.mean, iou.count));
            row.extend(has_overlaps.then(|| iou.unwrap_or("-".into())));
            grid.rows.push(row);
        }
    }
    grid
}

pub(super) fn failures(overview: &Overview) -> Grid {
    let note = "The column `error` of results.csv has the cause of each row.";
    let mut grid = Grid::new("Failures by cause", &["rows", "cause", "first pair"], note);
    for failure in grid.first(&overview.failures, LONGEST) {
        let first = format!("{} → {}", failure.first.source, failure.first.target);
        grid.rows
            .push(vec![failure.rows.to_string(), failure.cause.clone(), first]);
    }
    grid
}

fn doubtful(overview: &Overview) -> Grid {
    let note = format!(
        "The least confident of the rows under {}. To see one: `hypermatch report DIR --pair SOURCE TARGET`.",
        Summary::DOUBTFUL_BELOW
    );
    let header = ["source", "target", "group", "material", "confidence"];
    let mut grid = Grid::new("Doubtful pairs", &header, note);
    for doubtful in &overview.most_doubtful {
        let row = &doubtful.row;
        let mut cells = [row.source, row.target, row.group]
            .map(String::from)
            .to_vec();
        cells.extend([
            row.material.to_string(),
            short_number(doubtful.confidence.into()),
        ]);
        grid.rows.push(cells);
    }
    grid
}

pub(super) fn repairs(overview: &Overview) -> Grid {
    let note = "Made while reading. Exports still use the numbering of the files.";
    let mut grid = Grid::new("Repairs", &["mesh", "repairs"], note);
    for repaired in grid.first(&overview.repairs, LONGEST) {
        grid.rows
            .push(vec![repaired.mesh.into(), repaired.repairs.clone()]);
    }
    grid
}

pub(super) fn stages(overview: &Overview) -> Grid {
    let note = "Wall time, summed over all rows. Failed rows count under other.";
    let mut grid = Grid::new(
        "Time by stage",
        &["stage", "seconds", "per row", "share"],
        note,
    );
    let counts = &overview.rows;
    let rows = counts.converged + counts.iteration_limit + counts.failed;
    let staged: f64 = overview.stage_seconds.values().sum();
    let total = overview.seconds.max(staged);
    if total > 0.0 {
        let stages = STAGES.map(|stage| (stage, overview.stage_seconds[stage]));
        for (stage, seconds) in stages
            .into_iter()
            .chain([("other", total - staged), ("total", total)])
        {
            grid.rows.push(vec![
                stage.into(),
                format!("{seconds:.2}"),
                format!("{:.4}", seconds / rows as f64),
                format!("{:.0}%", 100.0 * seconds / total),
            ]);
        }
    }
    grid
}
