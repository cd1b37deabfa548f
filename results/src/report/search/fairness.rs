//! Whether a run's pairs were chosen with knowledge of the classes, as with a folder for each.

use std::collections::HashMap;

use crate::{export::default_material, report::tally::Tally, retrieval::Labels, store::Run};

/// No score is given if the choice of pairs alone closes this share of the gap between guessing
/// and being always right.
const MOST_HEAD_START: f64 = 0.25;

/// Whether a mesh's shortlist could hold only the meshes of one of several groups.
pub(super) fn is_divided(run: &Run) -> bool {
    let setup = run.setup();
    let has_shortlists = setup.nearest.is_some() && !setup.only_describes();
    has_shortlists && setup.gallery.is_none() && run.groups().len() > 1
}

/// Why scores would say nothing of the distances, if they would not.
pub(super) fn objection(run: &Run, tally: &Tally, labels: &Labels) -> Option<String> {
    let ranked = (labels.labelled()).filter(|(mesh, _)| run.gallery().contains(mesh));
    let mut classes = ranked.map(|(_, label)| label);
    let first = classes.next()?;
    if classes.all(|label| label == first) {
        return Some(format!(
            "No retrieval scores are given: all shapes that can be found have the label {first:?}."
        ));
    }
    let guess = chance_within_groups(labels, |_| Some(0))?;
    let material = default_material(run);
    let keys = (tally.matched.iter().map(|entry| entry.key))
        .chain(tally.failed.iter().map(|failure| failure.key))
        .filter(|key| key.material == material && key.source != key.target);
    let given = if run.setup().nearest.is_none() {
        chance_among_pairs(labels, keys.map(|key| key.ends()))?
    } else if is_divided(run) {
        let groups: HashMap<u32, u32> =
            (keys.flat_map(|key| key.ends().map(|mesh| (mesh, key.group)))).collect();
        chance_within_groups(labels, |mesh| groups.get(&(mesh as u32)).copied())?
    } else {
        return None;
    };
    (given - guess > MOST_HEAD_START * (1.0 - guess)).then(|| {
        format!(
            "No retrieval scores are given: shapes were compared only within their folders or \
             listed pairs, where {:.0}% of the others share their class, against {:.0}% in the whole \
             collection. Run the collection with --one-group.",
            100.0 * given,
            100.0 * guess
        )
    })
}

/// How often a labelled shape has the label of one that is drawn from the others of its group.
fn chance_within_groups(labels: &Labels, group_of: impl Fn(usize) -> Option<u32>) -> Option<f64> {
    let shapes = || (labels.labelled()).filter_map(|(mesh, label)| Some((group_of(mesh)?, label)));
    let (mut in_group, mut in_class) = (HashMap::new(), HashMap::new());
    for (group, label) in shapes() {
        *in_group.entry(group).or_insert(0) += 1;
        *in_class.entry((group, label)).or_insert(0) += 1;
    }
    mean_share(shapes().map(|(group, label)| Others {
        classmates: in_class[&(group, label)] - 1,
        all: in_group[&group] - 1,
    }))
}

/// The same for one that is drawn from those that it was paired with.
fn chance_among_pairs(labels: &Labels, pairs: impl Iterator<Item = [u32; 2]>) -> Option<f64> {
    let mut partners = HashMap::<u32, Others>::new();
    for ends in pairs {
        if let [Some(a), Some(b)] = ends.map(|mesh| labels.of(mesh as usize)) {
            for mesh in ends {
                let others = partners.entry(mesh).or_default();
                others.classmates += u32::from(a == b);
                others.all += 1;
            }
        }
    }
    mean_share((labels.labelled()).filter_map(|(mesh, _)| partners.get(&(mesh as u32)).copied()))
}

/// The shapes that one shape could find.
#[derive(Clone, Copy, Default)]
struct Others {
    classmates: u32,
    all: u32,
}

fn mean_share(shapes: impl Iterator<Item = Others>) -> Option<f64> {
    let shares: Vec<f64> = (shapes.filter(|others| others.all > 0))
        .map(|others| f64::from(others.classmates) / f64::from(others.all))
        .collect();
    (!shares.is_empty()).then(|| shares.iter().sum::<f64>() / shares.len() as f64)
}
