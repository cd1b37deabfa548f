//! Finds the arrays of a `.vtp` or `.vtu` file, without decoding them.

use crate::error::{Fault, Place};
use crate::formats::binary::{ByteOrder, Scalar};
use crate::xml::{Elements, Tag};

pub(super) struct Document<'a> {
    pub order: ByteOrder,
    /// The type of the sizes that precede binary data.
    pub size_type: Scalar,
    pub compressor: Option<Compressor>,
    pub pieces: Vec<Piece<'a>>,
    /// 3D Slicer's name for the axes.
    pub space: Option<Array<'a>>,
    pub appended: &'a [u8],
    pub appended_is_raw: bool,
    /// Where each appended array starts, in ascending order.
    pub offsets: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Compressor {
    Zlib,
    Lz4,
}

pub(super) struct Piece<'a> {
    pub place: Place,
    pub point_count: usize,
    pub points: Option<Array<'a>>,
    pub polygons: CellArrays<'a>,
    pub strips: CellArrays<'a>,
    /// Those of an unstructured grid, and the type of each.
    pub cells: CellArrays<'a>,
    pub cell_types: Option<Array<'a>>,
}

#[derive(Default)]
pub(super) struct CellArrays<'a> {
    pub count: usize,
    pub offsets: Option<Array<'a>>,
    pub connectivity: Option<Array<'a>>,
}

pub(super) struct Array<'a> {
    pub place: Place,
    pub scalar: Scalar,
    pub storage: Storage,
    /// The text inside the element.
    pub text: &'a [u8],
}

#[derive(Clone, Copy)]
pub(super) enum Storage {
    Text,
    Base64,
    Appended { offset: usize },
}

/// A missing count is 0.
fn count(tag: &Tag, name: &str) -> Result<usize, Fault> {
    if tag.attribute(name).is_empty() {
        Ok(0)
    } else {
        tag.count(name)
    }
}

fn scalar(tag: &Tag) -> Result<Scalar, Fault> {
    Ok(match &*tag.attribute("type") {
        b"Int8" => Scalar::Signed(1),
        b"UInt8" | b"String" => Scalar::Unsigned(1),
        b"Int16" => Scalar::Signed(2),
        b"UInt16" => Scalar::Unsigned(2),
        b"Int32" => Scalar::Signed(4),
        b"UInt32" => Scalar::Unsigned(4),
        b"Int64" => Scalar::Signed(8),
        b"UInt64" => Scalar::Unsigned(8),
        b"Float32" => Scalar::Float32,
        b"Float64" => Scalar::Float64,
        _ => return Err(tag.refuse("type", "a numeric type")),
    })
}

fn storage(tag: &Tag) -> Result<Storage, Fault> {
    match &*tag.attribute("format") {
        b"ascii" | b"" => Ok(Storage::Text),
        b"binary" => Ok(Storage::Base64),
        b"appended" => Ok(Storage::Appended {
            offset: count(tag, "offset")?,
        }),
        _ => Err(tag.refuse("format", "ascii, binary or appended")),
    }
}

/// The text at the start of `rest`, after the `<InformationKey>` elements that VTK may put first.
fn array_text(mut rest: &[u8]) -> &[u8] {
    const LONGEST_KEY: usize = 1 << 12;
    const END: &[u8] = b"</InformationKey>";
    while rest.trim_ascii_start().starts_with(b"<InformationKey")
        && let Some(end) = rest
            .windows(END.len())
            .take(LONGEST_KEY)
            .position(|window| window == END)
    {
        rest = &rest[end + END.len()..];
    }
    rest.split(|&byte| byte == b'<').next().unwrap_or_default()
}

pub(super) fn parse(bytes: &[u8]) -> Result<Document<'_>, Fault> {
    let mut elements = Elements::new(bytes);
    let root = elements
        .next_tag()?
        .filter(|root| root.name() == b"VTKFile");
    let root = root.ok_or_else(|| Fault::new("it does not start with a `<VTKFile>` element"))?;
    let mut document = Document::new(&root)?;
    let is_grid = *root.attribute("type") == *b"UnstructuredGrid";
    while let Some(tag) = elements.next_tag()? {
        match tag.name() {
            b"Piece" => document.pieces.push(Piece::new(&tag, is_grid)?),
            b"DataArray" | b"Array" => {
                document.add_array(&tag, elements.parent(), elements.rest())?
            }
            // Raw bytes are not XML, so parsing stops here.
            b"AppendedData" => {
                let mut parts = elements.rest().splitn(2, |&byte| byte == b'_');
                document.appended = parts.nth(1).unwrap_or_default();
                document.appended_is_raw = *tag.attribute("encoding") == *b"raw";
                document.offsets.sort_unstable();
                break;
            }
            _ => {}
        }
    }
    Ok(document)
}

impl<'a> Document<'a> {
    fn new(tag: &Tag) -> Result<Self, Fault> {
        if !matches!(&*tag.attribute("type"), b"PolyData" | b"UnstructuredGrid") {
            return Err(tag.refuse("type", "a surface, `PolyData` or `UnstructuredGrid`"));
        }
        let compressor = match &*tag.attribute("compressor") {
            b"" => None,
            b"vtkZLibDataCompressor" => Some(Compressor::Zlib),
            b"vtkLZ4DataCompressor" => Some(Compressor::Lz4),
            _ => return Err(tag.refuse("compressor", "that of zlib or LZ4, or none")),
        };
        let is_big_endian = *tag.attribute("byte_order") == *b"BigEndian";
        Ok(Self {
            order: if is_big_endian {
                ByteOrder::Big
            } else {
                ByteOrder::Little
            },
            size_type: Scalar::Unsigned(if *tag.attribute("header_type") == *b"UInt64" {
                8
            } else {
                4
            }),
            compressor,
            pieces: Vec::new(),
            space: None,
            appended: &[],
            appended_is_raw: true,
            offsets: Vec::new(),
        })
    }

    fn add_array(&mut self, tag: &Tag, parent: &[u8], rest: &'a [u8]) -> Result<(), Fault> {
        let storage = storage(tag);
        if let Ok(Storage::Appended { offset }) = storage {
            self.offsets.push(offset);
        }
        let slot = match (self.pieces.last_mut(), parent, &*tag.attribute("Name")) {
            (_, b"FieldData", b"SPACE") if storage.is_ok() && scalar(tag).is_ok() => {
                &mut self.space
            }
            (Some(piece), b"Points", _) => &mut piece.points,
            (Some(piece), b"Polys", b"offsets") => &mut piece.polygons.offsets,
            (Some(piece), b"Polys", b"connectivity") => &mut piece.polygons.connectivity,
            (Some(piece), b"Strips", b"offsets") => &mut piece.strips.offsets,
            (Some(piece), b"Strips", b"connectivity") => &mut piece.strips.connectivity,
            (Some(piece), b"Cells", b"offsets") => &mut piece.cells.offsets,
            (Some(piece), b"Cells", b"connectivity") => &mut piece.cells.connectivity,
            (Some(piece), b"Cells", b"types") => &mut piece.cell_types,
            _ => return Ok(()),
        };
        let text = array_text(rest);
        *slot = Some(Array {
            place: tag.place,
            scalar: scalar(tag)?,
            storage: storage?,
            text,
        });
        Ok(())
    }
}

impl Piece<'_> {
    fn new(tag: &Tag, is_grid: bool) -> Result<Self, Fault> {
        let cells = |name| {
            count(tag, name).map(|count| CellArrays {
                count,
                offsets: None,
                connectivity: None,
            })
        };
        Ok(Self {
            place: tag.place,
            point_count: count(tag, "NumberOfPoints")?,
            points: None,
            polygons: cells("NumberOfPolys")?,
            strips: cells("NumberOfStrips")?,
            cells: if is_grid {
                cells("NumberOfCells")?
            } else {
                CellArrays::default()
            },
            cell_types: None,
        })
    }
}
