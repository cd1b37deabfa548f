//! A map in miniature, between the sites at which a collection compares its maps.

use hypermatch_shared::{Portrait, SiteMap};

use super::overlap::Overlap;
use super::search::Correspondences;

/// From what a search between all working vertices `found`.
pub(crate) fn site_map(
    found: &Correspondences,
    overlap: Option<&Overlap>,
    mirrored: bool,
) -> SiteMap {
    let shapes = [0, 1].map(|side| found.side(side).shape);
    let sites = shapes.map(|shape| &shape.sketch.samples[..Portrait::SITES]);
    let cells = [0, 1].map(|side| shapes[side].graph.cells(sites[side]).seed);
    SiteMap::new(
        shapes.map(|shape| shape.fingerprint()),
        mirrored,
        |side, site| {
            let vertex = sites[side][usize::from(site)] as usize;
            let image = found.map.images(side)[vertex] as usize;
            Overlap::holds(overlap, side, vertex).then(|| cells[1 - side][image] as u8)
        },
    )
}
