use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::shapes::{self, Creature};
use hypermatch_shared::{Material, Mesh, Portrait, SiteMap, StartFamily};

use super::{error, mirrored, moved, prepared, some_rotation, with_tets};
use crate::{Pairing, PreparedShape};

const SITES: usize = Portrait::SITES;
const TETS: u32 = 600;

fn portrait(mesh: &Mesh) -> Portrait {
    prepared(mesh, TETS).portrait().unwrap()
}

fn sites(source: &PreparedShape, target: &PreparedShape) -> SiteMap {
    let pairing = Pairing::new(source, target, &[], &with_tets(TETS)).unwrap();
    pairing.solve(Material::Neo).unwrap().sites
}

#[test]
fn a_descriptor_tells_the_creature_in_any_pose_size_and_side() {
    let unlikeness = |a: &Portrait, b: &Portrait| -> f32 {
        let entries = a.descriptor().iter().zip(b.descriptor());
        entries.map(|(a, b)| (a - b).powi(2)).sum()
    };
    let known = Creature::ALL.map(|creature| portrait(&creature.poses()[0]));
    for (own, creature) in known.iter().zip(Creature::ALL) {
        let asked = portrait(&mirrored(&moved(&creature.poses()[2], |p| {
            some_rotation() * p * 9.0
        })));
        for other in known.iter().filter(|other| *other != own) {
            assert!(
                4.0 * unlikeness(&asked, own) < unlikeness(&asked, other),
                "{creature:?}"
            );
        }
    }
}

#[test]
fn the_sites_places_keep_their_distances() {
    let shape = prepared(&Creature::Person.poses()[1], TETS);
    let (portrait, mut misses) = (shape.portrait().unwrap(), 0.0);
    for (a, b) in (0..SITES).flat_map(|a| (0..SITES).map(move |b| (a, b))) {
        misses += (portrait.distance(a as u8, b as u8) - shape.distances().row(a)[b]).abs();
    }
    assert!(misses < 0.04 * (SITES * SITES) as f32, "{misses}");
}

#[test]
fn a_match_starts_from_a_map_composed_through_another_pose() {
    let poses = Creature::Person.poses();
    let [source, via, target] = [1, 0, 3].map(|pose| prepared(&poses[pose], TETS));
    let legs = [sites(&source, &via), sites(&via, &target)];
    let ends = [legs[0].fingerprints()[0], legs[1].fingerprints()[1]];
    let answer = SiteMap::new(ends, false, |side, site| {
        legs[1 - side].image(side, legs[side].image(side, site)?)
    });
    let settings = with_tets(TETS);
    let pairing = Pairing::from_answer(&source, &target, &[], &answer, &settings).unwrap();
    let result = pairing.solve(Material::Neo).unwrap();
    assert_eq!(result.summary.start, StartFamily::Collection);
    assert!(result.summary.iterations > 0 && error(&result, &poses[3], |v| v) < 0.02);
    for wrong in [&legs[0], &SiteMap::new(ends, false, |_, _| None)] {
        assert!(Pairing::from_answer(&source, &target, &[], wrong, &settings).is_err());
    }
}

#[test]
fn the_answer_decides_between_two_symmetric_maps_unless_landmarks_do() {
    let beam = shapes::beam(0.0, 0.0);
    let shape = prepared(&beam, TETS);
    let point = |site: u8| shape.working.points[shape.sketch.samples[usize::from(site)] as usize];
    let ends = [shape.portrait().unwrap().fingerprint(); 2];
    let last = beam.vertices.len() as u32 - 1;
    let errors =
        [(1.0, &[][..]), (-1.0, &[]), (-1.0, &[(0, 0), (last, last)])].map(|(sign, landmarks)| {
            // A half turn about a principal axis, or none.
            let answer = SiteMap::new(ends, false, |_, site| {
                let turned = point(site).component_mul(&Vec3::new(sign, 1.0, sign));
                let gap = |other: &u8| (point(*other) - turned).norm();
                (0..SITES as u8).min_by(|a, b| gap(a).total_cmp(&gap(b)))
            });
            let pairing =
                Pairing::from_answer(&shape, &shape, landmarks, &answer, &with_tets(TETS));
            error(
                &pairing.unwrap().solve(Material::Neo).unwrap(),
                &beam,
                |v| v,
            )
        });
    assert!(
        errors[0] < 0.01 && errors[1] > 0.2 && errors[2] < errors[1] / 2.0,
        "{errors:?}"
    );
}
