//! A file's vertices and faces as written, and the checks that all formats share.

use crate::Space;
use crate::error::{Fault, Place, Promise, counted};
use crate::limits::{MAX_COORDINATE, MAX_POINTS, MAX_TRIANGLES, MAX_VERTICES, too_packed};

/// With more than this share of its faces on unusable vertices, a mesh has no local defect.
const MAX_LOST_SHARE: f64 = 0.25;
/// The faces around one vertex, which a coarse mesh may lose as long as half of it is left.
const FACES_AT_A_VERTEX: usize = 12;

/// Vertices and polygons in the file's order. After `finish`, every corner is a vertex.
#[derive(Debug)]
pub(crate) struct RawMesh {
    pub vertices: Vec<[f64; 3]>,
    pub space: Option<Space>,
    /// Whether the format says that it has no faces. Elsewhere they may have been cut off.
    pub is_cloud: bool,
    /// One for each point of a cloud, or none.
    pub normals: Vec<[f64; 3]>,
    /// The corners of all faces, one face after another.
    corners: Vec<u32>,
    /// Where each face ends in `corners`.
    face_ends: Vec<u32>,
    /// In ascending order. Scanners and filters leave NaN or a huge number for a missing sample.
    unusable_vertices: Vec<(usize, Place)>,
    /// The most vertices and triangles, together, that the file's size allows.
    room: usize,
}

/// How a list of vertices forms faces.
#[derive(Clone, Copy)]
pub(crate) enum Cell {
    Polygon,
    /// Each three in a row form a triangle, and each triangle counts as a face.
    Strip,
}

impl RawMesh {
    pub fn with_room(room: usize) -> Self {
        Self {
            vertices: Vec::new(),
            space: None,
            is_cloud: false,
            normals: Vec::new(),
            corners: Vec::new(),
            face_ends: Vec::new(),
            unusable_vertices: Vec::new(),
            room,
        }
    }

    /// Every corner is one of the vertices, and those are usable.
    pub fn of_triangles(vertices: Vec<[f64; 3]>, triangles: Vec<[u32; 3]>) -> Self {
        Self {
            vertices,
            face_ends: (1..=triangles.len() as u32)
                .map(|count| 3 * count)
                .collect(),
            corners: triangles.into_flattened(),
            ..Self::with_room(usize::MAX)
        }
    }

    /// Refuses to add so many vertices and triangles, before any memory is spent on them.
    pub fn check_room(&self, vertices: usize, triangles: usize) -> Result<(), Fault> {
        if self
            .used()
            .saturating_add(vertices)
            .saturating_add(triangles)
            > self.room
        {
            return Err(too_packed());
        }
        if vertices > MAX_VERTICES - self.vertices.len() {
            return Err(too_many_vertices(None));
        }
        if triangles > MAX_TRIANGLES - self.face_ends.len() {
            return Err(too_many_triangles(None));
        }
        Ok(())
    }

    /// No more than the vertices and triangles so far.
    #[inline]
    fn used(&self) -> usize {
        self.vertices.len() + self.face_ends.len().max(self.corners.len() / 3)
    }

    #[inline]
    fn check_not_full(&self) -> Result<(), Fault> {
        if self.used() > self.room {
            return Err(too_packed());
        }
        Ok(())
    }

    /// Refuses counts over the limits, or that need more bytes than the file has left.
    pub fn check_promise(
        [vertices, faces]: [usize; 2],
        bytes_needed: usize,
        bytes_left: usize,
        place: Place,
    ) -> Result<(), Fault> {
        Promise {
            vertices,
            faces,
            bytes_needed,
            bytes_left,
            is_cloud: false,
        }
        .check(Some(place))
    }

    #[inline]
    pub fn push_vertex(&mut self, position: [f64; 3], place: Place) -> Result<(), Fault> {
        if self.vertices.len() == MAX_VERTICES {
            return Err(too_many_vertices(Some(place)));
        }
        if self.is_cloud && self.vertices.len() == MAX_POINTS {
            return Err(too_many_points(Some(place)));
        }
        if !position
            .iter()
            .all(|coordinate| coordinate.abs() <= MAX_COORDINATE)
        {
            self.unusable_vertices.push((self.vertices.len(), place));
        }
        self.vertices.push(position);
        self.check_not_full()
    }

    /// Adds a 0-based corner to the current face, in a file of `vertex_count` vertices.
    #[inline]
    pub fn push_corner(
        &mut self,
        vertex: i64,
        vertex_count: usize,
        place: Place,
    ) -> Result<(), Fault> {
        if !(0..vertex_count.min(MAX_VERTICES) as i64).contains(&vertex) {
            return Err(Fault::at(
                place,
                format!(
                    "a face refers to vertex {vertex}, but the file has {}, numbered from 0",
                    counted(vertex_count, "vertex", "vertices")
                ),
            ));
        }
        if self.corners.len() == 3 * MAX_TRIANGLES {
            return Err(too_many_triangles(Some(place)));
        }
        self.corners.push(vertex as u32);
        self.check_not_full()
    }

    #[inline]
    pub fn end_face(&mut self, place: Place) -> Result<(), Fault> {
        if self.face_ends.len() == MAX_TRIANGLES {
            return Err(too_many_triangles(Some(place)));
        }
        self.face_ends.push(self.corners.len() as u32);
        self.check_not_full()
    }

    pub fn push_cell(
        &mut self,
        cell: Cell,
        corners: &[i64],
        vertex_count: usize,
        place: Place,
    ) -> Result<(), Fault> {
        let mut push_face = |corners: &[i64]| {
            corners
                .iter()
                .try_for_each(|&vertex| self.push_corner(vertex, vertex_count, place))?;
            self.end_face(place)
        };
        match cell {
            Cell::Polygon => push_face(corners),
            Cell::Strip => corners
                .windows(3)
                .enumerate()
                .try_for_each(|(index, three)| {
                    // Every second triangle of a strip winds the other way.
                    push_face(&[three[index % 2], three[1 - index % 2], three[2]])
                }),
        }
    }

    /// Gives each face, all of which are triangles, a fourth corner.
    pub fn extend_faces(&mut self, fourths: &[u32]) {
        let quads = self.corners.as_chunks().0.iter().zip(fourths);
        self.corners = quads.flat_map(|(&[a, b, c], &d)| [a, b, c, d]).collect();
        self.face_ends.iter_mut().for_each(|end| *end += *end / 3);
    }

    /// The corners of each face.
    pub fn faces(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        let mut start = 0;
        self.face_ends.iter().map(move |&end| {
            &self.corners[std::mem::replace(&mut start, end as usize)..end as usize]
        })
    }

    pub fn finish(self) -> Result<Self, Fault> {
        if self.vertices.is_empty() {
            return Err(Fault::new("it has no vertices"));
        }
        let triangles: usize = self.faces().map(|face| face.len().saturating_sub(2)).sum();
        if triangles == 0 && !self.is_cloud {
            return Err(Fault::new(format!(
                "it has {} but no faces: if it is a point cloud, save it as PLY or XYZ",
                counted(self.vertices.len(), "vertex", "vertices")
            )));
        }
        if triangles > MAX_TRIANGLES {
            return Err(too_many_triangles(None));
        }
        if self.vertices.len() + triangles > self.room {
            return Err(too_packed());
        }
        let is_missing = |&&corner: &&u32| corner as usize >= self.vertices.len();
        if let Some(vertex) = self.corners.iter().find(is_missing) {
            return Err(Fault::new(format!(
                "a face refers to vertex {vertex}, which is missing"
            )));
        }
        self.check_mostly_usable()?;
        Ok(self)
    }

    /// Where the file has the vertex, if a coordinate of it is NaN, infinite or over the limit.
    #[inline]
    pub fn unusable_at(&self, vertex: u32) -> Option<Place> {
        let unusable = &self.unusable_vertices;
        let found = unusable.binary_search_by_key(&(vertex as usize), |entry| entry.0);
        found.ok().map(|index| unusable[index].1)
    }

    fn check_mostly_usable(&self) -> Result<(), Fault> {
        let unusable = |&vertex: &u32| Some((vertex, self.unusable_at(vertex)?));
        let mut lost = self
            .faces()
            .filter_map(|face| face.iter().find_map(unusable));
        let Some((vertex, place)) = lost.next() else {
            return Ok(());
        };
        let (lost, faces) = (1 + lost.count(), self.faces().len());
        if lost as f64 <= MAX_LOST_SHARE * faces as f64 || lost <= FACES_AT_A_VERTEX.min(faces / 2)
        {
            return Ok(());
        }
        let position = self.vertices[vertex as usize];
        let problem = if position.iter().all(|coordinate| coordinate.is_finite()) {
            format!("is beyond the limit of {MAX_COORDINATE:e}")
        } else {
            "is not a finite number".to_owned()
        };
        let cause = format!(
            "a coordinate of the vertex {position:?} {problem}, and {lost} of the {faces} faces \
             have such a vertex: too many to drop"
        );
        Err(Fault::at(place, cause))
    }
}

impl Promise {
    pub(super) fn check(self, place: Option<Place>) -> Result<(), Fault> {
        let Self {
            vertices,
            faces,
            bytes_needed,
            bytes_left,
            ..
        } = self;
        let problem = if bytes_needed > bytes_left {
            format!(
                "but only {bytes_left} bytes follow: the file is cut short or the header is wrong"
            )
        } else if vertices > MAX_VERTICES || faces > MAX_TRIANGLES {
            format!("over the limit of {MAX_VERTICES} vertices and {MAX_TRIANGLES} triangles")
        } else if self.is_cloud && vertices > MAX_POINTS {
            return Err(Fault {
                promise: Some(self),
                ..too_many_points(place)
            });
        } else {
            return Ok(());
        };
        let faces = if faces > 0 {
            format!(" and {faces} faces")
        } else {
            String::new()
        };
        let cause = format!("the header promises {vertices} vertices{faces}, {problem}");
        Err(Fault {
            place,
            promise: Some(self),
            ..Fault::new(cause)
        })
    }
}

fn too_many_vertices(place: Option<Place>) -> Fault {
    Fault {
        place,
        ..Fault::new(format!(
            "the mesh is over the limit of {MAX_VERTICES} vertices"
        ))
    }
}

fn too_many_triangles(place: Option<Place>) -> Fault {
    Fault {
        place,
        ..Fault::new(format!(
            "the mesh is over the limit of {MAX_TRIANGLES} triangles"
        ))
    }
}

fn too_many_points(place: Option<Place>) -> Fault {
    let cause = format!(
        "the point cloud is over the limit of {MAX_POINTS} points: subsample it, as CloudCompare does"
    );
    Fault {
        place,
        ..Fault::new(cause)
    }
}
