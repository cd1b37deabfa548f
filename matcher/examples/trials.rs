//! Measures starts and matches against ground truth, for `python -m benchmarks.fit`.
//!
//! `trials starts|matches SET [--mirror]` reads the names of a source and a target from each line
//! of its input. For each start or match it prints those names, and then `name=value` for its error
//! and its terms.

use std::collections::HashMap;
use std::error::Error;
use std::path::Path;

use hypermatch_geometry::{Graph, Surface};
use hypermatch_matcher::trials::{self, Image, Named};
use hypermatch_matcher::{Pairing, PreparedShape};
use hypermatch_shared::{MatchSettings, read_mesh};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Of a set's points, at most so many are scored.
const SCORED: usize = 120;

struct Shape {
    prepared: PreparedShape,
    /// For each labelling, the vertex of each point, if the mesh has it.
    labellings: Vec<Vec<Option<u32>>>,
    graph: Graph,
    size: f64,
}

impl Shape {
    fn read(set: &Path, name: &str, settings: &MatchSettings) -> Result<Self> {
        let loaded = read_mesh(&set.join(format!("meshes/{name}.off")))?;
        let labelling = |text: String| {
            let points: Vec<&str> = text.split_whitespace().collect();
            let scored = points.iter().step_by(points.len().div_ceil(SCORED));
            scored
                .map(|vertex| loaded.numbering.clean_vertex(vertex.parse().ok()?))
                .collect()
        };
        let files = ["txt", "alt.txt"]
            .map(|ending| std::fs::read_to_string(set.join(format!("truth/{name}.{ending}"))));
        let points = loaded.mesh.vertices.iter().map(|&point| point.into());
        Ok(Self {
            prepared: PreparedShape::new(&loaded.mesh, settings)?,
            labellings: files.into_iter().flatten().map(labelling).collect(),
            graph: Graph::new(&Surface::new(
                points.collect(),
                loaded.mesh.triangles.clone(),
            )),
            size: loaded.mesh.area().sqrt(),
        })
    }

    /// For each labelling and point, every vertex's distance from it.
    fn distances(&self) -> Vec<Vec<Option<Vec<f32>>>> {
        let from = |point: &Option<u32>| Some(self.graph.cells(&[(*point)?]).distance);
        (self.labellings.iter())
            .map(|points| points.iter().map(from).collect())
            .collect()
    }
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    let [_, mode, set, flags @ ..] = &arguments[..] else {
        return Err("usage: trials starts|matches SET [--mirror]".into());
    };
    let mut settings = MatchSettings::default();
    settings.mirror = flags == ["--mirror"];
    let mut shapes = HashMap::new();
    for line in std::io::stdin().lines() {
        let line = line?;
        let names: Vec<&str> = line.split(' ').take(2).collect();
        for &name in &names {
            if !shapes.contains_key(name) {
                shapes.insert(
                    name.to_owned(),
                    Shape::read(Path::new(set), name, &settings)?,
                );
            }
        }
        let (source, target) = (&shapes[names[0]], &shapes[names[1]]);
        let numbered = source.labellings[0].iter().enumerate();
        let (points, vertices): (Vec<usize>, Vec<u32>) = numbered
            .filter_map(|(point, vertex)| Some((point, (*vertex)?)))
            .unzip();
        let tables = target.distances();
        let print = |images: &[Image], terms: Named| {
            let error = |table: &Vec<Option<Vec<f32>>>| {
                let misses = (points.iter().zip(images)).filter_map(|(&point, image)| {
                    Some(table[point].as_ref()?[image.vertex as usize])
                });
                100.0 * f64::from(misses.clone().sum::<f32>()) / misses.count() as f64 / target.size
            };
            let misjudged = (points.iter().zip(images))
                .filter(|&(&point, image)| tables[0][point].is_some() != image.is_shared);
            let measures = [
                ("error", tables.iter().map(error).fold(f64::MAX, f64::min)),
                ("misjudged", misjudged.count() as f64 / points.len() as f64),
            ];
            let fields: Vec<String> = (measures.iter().chain(&terms))
                .map(|(name, value)| format!("{name}={value:.5}"))
                .collect();
            println!("{line} {}", fields.join(" "));
        };
        if mode == "starts" {
            for mut trial in
                trials::starts([&source.prepared, &target.prepared], &vertices, &settings)?
            {
                trial.terms.push(("level", trial.level as f64));
                print(&trial.images, trial.terms);
            }
        } else {
            let (result, terms) = trials::matched(&Pairing::new(
                &source.prepared,
                &target.prepared,
                &[],
                &settings,
            )?)?;
            let image = |&v: &u32| Image {
                vertex: result.map.vertices[v as usize],
                is_shared: result.map.overlap[v as usize],
            };
            print(&vertices.iter().map(image).collect::<Vec<_>>(), terms);
        }
    }
    Ok(())
}
