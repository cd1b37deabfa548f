//! Tells the specimens of one file apart, and finds the one that is wanted.

use foldhash::HashMap;
use unicode_normalization::UnicodeNormalization;

use super::set::LandmarkSet;
use crate::error::{Fault, quoted};
use crate::mesh_stem;
use crate::text::{fold_name, parse_integer};

/// Finds the sets that are named after a mesh, or after its file.
///
/// Accents may be stored either way, since macOS stores them apart from their letters.
pub struct SpecimenIndex {
    /// The sets' indices by their own names, and then by those of their images.
    exact: [Names; 2],
    /// The same in lower case.
    folded: [Names; 2],
}

type Names = HashMap<String, Vec<usize>>;

fn composed(name: &str) -> String {
    name.nfc().collect()
}

impl SpecimenIndex {
    /// Indexes the sets of one file.
    pub fn of(sets: &[LandmarkSet]) -> Self {
        let names = |spell: fn(&str) -> String| {
            let mut names = [Names::default(), Names::default()];
            for (index, set) in sets.iter().enumerate() {
                // tpsDig numbers its specimens, and then the image says as much as the number.
                let is_serial = parse_integer(set.specimen.as_bytes()).is_some();
                for (name, rank) in [(&set.specimen, 0), (&set.image, usize::from(!is_serial))] {
                    for name in [spell(name), spell(&mesh_stem(name.replace('\\', "/")))] {
                        let indices = names[rank].entry(name).or_default();
                        indices.extend((indices.last() != Some(&index)).then_some(index));
                    }
                }
            }
            names
        };
        Self {
            exact: names(composed),
            folded: names(fold_name),
        }
    }

    /// The indices of the sets of the mesh `id`.
    pub fn named(&self, id: &str) -> &[usize] {
        find(&self.exact, &composed(id)).unwrap_or_default()
    }

    /// As [`Self::named`], or else those whose names differ in letter case.
    pub fn named_in_any_case(&self, id: &str) -> &[usize] {
        (find(&self.exact, &composed(id)).or_else(|| find(&self.folded, &fold_name(id))))
            .unwrap_or_default()
    }
}

fn find<'a>(names: &'a [Names], name: &str) -> Option<&'a [usize]> {
    names
        .iter()
        .find_map(|names| names.get(name))
        .map(Vec::as_slice)
}

/// In a table with a row a landmark, a slip in one row's specimen takes that landmark from its set
/// and renumbers the rest. `lines` are those on which the sets start.
pub(super) fn check_names(sets: &mut [LandmarkSet], lines: &[usize]) -> Result<(), Fault> {
    let most = sets.iter().map(|set| set.landmarks.len()).max();
    let mut firsts = HashMap::default();
    for (index, set) in sets.iter().enumerate() {
        let key = fold_name(&set.specimen).replace([' ', '_', '-'], "");
        let first = *firsts.entry(key).or_insert(index);
        let labels = |index: usize| sets[index].landmarks.iter().map(|mark| &mark.label);
        let is_whole = |index: usize| Some(sets[index].landmarks.len()) == most;
        let shares_a_label = || {
            labels(index)
                .take(1)
                .any(|own| labels(first).any(|x| x == own))
        };
        let is_apart = is_whole(first) && is_whole(index) && shares_a_label();
        if sets[first].specimen != set.specimen && !is_apart {
            let mut both = [first, index];
            both.sort_by_key(|&index| sets[index].landmarks.len());
            let [odd, usual] = both.map(|index| quoted(&sets[index].specimen));
            let cause = format!(
                "the specimen {odd} seems to be {usual} of line {}: spell it one way",
                lines[both[1]]
            );
            return Err(Fault::on_line(lines[both[0]], cause));
        }
    }
    for index in 1..sets.len() {
        let [before, after] = [index - 1, index].map(|index| {
            let (name, count) = (quoted(&sets[index].specimen), sets[index].landmarks.len());
            (
                count,
                format!("{name} has {count} from line {}", lines[index]),
            )
        });
        if before.0 != after.0 {
            let warning = format!(
                "the numbers of landmarks differ, as if a row were missing or its specimen misspelt: {}, and {}",
                before.1, after.1
            );
            sets[index - 1].warn(warning.clone());
            sets[index].warn(warning);
        }
    }
    Ok(())
}
