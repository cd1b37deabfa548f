//! Walks the elements of an XML document, and counts lines for messages.

use std::borrow::Cow;

use quick_xml::events::{BytesStart, Event};

use crate::error::{Fault, Place, quoted};
use crate::text::parse_integer;

/// No format that is read nests a tenth as deep, and each open element takes memory.
const MAX_DEPTH: usize = 1000;

/// A start tag and where it stands.
pub(crate) struct Tag<'a> {
    start: BytesStart<'a>,
    pub place: Place,
}

impl Tag<'_> {
    /// Without any namespace prefix.
    pub fn name(&self) -> &[u8] {
        self.start.local_name().into_inner()
    }

    pub fn has_prefix(&self) -> bool {
        self.start.name().prefix().is_some()
    }

    /// The trimmed value of the attribute, whatever its prefix; empty if there is none.
    pub fn attribute(&self, name: &str) -> Cow<'_, [u8]> {
        let mut attributes = self.start.attributes();
        let found = (attributes.with_checks(false).map_while(Result::ok))
            .find(|attribute| attribute.key.local_name().as_ref() == name.as_bytes());
        match found.map(|attribute| attribute.value) {
            Some(Cow::Borrowed(value)) => value.trim_ascii().into(),
            Some(Cow::Owned(value)) => value.trim_ascii().to_vec().into(),
            None => Cow::default(),
        }
    }

    /// An attribute with its entities replaced.
    pub fn text(&self, name: &str) -> String {
        let value = self.attribute(name);
        let escaped = String::from_utf8_lossy(&value);
        let plain = quick_xml::escape::unescape(&escaped);
        plain.map_or_else(|_| escaped.to_string(), Cow::into_owned)
    }

    pub fn refuse(&self, name: &str, expected: &str) -> Fault {
        let found = quoted(self.attribute(name));
        Fault::at(
            self.place,
            format!("`{name}` must be {expected}, not {found}"),
        )
    }

    /// An attribute that is a whole number from 0.
    pub fn count(&self, name: &str) -> Result<usize, Fault> {
        parse_integer(&self.attribute(name))
            .and_then(|count| usize::try_from(count).ok())
            .ok_or_else(|| self.refuse(name, "a whole number from 0"))
    }
}

pub(crate) struct Elements<'a> {
    bytes: &'a [u8],
    reader: quick_xml::Reader<&'a [u8]>,
    /// The elements that are open, the outermost first.
    open: Vec<BytesStart<'a>>,
    line: usize,
    counted_to: usize,
}

impl<'a> Elements<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut reader = quick_xml::Reader::from_reader(bytes);
        reader.config_mut().expand_empty_elements = true;
        Self {
            bytes,
            reader,
            open: Vec::new(),
            line: 1,
            counted_to: 0,
        }
    }

    fn offset(&self) -> usize {
        (self.reader.buffer_position() as usize).min(self.bytes.len())
    }

    /// What follows the last tag.
    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.offset()..]
    }

    /// The name of the element around the last tag.
    pub fn parent(&self) -> &[u8] {
        let parent = self.open.iter().rev().nth(1);
        parent.map_or(b"", |parent| parent.local_name().into_inner())
    }

    /// The next start tag, or `None` at the end of a whole document.
    pub fn next_tag(&mut self) -> Result<Option<Tag<'a>>, Fault> {
        loop {
            let passed = &self.bytes[self.counted_to..self.offset()];
            self.line += passed.iter().filter(|&&byte| byte == b'\n').count();
            self.counted_to = self.offset();
            let place = Place::Line(self.line);
            let event = (self.reader.read_event())
                .map_err(|error| Fault::at(place, format!("the XML is damaged: {error}")))?;
            match (event, self.open.first()) {
                (Event::Start(_), _) if self.open.len() == MAX_DEPTH => {
                    let cause = format!("the XML is nested deeper than the limit of {MAX_DEPTH}");
                    return Err(Fault::at(place, cause));
                }
                (Event::Start(start), _) => {
                    self.open.push(start.clone());
                    return Ok(Some(Tag { start, place }));
                }
                (Event::End(_), _) => drop(self.open.pop()),
                (Event::Eof, None) => return Ok(None),
                (Event::Eof, Some(root)) => {
                    let end = quoted([b"</", root.name().as_ref(), b">"].concat());
                    return Err(Fault::at(
                        place,
                        format!("the file is cut short: expected {end}"),
                    ));
                }
                _ => {}
            }
        }
    }
}
