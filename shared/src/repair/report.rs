//! What was repaired, and what was found and left as it is.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Edition;
use crate::error::counted;

/// The changes made to a mesh on the way in. `Display` lists them on one line.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Repairs {
    /// Faces with more than three corners, split into triangles.
    pub split_polygons: usize,
    /// Copies of a vertex, merged into the first.
    pub welded_vertices: usize,
    /// Faces without area, dropped.
    pub degenerate_faces: usize,
    /// Further copies of a face, dropped.
    pub repeated_faces: usize,
    /// Tiny separate components, dropped.
    pub specks: usize,
    /// The specks' share of the area, from 0 to 1.
    pub speck_area_share: f64,
    /// Vertices on no kept triangle, dropped.
    pub stray_vertices: usize,
    /// Triangles turned to face outward.
    pub flipped_triangles: usize,
    /// Separate components that are kept: 1 for a connected surface.
    pub components: usize,
    /// Edges with one triangle, left as they are: 0 for a closed surface.
    pub boundary_edges: usize,
    /// Edges with three triangles or more, left as they are.
    pub non_manifold_edges: usize,
    /// Whether part of the surface has no consistent winding, like a Möbius strip.
    pub one_sided: bool,
    /// Vertices of faces with a coordinate that is NaN, infinite or over the limit, dropped.
    pub non_finite_vertices: usize,
    /// The faces of those vertices, dropped.
    pub non_finite_faces: usize,
    /// The rules by which the mesh was read and repaired.
    pub edition: Edition,
    /// Wide flat components under or behind the object, dropped.
    pub floors: usize,
    /// How the surface was made, if the file has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reconstruction: Option<Reconstruction>,
}

/// How the surface of a file without one was made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "from", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reconstruction {
    /// Around the voxels of a segment.
    #[non_exhaustive]
    Segmentation {
        /// The surface's handles.
        genus: usize,
        /// Bridges and tunnels of a few voxels, which were cut and closed.
        removed_handles: usize,
        /// The volume of the voxels, specks included, in the cube of the image's unit.
        voxel_volume: f64,
        /// The volume within the surface.
        volume: f64,
        /// Vertices on the image's border.
        cut_vertices: usize,
        /// Whether a NIfTI file's qform disagrees with its sform, which was taken.
        ignored_qform: bool,
    },
    /// Through the points of a cloud.
    #[non_exhaustive]
    PointCloud {
        /// The surface's handles, with its holes filled.
        genus: usize,
        /// The file's points.
        points: usize,
        /// Those that are far from the surface, dropped.
        outliers: usize,
    },
}

impl Reconstruction {
    /// The surface's handles, with its holes filled.
    pub fn genus(&self) -> usize {
        match *self {
            Self::Segmentation { genus, .. } | Self::PointCloud { genus, .. } => genus,
        }
    }

    fn remarks(&self) -> Vec<String> {
        let some = |verb, count, one, many| {
            (count > 0).then(|| format!("{verb} {}", counted(count, one, many)))
        };
        let remarks = match *self {
            Self::Segmentation {
                removed_handles,
                cut_vertices,
                ignored_qform,
                ..
            } => vec![
                Some("made a surface around the voxels".into()),
                ignored_qform.then(|| "took the sform and not the qform, which differs".into()),
                (cut_vertices > 0).then(|| "marked it as cut at the image's border".into()),
                some("removed", removed_handles, "tiny handle", "tiny handles"),
            ],
            Self::PointCloud {
                points, outliers, ..
            } => vec![
                some("made a surface through", points, "point", "points"),
                some("dropped", outliers, "outlier", "outliers"),
            ],
        };
        remarks.into_iter().flatten().collect()
    }
}

impl Repairs {
    pub(super) fn of(edition: Edition) -> Self {
        Self {
            edition,
            ..Self::default()
        }
    }

    /// Whether there is nothing to tell: no change, and one two-sided component.
    pub fn is_empty(&self) -> bool {
        self.remarks().is_empty()
    }

    fn remarks(&self) -> Vec<String> {
        let speck_share = match 100.0 * self.speck_area_share {
            ..0.01 => " with under 0.01% of the area".to_owned(),
            percent => format!(" with {percent:.2}% of the area"),
        };
        let several = if self.components > 1 {
            self.components
        } else {
            0
        };
        let their_faces = match self.non_finite_faces {
            0 => String::new(),
            count => format!(" with {}", counted(count, "face", "faces")),
        };
        let changes = [
            (
                "dropped",
                self.non_finite_vertices,
                "NaN or infinite vertex",
                "NaN or infinite vertices",
                their_faces.as_str(),
            ),
            (
                "split",
                self.split_polygons,
                "polygon",
                "polygons",
                " into triangles",
            ),
            ("welded", self.welded_vertices, "vertex", "vertices", ""),
            (
                "dropped",
                self.degenerate_faces,
                "degenerate face",
                "degenerate faces",
                "",
            ),
            (
                "dropped",
                self.repeated_faces,
                "repeated face",
                "repeated faces",
                "",
            ),
            ("dropped", self.floors, "floor", "floors or walls", ""),
            ("dropped", self.specks, "speck", "specks", &speck_share),
            (
                "dropped",
                self.stray_vertices,
                "stray vertex",
                "stray vertices",
                "",
            ),
            (
                "flipped",
                self.flipped_triangles,
                "triangle",
                "triangles",
                " to face outward",
            ),
            (
                "kept",
                several,
                "separate component",
                "separate components",
                "",
            ),
            (
                "kept",
                usize::from(self.one_sided),
                "one-sided surface",
                "",
                "",
            ),
        ];
        let made = changes.into_iter().filter(|change| change.1 > 0);
        let made = made.map(|(verb, count, one, many, end)| {
            format!("{verb} {}{end}", counted(count, one, many))
        });
        let first = self.reconstruction.iter().flat_map(Reconstruction::remarks);
        first.chain(made).collect()
    }
}

impl fmt::Display for Repairs {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let remarks = self.remarks();
        if remarks.is_empty() {
            out.write_str("none")
        } else {
            out.write_str(&remarks.join(", "))
        }
    }
}
