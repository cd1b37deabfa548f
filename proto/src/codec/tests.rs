use super::*;

const SIZE: MeshSize = MeshSize {
    vertices: 2,
    triangles: 1,
};

/// A result whose numbers survive single precision exactly.
fn sample() -> Match {
    let mut result = Match::default();
    result.summary.force_norm = 0.1;
    result.map.vertices = vec![1, 0];
    let point = SurfacePoint {
        triangle: 0,
        barycentric: [0.1, 0.2, 0.7],
    };
    result.map.points = vec![point; 2];
    result.map.offsets = vec![[0.0, 0.5, 0.0], [-1.0, 0.0, 0.25]];
    result.map.overlap = vec![false, true];
    result.map.target_overlap = vec![true, false];
    let body = &mut result.deformation;
    body.surface = vec![[1.0, 2.0, 3.0], [3.0, 1.0, 3.5]];
    body.rest_nodes = vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    body.nodes = vec![[1.0; 3], [2.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 2.0]];
    body.tets = vec![[0, 1, 2, 3]];
    body.forces = vec![[0.5, 0.25, -1.0]; 4];
    body.rest_forces = vec![[0.25, 0.5, 1.0]; 4];
    body.stress = vec![[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]];
    body.strain = vec![[6.0, 5.0, 4.0, 3.0, 2.0, 1.0]];
    body.distortion = vec![1.5];
    (body.von_mises, body.energy_density) = (vec![0.75], vec![0.125]);
    let mut step = Iteration::default();
    (step.force_norm, step.energy, step.misfit, step.stiffness) = (0.1, 0.2, 0.3, 0.4);
    body.history = vec![step];
    result
}

fn encode(result: &Match) -> wire::Outcome {
    wire::Outcome::matched(Material::Neo, result, Keep::Everything, 1.0)
}

#[test]
fn a_result_survives_its_encoding() {
    let (result, outcome) = (sample(), encode(&sample()));
    assert_eq!(outcome.validate(Keep::Everything, SIZE, SIZE), Ok(()));
    assert_eq!(Correspondence::from(outcome.map.unwrap()), result.map);
    assert_eq!(
        Deformation::from(outcome.deformation.unwrap()),
        result.deformation
    );
}

#[test]
fn flags_of_any_count_survive_their_packing() {
    for count in [0, 1, 8, 19] {
        let flags: Vec<bool> = (0..count).map(|k| k % 3 == 0).collect();
        assert_eq!(unpack_flags(pack_flags(&flags)), flags);
    }
}

#[test]
fn positions_keep_their_precision_in_any_place_and_unit() {
    for (origin, unit) in [(1e9, 1.0), (0.0, 1e-60), (-3e70, 1e65)] {
        let points = [[0.1, 0.2, 0.3], [0.7, -0.4, 0.9]].map(|p| p.map(|x| origin + unit * x));
        let decoded = unpack(pack(&points));
        for (before, after) in points.as_flattened().iter().zip(decoded.as_flattened()) {
            assert!((before - after).abs() < 1e-6 * unit, "{before} {after}");
        }
    }
}

#[test]
fn damaged_results_are_refused() {
    let damages: [fn(&mut Match); 12] = [
        |m| m.summary.energy = f64::NAN,
        |m| m.summary.force_norm = -1.0,
        |m| m.map.vertices[0] = 2,
        |m| m.map.points[1].triangle = 1,
        |m| m.map.vertices.truncate(1),
        |m| m.map.offsets[1][2] = f64::NAN,
        |m| m.map.overlap.push(true),
        |m| m.map.target_overlap.truncate(1),
        |m| m.deformation.surface[1][0] = f64::INFINITY,
        |m| m.deformation.tets[0][3] = 4,
        |m| m.deformation.stress.clear(),
        |m| m.deformation.history[0].energy = f64::NAN,
    ];
    for (index, damage) in damages.iter().enumerate() {
        let mut result = sample();
        damage(&mut result);
        let verdict = encode(&result).validate(Keep::Everything, SIZE, SIZE);
        assert!(verdict.is_err(), "damage {index}");
    }
    assert!(encode(&sample()).validate(Keep::Maps, SIZE, SIZE).is_err());
    let empty = wire::Outcome::default();
    assert!(empty.validate(Keep::Summary, SIZE, SIZE).is_err());
}

#[test]
fn the_messages_of_release_0_1_hold_what_they_held() {
    let result = sample();
    let outcome = crate::v1::Outcome::matched(Material::Neo, &result, Keep::Everything, 1.0);
    assert_eq!(outcome.validate(Keep::Everything, SIZE, SIZE), Ok(()));
    assert!(outcome.validate(Keep::Maps, SIZE, SIZE).is_err());
    let literal = crate::v1::Map {
        vertices: vec![1, 0],
        triangles: vec![0, 0],
        barycentric: [0.1, 0.2, 0.7].repeat(2),
    };
    assert_eq!(outcome.map.as_ref(), Some(&literal));
    assert_eq!(Correspondence::from(literal).points, result.map.points);
    let deformation = Deformation::from(outcome.deformation.unwrap());
    let mut held = result.deformation;
    (held.von_mises, held.energy_density) = (Vec::new(), Vec::new());
    assert_eq!(deformation, held);
}
