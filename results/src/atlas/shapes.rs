//! The specimens' vertices in a temporary file, so that memory does not grow with their number.

use std::{
    fs::{self, File},
    io,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use hypermatch_geometry::points::Point;

use crate::export::ExportError;

/// Shapes with one number of vertices, each in its own coordinates.
#[derive(Debug)]
pub(super) struct Shapes {
    /// It has no name, so it vanishes however the process ends.
    file: File,
    pub folder: PathBuf,
    pub vertex_count: usize,
    pub members: Vec<Member>,
}

#[derive(Debug)]
pub(super) struct Member {
    pub mirrored: bool,
    /// Whether the specimen has each vertex. Empty if it has all.
    pub present: Vec<bool>,
}

impl Member {
    pub fn has(&self, vertex: usize) -> bool {
        self.present.get(vertex) != Some(&false)
    }
}

impl Shapes {
    pub fn new(folder: &Path, vertex_count: usize) -> Result<Self, ExportError> {
        let file = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
        Ok(Self {
            file: file.map_err(|error| ExportError::Write(folder.into(), error))?,
            folder: folder.into(),
            vertex_count,
            members: Vec::new(),
        })
    }

    pub fn push(&mut self, member: Member, points: &[Point]) -> Result<(), ExportError> {
        self.replace(self.members.len(), points)?;
        self.members.push(member);
        Ok(())
    }

    pub fn replace(&self, shape: usize, points: &[Point]) -> Result<(), ExportError> {
        (self.file)
            .write_all_at(bytemuck::cast_slice(points), self.place(shape, 0))
            .map_err(|error| self.failure(error))
    }

    pub fn read(&self, shape: usize) -> Result<Vec<Point>, ExportError> {
        let mut points = vec![[0.0; 3]; self.vertex_count];
        self.read_part(shape, 0, &mut points)?;
        Ok(points)
    }

    /// Fills `points` with the vertices from `first` on.
    pub fn read_part(
        &self,
        shape: usize,
        first: usize,
        points: &mut [Point],
    ) -> Result<(), ExportError> {
        (self.file)
            .read_exact_at(bytemuck::cast_slice_mut(points), self.place(shape, first))
            .map_err(|error| self.failure(error))
    }

    fn place(&self, shape: usize, vertex: usize) -> u64 {
        (shape as u64 * self.vertex_count as u64 + vertex as u64) * size_of::<Point>() as u64
    }

    fn failure(&self, error: io::Error) -> ExportError {
        ExportError::Write(self.folder.join("(a temporary file)"), error)
    }
}
