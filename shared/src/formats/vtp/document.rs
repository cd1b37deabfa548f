//! Finds the arrays of a `.vtp` file, without decoding them.

use quick_xml::events::{BytesStart, Event};

use crate::error::{Fault, Place, quoted};
use crate::formats::binary::{ByteOrder, Scalar};
use crate::text::parse_integer;

pub(super) struct Document<'a> {
    pub order: ByteOrder,
    /// The type of the sizes that precede binary data.
    pub size_type: Scalar,
    pub is_compressed: bool,
    pub pieces: Vec<Piece<'a>>,
    /// 3D Slicer's name for the axes.
    pub space: Option<Array<'a>>,
    pub appended: &'a [u8],
    pub appended_is_raw: bool,
    /// Where each appended array starts, in ascending order.
    pub offsets: Vec<usize>,
}

pub(super) struct Piece<'a> {
    pub place: Place,
    pub point_count: usize,
    pub points: Option<Array<'a>>,
    pub polygons: CellArrays<'a>,
    pub strips: CellArrays<'a>,
}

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

/// An XML start tag and where it stands.
struct Tag<'a> {
    start: BytesStart<'a>,
    place: Place,
}

impl Tag<'_> {
    fn attribute(&self, name: &str) -> Vec<u8> {
        let attribute = self.start.try_get_attribute(name).ok().flatten();
        attribute.map_or(Vec::new(), |attribute| {
            attribute.value.trim_ascii().to_vec()
        })
    }

    fn refuse(&self, name: &str, expected: &str) -> Fault {
        let found = quoted(self.attribute(name));
        Fault::at(
            self.place,
            format!("`{name}` must be {expected}, not {found}"),
        )
    }

    /// A missing count is 0.
    fn count(&self, name: &str) -> Result<usize, Fault> {
        let value = self.attribute(name);
        let count = if value.is_empty() {
            Some(0)
        } else {
            parse_integer(&value)
        };
        count
            .and_then(|count| usize::try_from(count).ok())
            .ok_or_else(|| self.refuse(name, "a count"))
    }

    fn scalar(&self, name: &str) -> Result<Scalar, Fault> {
        Ok(match self.attribute(name).as_slice() {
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
            _ => return Err(self.refuse(name, "a numeric type")),
        })
    }

    fn storage(&self) -> Result<Storage, Fault> {
        match self.attribute("format").as_slice() {
            b"ascii" | b"" => Ok(Storage::Text),
            b"binary" => Ok(Storage::Base64),
            b"appended" => Ok(Storage::Appended {
                offset: self.count("offset")?,
            }),
            _ => Err(self.refuse("format", "ascii, binary or appended")),
        }
    }
}

pub(super) fn parse(bytes: &[u8]) -> Result<Document<'_>, Fault> {
    let mut reader = quick_xml::Reader::from_reader(bytes);
    reader.config_mut().expand_empty_elements = true;
    let mut document: Option<Document> = None;
    let mut parents: Vec<BytesStart> = Vec::new();
    let (mut line, mut counted_to) = (1, 0);
    loop {
        let offset = (reader.buffer_position() as usize).min(bytes.len());
        line += bytes[counted_to..offset]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count();
        counted_to = offset;
        let place = Place::Line(line);
        let event = reader
            .read_event()
            .map_err(|error| Fault::at(place, format!("the XML is damaged: {error}")))?;
        let start = match event {
            Event::Start(start) => start,
            Event::End(_) => {
                parents.pop();
                continue;
            }
            Event::Eof if parents.is_empty() => break,
            Event::Eof => {
                return Err(Fault::at(
                    place,
                    "the file is cut short: expected `</VTKFile>`",
                ));
            }
            _ => continue,
        };
        let tag = Tag { start, place };
        let rest = bytes
            .get(reader.buffer_position() as usize..)
            .unwrap_or_default();
        match (&mut document, tag.start.name().as_ref()) {
            (None, b"VTKFile") => document = Some(Document::new(&tag)?),
            (None, _) => break,
            (Some(document), b"Piece") => document.pieces.push(Piece::new(&tag)?),
            (Some(document), b"DataArray" | b"Array") => {
                let parent = parents.last().map(BytesStart::name);
                document.add_array(&tag, parent.map_or(b"", |name| name.0), rest)?;
            }
            // Raw bytes are not XML, so parsing stops here.
            (Some(document), b"AppendedData") => {
                document.appended = rest
                    .splitn(2, |&byte| byte == b'_')
                    .nth(1)
                    .unwrap_or_default();
                document.appended_is_raw = tag.attribute("encoding") == b"raw";
                document.offsets.sort_unstable();
                break;
            }
            _ => {}
        }
        parents.push(tag.start);
    }
    document.ok_or_else(|| Fault::new("it does not start with a `<VTKFile>` element"))
}

impl<'a> Document<'a> {
    fn new(tag: &Tag) -> Result<Self, Fault> {
        if tag.attribute("type") != b"PolyData" {
            return Err(tag.refuse("type", "`PolyData`, a surface"));
        }
        let compressor = tag.attribute("compressor");
        if !matches!(compressor.as_slice(), b"" | b"vtkZLibDataCompressor") {
            return Err(tag.refuse("compressor", "zlib's or none"));
        }
        let is_big_endian = tag.attribute("byte_order") == b"BigEndian";
        Ok(Self {
            order: if is_big_endian {
                ByteOrder::Big
            } else {
                ByteOrder::Little
            },
            size_type: Scalar::Unsigned(if tag.attribute("header_type") == b"UInt64" {
                8
            } else {
                4
            }),
            is_compressed: !compressor.is_empty(),
            pieces: Vec::new(),
            space: None,
            appended: &[],
            appended_is_raw: true,
            offsets: Vec::new(),
        })
    }

    fn add_array(&mut self, tag: &Tag, parent: &[u8], rest: &'a [u8]) -> Result<(), Fault> {
        let storage = tag.storage()?;
        if let Storage::Appended { offset } = storage {
            self.offsets.push(offset);
        }
        let slot = match (
            self.pieces.last_mut(),
            parent,
            tag.attribute("Name").as_slice(),
        ) {
            (_, b"FieldData", b"SPACE") => &mut self.space,
            (Some(piece), b"Points", _) => &mut piece.points,
            (Some(piece), b"Polys", b"offsets") => &mut piece.polygons.offsets,
            (Some(piece), b"Polys", b"connectivity") => &mut piece.polygons.connectivity,
            (Some(piece), b"Strips", b"offsets") => &mut piece.strips.offsets,
            (Some(piece), b"Strips", b"connectivity") => &mut piece.strips.connectivity,
            _ => return Ok(()),
        };
        let text = rest.split(|&byte| byte == b'<').next().unwrap_or_default();
        *slot = Some(Array {
            place: tag.place,
            scalar: tag.scalar("type")?,
            storage,
            text,
        });
        Ok(())
    }
}

impl Piece<'_> {
    fn new(tag: &Tag) -> Result<Self, Fault> {
        let cells = |name| {
            tag.count(name).map(|count| CellArrays {
                count,
                offsets: None,
                connectivity: None,
            })
        };
        Ok(Self {
            place: tag.place,
            point_count: tag.count("NumberOfPoints")?,
            points: None,
            polygons: cells("NumberOfPolys")?,
            strips: cells("NumberOfStrips")?,
        })
    }
}
