//! `--gallery`: each query's likest meshes of the gallery.

use hypermatch_results::{retrieval::Descriptors, store::MeshEntry};
use hypermatch_shared::Pair;

use super::index::Index;
use crate::halt::{Halt, Unplanned};

/// The meshes are the queries, each with one of `query_groups`, and then at least one of the
/// gallery. An unusable query gets one pair, whose row tells what is wrong with it.
pub(crate) fn gallery_pairs(
    meshes: &[MeshEntry],
    query_groups: &[u32],
    vectors: Option<&Descriptors>,
    length: u32,
    halt: &Halt,
) -> Result<Vec<Pair>, Unplanned> {
    let described = (0..).zip(meshes).filter(|(_, mesh)| mesh.error.is_none());
    let (usable, points): (Vec<u32>, Vec<&[f32]>) =
        (described.filter_map(|(mesh, _)| Some((mesh, vectors?.of(mesh as usize)?)))).unzip();
    let start = query_groups.len() as u32;
    let is_of_gallery = |item: u32| usable[item as usize] >= start;
    let found =
        Index::new(&points).for_each_item(halt, |index, item| match is_of_gallery(item) {
            true => Vec::new(),
            false => index.nearest_among(item, length as usize, is_of_gallery),
        })?;
    let mut pairs = Vec::new();
    for (query, &group) in (0..).zip(query_groups) {
        let items = usable
            .binary_search(&query)
            .map_or(&[][..], |item| &found[item]);
        let targets = items.iter().map(|&item| usable[item as usize]);
        let targets = targets.chain(items.is_empty().then_some(start));
        pairs.extend(targets.map(|target| Pair::new(query, target, group)));
    }
    Ok(pairs)
}
