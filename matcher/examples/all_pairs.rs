//! Matches all pairs of a few shapes, preparing each shape once.

use hypermatch_matcher::{MatchError, Pairing, PreparedShape};
use hypermatch_shared::{MatchSettings, Material, shapes::Creature};

fn main() -> Result<(), MatchError> {
    let settings = MatchSettings::default();
    // For files, use `hypermatch_shared::read_mesh(path)?.mesh`.
    let meshes = Creature::Person.poses();
    let shapes: Vec<PreparedShape> = meshes
        .iter()
        .map(|mesh| PreparedShape::new(mesh, &settings))
        .collect::<Result<_, _>>()?;
    for (i, source) in shapes.iter().enumerate() {
        for (j, target) in shapes.iter().enumerate().skip(i + 1) {
            let result = Pairing::new(source, target, &[], &settings)?.solve(Material::Neo)?;
            let (force_norm, image) = (result.summary.force_norm, result.map.vertices[0]);
            println!("{i} to {j}: force norm {force_norm:.3}; vertex 0 goes to {image}");
        }
    }
    Ok(())
}
