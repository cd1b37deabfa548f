//! Runs from templates to generated specimens, recorded with their true deformations.

// Each program uses its own part of this.
#![allow(dead_code)]

use std::{f64::consts::TAU, fs, path::Path};

use hypermatch_results::store::Recorder;
use hypermatch_shared::{
    Match, MatchSettings, Material, Mesh, Stop, SurfacePoint, read_pairs, shapes,
};

pub type Point = [f64; 3];

pub fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
}

pub fn moved(mesh: &Mesh, change: impl Fn(Point) -> Point) -> Mesh {
    Mesh {
        vertices: mesh.vertices.iter().copied().map(change).collect(),
        triangles: mesh.triangles.clone(),
    }
}

/// Half-axes of 1, 1.5 and 3 about the origin. The mesh is symmetric in each axis.
pub fn ellipsoid(subdivisions: u32) -> Mesh {
    let sphere = shapes::rotated(
        &shapes::sphere(subdivisions),
        [0.0, 1.0, 0.0],
        -2f64.atan() / 2.0,
    );
    moved(&sphere, |[x, y, z]| [x, 1.5 * y, 3.0 * z])
}

/// A taper and a twist along z. On the ellipsoid, symmetry makes them orthogonal to each other
/// and to every small similarity.
pub fn modes([x, y, z]: Point) -> [Point; 2] {
    [[x * z, y * z, 0.0], [-y * z, x * z, 0.0]]
}

pub fn varied(mesh: &Mesh, [taper, twist]: [f64; 2]) -> Mesh {
    moved(mesh, |point| {
        let [first, second] = modes(point);
        [0, 1, 2].map(|axis| point[axis] + taper * first[axis] + twist * second[axis])
    })
}

/// Amounts of the two modes that are centred and uncorrelated over the `count` specimens.
pub fn amounts(specimen: usize, count: usize) -> [f64; 2] {
    let angle = TAU * specimen as f64 / count as f64;
    [0.06 * angle.cos(), 0.03 * angle.sin()]
}

/// The mesh as a scanner might have placed it.
pub fn posed(mesh: &Mesh, seed: usize, scale: f64) -> Mesh {
    let turned = shapes::rotated(mesh, [0.6, 0.0, 0.8], 0.9 * seed as f64);
    moved(&turned, |[x, y, z]| {
        [scale * x + seed as f64, scale * y, scale * z - 7.0]
    })
}

/// A target, and the result of matching a source with the same numbering to it.
#[derive(Clone)]
pub struct Specimen {
    pub mesh: Mesh,
    pub result: Match,
}

impl Specimen {
    pub fn whole(mesh: &Mesh) -> Self {
        Self::part(mesh, &vec![true; mesh.vertices.len()])
    }

    pub fn mirrored(mesh: &Mesh) -> Self {
        let mut specimen = Self::whole(&moved(mesh, |[x, y, z]| [x, -y, z]));
        specimen.result.summary.mirrored = true;
        (specimen.mesh.triangles.iter_mut()).for_each(|triangle| triangle.reverse());
        (specimen.result.map.points.iter_mut()).for_each(|point| point.barycentric.reverse());
        specimen
    }

    /// The triangles of `whole` whose corners are all kept. The others' vertices have their
    /// images on the break, and offsets that lead back to `whole`.
    pub fn part(whole: &Mesh, kept: &[bool]) -> Self {
        let mut triangles = whole.triangles.clone();
        triangles.retain(|corners| corners.iter().all(|&corner| kept[corner as usize]));
        let mut corner_of = vec![None; kept.len()];
        for (corner, &vertex) in triangles.as_flattened().iter().enumerate() {
            corner_of[vertex as usize] = Some(corner);
        }
        let used: Vec<usize> = (0..kept.len())
            .filter(|&vertex| corner_of[vertex].is_some())
            .collect();
        let number = |vertex: usize| used.partition_point(|&other| other < vertex) as u32;
        let mesh = Mesh {
            vertices: used.iter().map(|&vertex| whole.vertices[vertex]).collect(),
            triangles: (triangles
                .iter()
                .map(|corners| corners.map(|corner| number(corner as usize))))
            .collect(),
        };

        let mut result = Match::default();
        for (vertex, &point) in whole.vertices.iter().enumerate() {
            let gap = |other: &usize| distance(whole.vertices[*other], point);
            let nearest = || {
                used.iter()
                    .copied()
                    .min_by(|a, b| gap(a).total_cmp(&gap(b)))
            };
            let image = corner_of[vertex].map(|_| vertex).or_else(nearest).unwrap();
            let corner = corner_of[image].unwrap();
            result.map.vertices.push(number(image));
            result.map.points.push(SurfacePoint {
                triangle: corner as u32 / 3,
                barycentric: [0, 1, 2].map(|k| f32::from(k == corner % 3)),
            });
            (result.map.offsets)
                .push([0, 1, 2].map(|axis| point[axis] - whole.vertices[image][axis]));
            result.map.overlap.push(image == vertex);
        }
        result.map.target_overlap = vec![true; used.len()];
        result.deformation.surface.clone_from(&whole.vertices);
        let summary = &mut result.summary;
        (summary.stop, summary.confidence) = (Stop::Converged, 0.9);
        (summary.force_norm, summary.energy) = (1.0, 1.0);
        (summary.source_overlap, summary.target_overlap) =
            (Some(mesh.area() / whole.area()), Some(1.0));
        (summary.other_side, summary.fine_gap, summary.roughness) =
            (Some(false), Some(0.0), Some(1.0));
        Self { mesh, result }
    }

    /// Moves the deformed source, and leaves the images where they are.
    pub fn displaced(mut self, by: impl Fn(usize) -> Point) -> Self {
        let points = [
            &mut self.result.map.offsets,
            &mut self.result.deformation.surface,
        ];
        for (vertex, point) in points
            .into_iter()
            .flat_map(|points| points.iter_mut().enumerate())
        {
            *point = [0, 1, 2].map(|axis| point[axis] + by(vertex)[axis]);
        }
        self
    }
}

/// Records `folder/run` from the template to each specimen, with the meshes beside it.
pub fn record(folder: &Path, template: &Mesh, specimens: &[(String, Specimen)]) {
    let pairs: Vec<_> = (specimens
        .iter()
        .map(|(id, specimen)| ("template", id.as_str(), specimen)))
    .collect();
    record_pairs(folder, &[("template", template)], &pairs);
}

/// Records `folder/run` with these pairs of a source's id, a target's id and the target.
pub fn record_pairs(folder: &Path, sources: &[(&str, &Mesh)], pairs: &[(&str, &str, &Specimen)]) {
    fs::create_dir_all(folder).unwrap();
    let targets = pairs.iter().map(|(_, id, specimen)| (*id, &specimen.mesh));
    for (id, mesh) in sources.iter().copied().chain(targets) {
        fs::write(folder.join(format!("{id}.off")), shapes::off_text(mesh)).unwrap();
    }
    let rows = pairs
        .iter()
        .map(|(source, target, _)| format!("{source}.off,{target}.off\n"));
    fs::write(folder.join("pairs.csv"), rows.collect::<String>()).unwrap();
    let list = read_pairs(&folder.join("pairs.csv")).unwrap();
    let (run, settings) = (folder.join("run"), MatchSettings::default());
    let mut recorder = Recorder::create(&run, &settings, &[Material::Neo], &list).unwrap();
    for (pair, (source, _, specimen)) in pairs.iter().enumerate() {
        let source = sources.iter().find(|known| known.0 == *source).unwrap().1;
        let mut result = specimen.result.clone();
        let mut whole = Mesh {
            vertices: result.deformation.surface.clone(),
            triangles: source.triangles.clone(),
        };
        // A source may end in a speck, which is not matched.
        let count = whole.vertices.len() as u32;
        whole.triangles.retain(|corners| corners[0] < count);
        result.summary.size_ratio = (whole.area() / source.area()).sqrt();
        recorder
            .record(pair, Material::Neo, Ok(&result), 0.5)
            .unwrap();
    }
    recorder.finish().unwrap();
}
