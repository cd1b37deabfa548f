//! `atlas.html`: the scores, the mean moving along each component, the variance and the outliers.

use std::{
    io::{self, Write},
    path::Path,
};

use hypermatch_geometry::{algebra::Vec3, points::Point};
use minijinja::context;
use serde::Serialize;

use super::{gather::Specimen, space::Atlas};
use crate::{
    html::{self, Frame, Surface, packed, script_json},
    retrieval::Labels,
    text::{counted, short_number},
};

/// The page's size grows with each.
const MOST_COMPONENTS: usize = 10;
const MOST_LISTED: usize = 10;

#[derive(Serialize)]
struct Plotted<'a> {
    id: &'a str,
    label: Option<&'a str>,
    size: f32,
    scores: Vec<f32>,
    outlier: bool,
    template: bool,
}

/// A displacement by one standard deviation.
#[derive(Serialize)]
struct Mode {
    /// The score that it stands for.
    deviation: f64,
    /// The longest, in the specimens' unit.
    longest: f64,
    /// [`packed`], with the largest integer for the longest.
    moves: String,
}

pub(super) fn write(
    atlas: &Atlas,
    labels: Option<&Labels>,
    folder: &Path,
    out: impl Write,
) -> io::Result<()> {
    let shown = atlas.variances.len().min(MOST_COMPONENTS);
    let frame = Frame::around(&atlas.mean.vertices, &[]);
    let (kept, mean) = Surface::new(&atlas.mean, &frame);
    let modes: Vec<Mode> = (atlas.components.iter().zip(&atlas.variances).take(shown))
        .map(|(moves, variance)| {
            Mode::new(kept.iter().map(|&vertex| moves[vertex]), variance.sqrt())
        })
        .collect();
    let specimens: Vec<Plotted> = (atlas.specimens.iter())
        .map(|specimen| Plotted {
            id: &specimen.id,
            label: labels.and_then(|labels| labels.of(specimen.mesh)),
            size: specimen.size as f32,
            scores: specimen.scores[..shown]
                .iter()
                .map(|&score| score as f32)
                .collect(),
            outlier: specimen.outlier,
            template: specimen.is_template,
        })
        .collect();
    let shares = &atlas.variance_shares()[..shown];
    let count = |test: fn(&Specimen) -> bool| atlas.specimens.iter().filter(|&s| test(s)).count();
    let content = context! {
        description => description(atlas),
        notes => atlas.notes,
        counts => context! {
            specimens => atlas.specimens.len(),
            mirrored => count(|specimen| specimen.mirrored),
            broken => count(is_broken),
            outliers => count(|specimen| specimen.outlier),
            missing => atlas.pairs_without_result,
        },
        shares,
        quality => Vec::from_iter(atlas.quality().iter().map(|quality| context! {
            generalisation => short_number(quality.generalisation),
            specificity => short_number(quality.specificity),
        })),
        mode_count => modes.len(),
        furthest => furthest(atlas),
        scores_data => script_json(&context! { specimens, shares })?,
        shape_data => script_json(&context! { mean, modes, radius => frame.radius })?,
    };
    html::write(out, html::Page::Atlas, folder, content)
}

impl Mode {
    fn new(moves: impl Iterator<Item = Point> + Clone, deviation: f64) -> Self {
        let lengths = moves.clone().map(|point| Vec3::from(point).norm());
        let longest = lengths.fold(f64::MIN_POSITIVE, f64::max);
        let level = |coordinate: f64| (coordinate / longest * f64::from(i16::MAX)).round() as i16;
        Self {
            deviation,
            longest: longest * deviation,
            moves: packed(moves.flatten().map(level)),
        }
    }
}

fn is_broken(specimen: &Specimen) -> bool {
    specimen.present < hypermatch_shared::Summary::PARTIAL_BELOW
}

fn description(atlas: &Atlas) -> String {
    let sizes = if atlas.statistics.size.is_none() {
        "at their own sizes"
    } else {
        "at their mean size"
    };
    let subject = match atlas.is_projection {
        true => "New specimens on an earlier atlas",
        false => "An atlas of specimens",
    };
    format!(
        "{subject} with {}, aligned {sizes}. Scores and distances are root mean squares over the \
         surface, in the specimens' unit.",
        counted(atlas.mean.vertices.len(), "vertex", "vertices")
    )
}

/// All outliers, and as many of the next as make a short list.
fn furthest(atlas: &Atlas) -> Vec<minijinja::Value> {
    let mut specimens: Vec<_> = atlas.specimens.iter().collect();
    specimens.sort_by(|a, b| b.distance.total_cmp(&a.distance));
    let listed = (specimens.into_iter().enumerate())
        .take_while(|(rank, specimen)| specimen.outlier || *rank < MOST_LISTED);
    listed
        .map(|(_, specimen)| {
            let remarks = [
                specimen.is_template.then(|| "template".into()),
                specimen.outlier.then(|| "outlier".into()),
                specimen.doubtful.then(|| "doubtful match".into()),
                specimen.mirrored.then(|| "mirrored".into()),
                is_broken(specimen).then(|| format!("{:.0}% present", 100.0 * specimen.present)),
            ];
            context! {
                id => specimen.id,
                outlier => specimen.outlier,
                distance => short_number(specimen.distance),
                size => short_number(specimen.size),
                remarks => remarks.into_iter().flatten().collect::<Vec<String>>().join(", "),
            }
        })
        .collect()
}
