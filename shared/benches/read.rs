//! Times parsing and repair for each format: `cargo bench -p hypermatch-shared --bench read`.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/inputs/forms/mod.rs"]
mod forms;

use std::time::Instant;

use hypermatch_shared::{parse_mesh, shapes};

fn main() {
    for (cells, repeats) in [(15, 50), (150, 3)] {
        let mut mesh = shapes::beam_with_cells(cells, 1.0, 1.0);
        // Scans come with about six digits.
        mesh.vertices
            .as_flattened_mut()
            .iter_mut()
            .for_each(|x| *x = (*x * 1e6).round() / 1e6);
        println!(
            "{} vertices, {} triangles",
            mesh.vertices.len(),
            mesh.triangles.len()
        );
        for (name, bytes) in forms::all(&mesh) {
            let seconds = |_| {
                let start = Instant::now();
                let loaded = parse_mesh(name, &bytes).expect("the file is valid");
                assert_eq!(loaded.mesh.triangles.len(), mesh.triangles.len());
                start.elapsed().as_secs_f64()
            };
            let fastest = (0..repeats).map(seconds).fold(f64::INFINITY, f64::min);
            println!("  {name:<14} {:>8.1} ms", 1000.0 * fastest);
        }
    }
}
