//! The Stanford Polygon File Format, as text or binary, with any elements in any order.

use super::binary::{BinaryReader, ByteOrder, Scalar};
use super::context::Context;
use super::raw_mesh::{Cell, RawMesh};
use super::scanner::Scanner;
use super::values::Values;
use crate::Space;
use crate::error::{Fault, Place, Promise, quoted};

struct Header {
    /// `None` for text.
    order: Option<ByteOrder>,
    elements: Vec<Element>,
    space: Option<Space>,
}

struct Element {
    kind: Kind,
    count: usize,
    properties: Vec<Property>,
    place: Place,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Vertex,
    Face,
    Strips,
    Other,
}

struct Property {
    role: Role,
    scalar: Scalar,
    /// The type of a list's length.
    list: Option<Scalar>,
    /// Whether the name is one word in lower case, as the role's own is.
    is_plain: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Coordinate(usize),
    Normal(usize),
    Corners,
    Other,
}

pub(super) fn has_keyword(bytes: &[u8]) -> bool {
    Scanner::new(bytes)
        .word()
        .is_some_and(|word| word.eq_ignore_ascii_case(b"ply"))
}

/// Whether the bytes start with the header of a point cloud.
pub(super) fn lacks_faces(start: &[u8]) -> bool {
    read_header(&mut Scanner::new(start)).is_ok_and(|header| header.is_cloud())
}

pub(super) fn parse(bytes: &[u8], context: &Context) -> Result<RawMesh, Fault> {
    let mut scanner = Scanner::new(bytes);
    let header = read_header(&mut scanner)?;
    let Some(order) = header.order else {
        let mesh = read_body(&header, &mut scanner, context)?;
        if scanner.word().is_some() {
            return Err(scanner.fault("more data follows than the header promises"));
        }
        return Ok(mesh);
    };
    scanner.take_line();
    read_body(
        &header,
        &mut BinaryReader::new(bytes, scanner.offset(), order),
        context,
    )
}

fn read_header(scanner: &mut Scanner) -> Result<Header, Fault> {
    let magic = scanner.word();
    if !magic.is_some_and(|word| word.eq_ignore_ascii_case(b"ply")) {
        return Err(scanner.expected("`ply`", magic));
    }
    let mut header = Header {
        order: None,
        elements: Vec::new(),
        space: None,
    };
    loop {
        let comment = scanner.take_line().unwrap_or_default();
        header.space = header.space.or_else(|| Space::from_comment(comment));
        let keyword = scanner
            .word()
            .ok_or_else(|| scanner.expected("`end_header`", None))?;
        match keyword.to_ascii_lowercase().as_slice() {
            b"format" => header.order = read_format(scanner)?,
            b"element" => header.elements.push(read_element(scanner)?),
            b"property" => {
                let element = header.elements.last_mut();
                let element =
                    element.ok_or_else(|| scanner.fault("a property precedes all elements"))?;
                element
                    .properties
                    .push(read_property(scanner, element.kind)?);
            }
            b"end_header" => break,
            // Besides `comment` and `obj_info`, some exporters write a bare line of credit.
            _ => {}
        }
    }
    for element in &mut header.elements {
        element.settle_roles();
        element.check_complete()?;
    }
    Ok(header)
}

fn read_format(scanner: &mut Scanner) -> Result<Option<ByteOrder>, Fault> {
    let word = scanner.word_in_line();
    match word.unwrap_or_default().to_ascii_lowercase().as_slice() {
        b"ascii" => Ok(None),
        b"binary_little_endian" => Ok(Some(ByteOrder::Little)),
        b"binary_big_endian" => Ok(Some(ByteOrder::Big)),
        _ => Err(scanner.expected(
            "`ascii`, `binary_little_endian` or `binary_big_endian`",
            word,
        )),
    }
}

fn read_element(scanner: &mut Scanner) -> Result<Element, Fault> {
    let kind = match scanner
        .word_in_line()
        .unwrap_or_default()
        .to_ascii_lowercase()
        .as_slice()
    {
        b"vertex" | b"vertices" => Kind::Vertex,
        b"face" | b"faces" => Kind::Face,
        b"tristrips" => Kind::Strips,
        _ => Kind::Other,
    };
    let word = scanner.word_in_line();
    let count = Scanner::count(scanner, word, "an element's count")?;
    Ok(Element {
        kind,
        count,
        properties: Vec::new(),
        place: Scanner::place(scanner),
    })
}

fn read_property(scanner: &mut Scanner, kind: Kind) -> Result<Property, Fault> {
    let mut word = scanner.word_in_line().unwrap_or_default();
    let mut list = None;
    if word.eq_ignore_ascii_case(b"list") {
        list = Some(scalar_named(
            scanner.word_in_line().unwrap_or_default(),
            scanner,
        )?);
        word = scanner.word_in_line().unwrap_or_default();
    }
    let scalar = scalar_named(word, scanner)?;
    let written = scanner.word_in_line().unwrap_or_default();
    let name = written.to_ascii_lowercase();
    let is_plain = name == written && scanner.clone().word_in_line().is_none();
    let role = match (kind, name.as_slice(), list) {
        (Kind::Vertex, &[axis @ b'x'..=b'z'], None) => Role::Coordinate(usize::from(axis - b'x')),
        (Kind::Vertex, &[b'n', axis @ b'x'..=b'z'], None) => Role::Normal(usize::from(axis - b'x')),
        (Kind::Face | Kind::Strips, b"vertex_indices" | b"vertex_index", Some(_)) => Role::Corners,
        _ => Role::Other,
    };
    Ok(Property {
        role,
        scalar,
        list,
        is_plain,
    })
}

fn scalar_named(name: &[u8], scanner: &Scanner) -> Result<Scalar, Fault> {
    Ok(match name.to_ascii_lowercase().as_slice() {
        b"char" | b"int8" => Scalar::Signed(1),
        b"uchar" | b"uint8" => Scalar::Unsigned(1),
        b"short" | b"int16" => Scalar::Signed(2),
        b"ushort" | b"uint16" => Scalar::Unsigned(2),
        b"int" | b"int32" => Scalar::Signed(4),
        b"uint" | b"uint32" => Scalar::Unsigned(4),
        b"int64" => Scalar::Signed(8),
        b"uint64" => Scalar::Unsigned(8),
        b"float" | b"float32" => Scalar::Float32,
        b"double" | b"float64" => Scalar::Float64,
        _ => return Err(scanner.fault(format!("{} is not a PLY type", quoted(name)))),
    })
}

impl Element {
    /// A user's own attribute may be named `X`, or `x` again: the first plain name keeps the role.
    fn settle_roles(&mut self) {
        for role in (0..3).map(Role::Coordinate).chain([Role::Corners]) {
            let claimants = self.properties.iter_mut();
            let mut claimants: Vec<_> = claimants.filter(|found| found.role == role).collect();
            claimants.sort_by_key(|property| !property.is_plain);
            for property in claimants.into_iter().skip(1) {
                property.role = Role::Other;
            }
        }
    }

    fn check_complete(&self) -> Result<(), Fault> {
        let has = |role| self.properties.iter().any(|property| property.role == role);
        let cause = match self.kind {
            _ if self.count == 0 => return Ok(()),
            Kind::Vertex if !(0..3).map(Role::Coordinate).all(has) => {
                "the vertices need the properties `x`, `y` and `z`"
            }
            Kind::Face | Kind::Strips if !has(Role::Corners) => {
                "the faces need a list `vertex_indices`"
            }
            _ => return Ok(()),
        };
        Err(Fault::at(self.place, cause))
    }
}

impl Header {
    fn is_cloud(&self) -> bool {
        self.total(Kind::Face) == 0 && self.total(Kind::Strips) == 0
    }

    fn total(&self, kind: Kind) -> usize {
        let elements = self.elements.iter().filter(|element| element.kind == kind);
        elements
            .map(|element| element.count)
            .fold(0, usize::saturating_add)
    }

    fn check_promise(&self, values: &impl Values) -> Result<(), Fault> {
        let least_bytes = |element: &Element| {
            let first_numbers = element
                .properties
                .iter()
                .map(|property| property.list.unwrap_or(property.scalar));
            element
                .count
                .saturating_mul(first_numbers.map(|scalar| values.least_bytes(scalar)).sum())
        };
        let needed = self
            .elements
            .iter()
            .map(least_bytes)
            .fold(0, usize::saturating_add);
        let promise = Promise {
            vertices: self.total(Kind::Vertex),
            faces: self.total(Kind::Face),
            bytes_needed: needed,
            bytes_left: values.bytes_left(),
            is_cloud: self.is_cloud(),
        };
        promise.check(Some(values.place()))
    }
}

fn read_body(
    header: &Header,
    values: &mut impl Values,
    context: &Context,
) -> Result<RawMesh, Fault> {
    header.check_promise(values)?;
    let vertex_count = header.total(Kind::Vertex);
    let mut mesh = context.mesh();
    (mesh.space, mesh.is_cloud) = (header.space, header.is_cloud());
    let mut properties = header
        .elements
        .iter()
        .flat_map(|element| &element.properties);
    let keeps_normals = mesh.is_cloud && properties.any(|it| it.role == Role::Normal(0));
    let mut corners = Vec::new();
    for element in header
        .elements
        .iter()
        .filter(|element| !element.properties.is_empty())
    {
        for _ in 0..element.count {
            let [position, normal] = read_record(element, values, &mut corners)?;
            let place = values.place();
            match element.kind {
                Kind::Vertex => {
                    mesh.push_vertex(position, place)?;
                    mesh.normals.extend(keeps_normals.then_some(normal));
                }
                Kind::Face => mesh.push_cell(Cell::Polygon, &corners, vertex_count, place)?,
                Kind::Strips => {
                    for strip in corners.split(|&vertex| vertex == -1) {
                        mesh.push_cell(Cell::Strip, strip, vertex_count, place)?;
                    }
                }
                Kind::Other => {}
            }
        }
    }
    Ok(mesh)
}

/// Returns a vertex's position and normal, and leaves a face's vertices in `corners`.
fn read_record(
    element: &Element,
    values: &mut impl Values,
    corners: &mut Vec<i64>,
) -> Result<[[f64; 3]; 2], Fault> {
    let [mut position, mut normal] = [[0.0; 3]; 2];
    corners.clear();
    for &Property {
        role, scalar, list, ..
    } in &element.properties
    {
        let length = list.map_or(Ok(1), |scalar| values.count(scalar, "a list's length"))?;
        for _ in 0..length {
            match role {
                Role::Coordinate(axis) => position[axis] = values.number(scalar, "a coordinate")?,
                Role::Normal(axis) => normal[axis] = values.number(scalar, "a property's value")?,
                Role::Corners => corners.push(values.integer(scalar, "a face's next vertex")?),
                Role::Other => _ = values.number(scalar, "a property's value")?,
            }
        }
    }
    Ok([position, normal])
}
