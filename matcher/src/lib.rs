//! Scaffold of the matcher's interface, with a nearest-vertex stand-in for the numerics.

use hypermatch_shared::{Iteration, Match, MatchSettings, Material, Mesh, Stop, SurfacePoint};

/// Why a shape could not be prepared or a pair matched.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MatchError {
    /// The mesh cannot be matched.
    #[error("unusable mesh: {0}")]
    Mesh(String),
}

/// How well the tet mesh stands for the surface.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct BodyReport {
    /// Tetrahedra.
    pub tets: usize,
    /// Nodes.
    pub nodes: usize,
    /// Lowest volume-length ratio: 1 for a regular tetrahedron, 0 for a flat one.
    pub worst_quality: f64,
    /// The body's volume over the volume that the surface encloses; `None` if it encloses none.
    pub volume_ratio: Option<f64>,
    /// Largest distance from the surface to the body, over the root of the area.
    pub largest_distance: f64,
}

/// A mesh with all that does not depend on its partner. `Send + Sync`.
pub struct PreparedShape(Mesh);

impl PreparedShape {
    /// Prepares a welded, consistently oriented mesh.
    pub fn new(mesh: &Mesh, _settings: &MatchSettings) -> Result<Self, MatchError> {
        if mesh.triangles.is_empty() {
            return Err(MatchError::Mesh("it has no triangles".into()));
        }
        Ok(Self(mesh.clone()))
    }
    /// About how much memory the shape holds once it has served as a source.
    pub fn memory_bytes(&self) -> usize {
        self.0.vertices.len() * 100
    }
    /// Builds the tet mesh if need be, and measures it.
    pub fn body_report(&self) -> Result<BodyReport, MatchError> {
        Ok(BodyReport::default())
    }
}

/// Two shapes and their start, which all materials share.
pub struct Pairing<'a>(&'a Mesh, &'a Mesh);

impl<'a> Pairing<'a> {
    /// Finds the start. `landmarks` holds (source vertex, target vertex) pairs and may be empty.
    pub fn new(
        source: &'a PreparedShape,
        target: &'a PreparedShape,
        _landmarks: &[(u32, u32)],
        _settings: &MatchSettings,
    ) -> Result<Self, MatchError> {
        Ok(Self(&source.0, &target.0))
    }
    /// Runs Algorithm 1 with one material, on the current rayon pool.
    pub fn solve(&self, _material: Material) -> Result<Match, MatchError> {
        let (source, target) = (self.0, self.1);
        let mut out = Match::default();
        let gap = |a: [f64; 3], b: [f64; 3]| (0..3).map(|k| (a[k] - b[k]).powi(2)).sum::<f64>();
        for &p in &source.vertices {
            let corner = |t: usize| target.vertices[target.triangles[t][0] as usize];
            let t = (0..target.triangles.len())
                .min_by(|&a, &b| gap(p, corner(a)).total_cmp(&gap(p, corner(b))))
                .unwrap_or(0);
            out.map.vertices.push(target.triangles[t][0]);
            out.map.points.push(SurfacePoint {
                triangle: t as u32,
                barycentric: [1.0, 0.0, 0.0],
            });
            out.deformation.surface.push(corner(t));
            out.summary.force_norm += gap(p, corner(t)).sqrt() / source.vertices.len() as f64;
        }
        out.summary.stop = Stop::Converged;
        out.summary.iterations = 1;
        out.summary.size_ratio = 1.0;
        out.deformation.history.push(Iteration::default());
        Ok(out)
    }
}

/// Matches one pair.
pub fn match_meshes(
    source: &Mesh,
    target: &Mesh,
    material: Material,
    settings: &MatchSettings,
) -> Result<Match, MatchError> {
    let (source, target) = (
        PreparedShape::new(source, settings)?,
        PreparedShape::new(target, settings)?,
    );
    Pairing::new(&source, &target, &[], settings)?.solve(material)
}

/// Follows a sequence that shares the source's coordinates: each frame starts from the last result.
pub struct Tracker<'a>(&'a PreparedShape, Material, MatchSettings);

impl<'a> Tracker<'a> {
    /// Starts at the source's rest pose.
    pub fn new(
        source: &'a PreparedShape,
        material: Material,
        settings: &MatchSettings,
    ) -> Result<Self, MatchError> {
        Ok(Self(source, material, settings.clone()))
    }
    /// Deforms the source into the next frame.
    pub fn follow(&mut self, frame: &PreparedShape) -> Result<Match, MatchError> {
        Pairing::new(self.0, frame, &[], &self.2)?.solve(self.1)
    }
}
