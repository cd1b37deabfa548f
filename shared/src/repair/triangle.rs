//! A triangle and the face of the file that it comes from.

/// A triangle under repair. All indices are those of the file.
#[derive(Clone, Copy)]
pub(super) struct Triangle {
    /// The vertices that stand for the corners after welding.
    pub corners: [u32; 3],
    pub origin: Origin,
}

/// The part of a file's face that a triangle covers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Origin {
    pub face: u32,
    /// In the file's winding.
    pub corners: [u32; 3],
    /// Whether the triangle has these corners in reverse order.
    pub flipped: bool,
}

impl Origin {
    /// That of a triangle which is the face of its own number, as it is.
    pub fn unchanged(face: usize, corners: [u32; 3], file_vertices: &[u32]) -> Self {
        Self {
            face: face as u32,
            corners: corners.map(|corner| file_vertices[corner as usize]),
            flipped: false,
        }
    }
}
