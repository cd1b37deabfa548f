//! Geomview's Object File Format: `[ST][C][N][4][n]OFF`, as text or binary.

use super::binary::{BinaryReader, ByteOrder, Scalar};
use super::context::Context;
use super::off_quads::are_quads;
use super::raw_mesh::RawMesh;
use super::scanner::{Scanner, starts_with};
use crate::Edition;
use crate::error::Fault;
use crate::text::parse_integer;

/// What the keyword says about each vertex.
#[derive(Clone, Copy, Default)]
struct Layout {
    /// A fourth coordinate divides the other three.
    homogeneous: bool,
    /// The number of coordinates precedes the counts.
    states_dimension: bool,
    /// Numbers after the coordinates: normal, colour and texture.
    extras: usize,
}

pub(super) fn parse(bytes: &[u8], context: &Context) -> Result<RawMesh, Fault> {
    let mut scanner = Scanner::new(bytes);
    let layout = read_keyword(&mut scanner).unwrap_or_default();
    if scanner
        .clone()
        .word_in_line()
        .is_some_and(|word| word.eq_ignore_ascii_case(b"BINARY"))
    {
        scanner.take_line();
        return read_binary(
            BinaryReader::new(bytes, scanner.offset(), ByteOrder::Big),
            layout,
            context,
        );
    }
    if layout.states_dimension {
        check_dimension(scanner.next_count("the dimension")?)?;
    }
    let vertices = scanner.next_count("`OFF` and the number of vertices")?;
    let faces = scanner.next_count("the number of faces")?;
    // The shortest vertex is "0 0 0\n", and the shortest face "0\n".
    let needed = vertices
        .saturating_mul(6)
        .saturating_add(faces.saturating_mul(2));
    RawMesh::check_promise(
        [vertices, faces],
        needed,
        scanner.rest().len(),
        scanner.place(),
    )?;

    let body = TextBody {
        scanner,
        layout,
        vertices,
        faces,
        by_line: true,
    };
    // Writers put a record on a line and add columns at will, but the format allows any wrapping.
    let wrapped = TextBody {
        by_line: false,
        ..body.clone()
    };
    body.read(context)
        .or_else(|fault| wrapped.read(context).map_err(|_| fault))
}

pub(super) fn has_keyword(bytes: &[u8]) -> bool {
    read_keyword(&mut Scanner::new(bytes)).is_some()
}

/// Consumes the optional keyword, but not a count that is fused to it.
fn read_keyword(scanner: &mut Scanner) -> Option<Layout> {
    let mut ahead = scanner.clone();
    let word = ahead.word()?;
    let mut rest = word;
    let mut layout = Layout::default();
    while !starts_with(rest, b"OFF") {
        match rest.first()? {
            b'S' | b'T' => layout.extras += 1,
            b'C' | b'c' => layout.extras += 4,
            b'N' => layout.extras += 3,
            b'4' => layout.homogeneous = true,
            b'n' => layout.states_dimension = true,
            _ => return None,
        }
        rest = &rest[1..];
    }
    let fused = &rest[3..];
    if fused
        .first()
        .is_some_and(|byte| !byte.is_ascii_digit() && *byte != b'#')
    {
        return None;
    }
    ahead.step_back(fused.len());
    *scanner = ahead;
    Some(layout)
}

fn check_dimension(dimension: usize) -> Result<(), Fault> {
    if dimension != 3 {
        return Err(Fault::new(format!(
            "its vertices have {dimension} dimensions, not 3"
        )));
    }
    Ok(())
}

#[derive(Clone)]
struct TextBody<'a> {
    scanner: Scanner<'a>,
    layout: Layout,
    vertices: usize,
    faces: usize,
    /// Each record has its own line; otherwise the count of words must come out exactly.
    by_line: bool,
}

impl<'a> TextBody<'a> {
    fn read(mut self, context: &Context) -> Result<RawMesh, Fault> {
        let mut mesh = context.mesh();
        if !self.by_line {
            self.scanner.next_count("the number of edges")?;
        }
        for _ in 0..self.vertices {
            let position = self.read_vertex()?;
            mesh.push_vertex(position, self.scanner.place())?;
        }
        // The vertex that follows each face, for as long as all are triangles with one.
        let mut fourths = (self.by_line && context.edition > Edition::First).then(Vec::new);
        for _ in 0..self.faces {
            let word = self.first_word();
            let corners = self.scanner.count(word, "a face's number of corners")?;
            for _ in 0..corners {
                let word = self.next_word();
                let vertex = self.scanner.integer(word, "a face's next vertex")?;
                mesh.push_corner(vertex, self.vertices, self.scanner.place())?;
            }
            mesh.end_face(self.scanner.place())?;
            fourths = fourths.filter(|_| corners == 3).and_then(|mut fourths| {
                fourths.push(self.last_vertex_in_line()?);
                Some(fourths)
            });
        }
        if let Some(fourths) = fourths.filter(|fourths| are_quads(&mesh, fourths)) {
            mesh.extend_faces(&fourths);
        }
        if self.has_more_faces() {
            let cause = format!("more faces follow than the {} in the header", self.faces);
            return Err(self.scanner.fault(cause));
        }
        Ok(mesh)
    }

    /// The line's one further word, if it could be a vertex.
    fn last_vertex_in_line(&mut self) -> Option<u32> {
        let vertex = u32::try_from(parse_integer(self.scanner.word_in_line()?)?).ok()?;
        ((vertex as usize) < self.vertices && self.scanner.word_in_line().is_none())
            .then_some(vertex)
    }

    fn first_word(&mut self) -> Option<&'a [u8]> {
        if self.by_line {
            self.scanner.take_line();
        }
        self.scanner.word()
    }

    fn next_word(&mut self) -> Option<&'a [u8]> {
        if self.by_line {
            self.scanner.word_in_line()
        } else {
            self.scanner.word()
        }
    }

    fn next_number(&mut self, what: &str) -> Result<f64, Fault> {
        let word = self.next_word();
        self.scanner.number(word, what)
    }

    fn read_vertex(&mut self) -> Result<[f64; 3], Fault> {
        let word = self.first_word();
        let mut position = [
            self.scanner.number(word, "an x coordinate")?,
            self.next_number("a y coordinate")?,
            self.next_number("a z coordinate")?,
        ];
        if self.layout.homogeneous {
            let weight = self.next_number("a fourth coordinate")?;
            position = position.map(|coordinate| coordinate / weight);
        }
        if !self.by_line {
            for _ in 0..self.layout.extras {
                self.next_number("a vertex's normal, colour or texture")?;
            }
        }
        Ok(position)
    }

    /// A list of edges may follow the faces, but a further face means a wrong count.
    fn has_more_faces(&mut self) -> bool {
        let Some(word) = self.first_word() else {
            return false;
        };
        let rest = std::iter::from_fn(|| self.scanner.word_in_line());
        let words = rest.count() as i64;
        !self.by_line || parse_integer(word).is_some_and(|corners| (3..=words).contains(&corners))
    }
}

fn read_binary(
    mut reader: BinaryReader,
    layout: Layout,
    context: &Context,
) -> Result<RawMesh, Fault> {
    const INTEGER: Scalar = Scalar::Signed(4);
    if layout.states_dimension {
        check_dimension(reader.count(INTEGER)?)?;
    }
    let place = reader.place();
    let (vertices, faces) = (reader.count(INTEGER)?, reader.count(INTEGER)?);
    let _edges = reader.number(INTEGER)?;
    RawMesh::check_promise(
        [vertices, faces],
        12 * vertices + 8 * faces,
        reader.rest().len(),
        place,
    )?;

    let mut mesh = context.mesh();
    for _ in 0..vertices {
        let place = reader.place();
        let position = reader.position(Scalar::Float32)?;
        let weight = if layout.homogeneous {
            reader.number(Scalar::Float32)?
        } else {
            1.0
        };
        reader.take(4 * layout.extras)?;
        mesh.push_vertex(position.map(|coordinate| coordinate / weight), place)?;
    }
    for _ in 0..faces {
        let place = reader.place();
        for _ in 0..reader.count(INTEGER)? {
            mesh.push_corner(reader.number(INTEGER)? as i64, vertices, place)?;
        }
        mesh.end_face(place)?;
        let colour_components = reader.count(INTEGER)?;
        reader.take(4 * colour_components)?;
    }
    Ok(mesh)
}
