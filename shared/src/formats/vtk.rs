//! Legacy VTK files up to version 5.1: polygonal data, and unstructured grids of surface cells.

use super::binary::{BinaryReader, ByteOrder, Scalar};
use super::context::Context;
use super::raw_mesh::{Cell, RawMesh};
use super::scanner::{Scanner, starts_with};
use super::values::Values;
use super::vtk_cells::Cells;
use crate::Space;
use crate::error::{Fault, quoted};
use crate::text::parse_integer;

const INTEGER: Scalar = Scalar::Signed(4);

pub(super) fn has_keyword(bytes: &[u8]) -> bool {
    starts_with(bytes.trim_ascii_start(), b"# vtk DataFile")
}

pub(super) fn parse(bytes: &[u8], context: &Context) -> Result<RawMesh, Fault> {
    let mut mesh = context.mesh();
    let mut file = File {
        bytes,
        scanner: Scanner::new(bytes),
        is_binary: false,
        components: 1,
    };
    mesh.space = file.read_header()?;
    let mut grid_cells = None;
    while let Some(keyword) = file.scanner.word() {
        match keyword.to_ascii_uppercase().as_slice() {
            b"POINTS" => file.read_points(&mut mesh)?,
            b"POLYGONS" => file.read_cells()?.push_into(&mut mesh, Cell::Polygon)?,
            b"TRIANGLE_STRIPS" => file.read_cells()?.push_into(&mut mesh, Cell::Strip)?,
            b"VERTICES" | b"LINES" => _ = file.read_cells()?,
            b"CELLS" => grid_cells = Some(file.read_cells()?),
            b"CELL_TYPES" => file.read_cell_types(grid_cells.take(), &mut mesh)?,
            b"FIELD" => file.skip_field()?,
            b"METADATA" => file.skip_metadata_lines(),
            b"POINT_DATA" | b"CELL_DATA" => break,
            _ => {
                return Err(file
                    .scanner
                    .expected("a section such as `POINTS` or `POLYGONS`", Some(keyword)));
            }
        }
    }
    if grid_cells.is_some() {
        return Err(file.scanner.expected("`CELL_TYPES`", None));
    }
    Ok(mesh)
}

struct File<'a> {
    bytes: &'a [u8],
    scanner: Scanner<'a>,
    is_binary: bool,
    /// Of the last array, whose metadata may name each.
    components: usize,
}

impl<'a> File<'a> {
    fn read_header(&mut self) -> Result<Option<Space>, Fault> {
        if !has_keyword(self.bytes) {
            return Err(self
                .scanner
                .fault("it does not start with `# vtk DataFile`"));
        }
        while self
            .scanner
            .take_line()
            .is_some_and(|line| !has_keyword(line))
        {}
        let space = self.scanner.take_line().and_then(Space::from_comment);
        self.is_binary = self.keyword(&["ASCII", "BINARY"])? == "BINARY";
        self.keyword(&["DATASET"])?;
        if [
            &b"STRUCTURED_POINTS"[..],
            b"STRUCTURED_GRID",
            b"RECTILINEAR_GRID",
        ]
        .iter()
        .any(|grid| self.is_next(grid))
        {
            return Err(self.scanner.fault(
                "it is a volume, not `POLYDATA`: make a surface of it, as ParaView's Contour does",
            ));
        }
        self.keyword(&["POLYDATA", "UNSTRUCTURED_GRID"])?;
        Ok(space)
    }

    fn keyword(&mut self, choices: &[&'static str]) -> Result<&'static str, Fault> {
        let word = self.scanner.word();
        let is_chosen =
            |choice: &&str| word.is_some_and(|word| word.eq_ignore_ascii_case(choice.as_bytes()));
        let chosen = choices.iter().copied().find(is_chosen);
        chosen.ok_or_else(|| {
            self.scanner
                .expected(&format!("`{}`", choices.join("` or `")), word)
        })
    }

    fn is_next(&self, keyword: &[u8]) -> bool {
        self.scanner
            .clone()
            .word()
            .is_some_and(|word| word.eq_ignore_ascii_case(keyword))
    }

    fn scalar(&mut self) -> Result<Scalar, Fault> {
        let name = self.scanner.word().unwrap_or_default();
        Ok(match name.to_ascii_lowercase().as_slice() {
            b"char" | b"signed_char" | b"vtktypeint8" => Scalar::Signed(1),
            b"unsigned_char" | b"vtktypeuint8" => Scalar::Unsigned(1),
            b"short" | b"vtktypeint16" => Scalar::Signed(2),
            b"unsigned_short" | b"vtktypeuint16" => Scalar::Unsigned(2),
            b"int" | b"vtkidtype" | b"vtktypeint32" => Scalar::Signed(4),
            b"unsigned_int" | b"vtktypeuint32" => Scalar::Unsigned(4),
            b"long" | b"vtktypeint64" => Scalar::Signed(8),
            b"unsigned_long" | b"vtktypeuint64" => Scalar::Unsigned(8),
            b"float" | b"vtktypefloat32" => Scalar::Float32,
            b"double" | b"vtktypefloat64" => Scalar::Float64,
            _ => {
                return Err(self
                    .scanner
                    .fault(format!("{} is not a numeric VTK type", quoted(name))));
            }
        })
    }

    /// Hands `read` a section's `count` numbers, which binary files store big-endian.
    fn with_values<T>(
        &mut self,
        count: usize,
        scalar: Scalar,
        read: impl FnOnce(&mut dyn Values) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        if !self.is_binary {
            self.scanner.check_room(count, scalar)?;
            return read(&mut self.scanner);
        }
        self.scanner.take_line();
        let mut reader = BinaryReader::new(self.bytes, self.scanner.offset(), ByteOrder::Big);
        reader.check_room(count, scalar)?;
        self.scanner.skip_binary(count * scalar.size());
        read(&mut reader)
    }

    fn read_integers(&mut self, count: usize, scalar: Scalar) -> Result<Vec<i64>, Fault> {
        self.components = 1;
        self.with_values(count, scalar, |values| {
            (0..count)
                .map(|_| values.integer(scalar, "a whole number"))
                .collect()
        })
    }

    fn read_points(&mut self, mesh: &mut RawMesh) -> Result<(), Fault> {
        let count = self.scanner.next_count("the number of points")?;
        self.components = 3;
        let scalar = self.scalar()?;
        let least_bytes = count.saturating_mul(3 * if self.is_binary { scalar.size() } else { 2 });
        RawMesh::check_promise(
            [count, 0],
            least_bytes,
            self.scanner.rest().len(),
            self.scanner.place(),
        )?;
        self.with_values(3 * count, scalar, |values| {
            (0..count).try_for_each(|_| {
                let mut coordinate = || values.number(scalar, "a coordinate");
                mesh.push_vertex(
                    [coordinate()?, coordinate()?, coordinate()?],
                    values.place(),
                )
            })
        })
    }

    fn read_cells(&mut self) -> Result<Cells, Fault> {
        let place = self.scanner.place();
        let count = self.scanner.next_count("the number of cells")?;
        let size = self.scanner.next_count("the size of the list of cells")?;
        if self.is_next(b"OFFSETS") {
            let ends = self.read_named_array("OFFSETS", count)?;
            let corners = self.read_named_array("CONNECTIVITY", size)?;
            return Ok(Cells {
                corners,
                ends: ends.into_iter().skip(1).collect(),
                place,
            });
        }
        // Before version 5, each cell is its number of corners and then those.
        let numbers = self.read_integers(size, INTEGER)?;
        let mut rest = numbers.as_slice();
        let mut cells = Cells {
            corners: Vec::new(),
            ends: Vec::new(),
            place,
        };
        while let [length, tail @ ..] = rest
            && let Ok(length) = usize::try_from(*length)
            && let Some((list, tail)) = tail.split_at_checked(length)
        {
            cells.corners.extend(list);
            cells.ends.push(cells.corners.len() as i64);
            rest = tail;
        }
        if !rest.is_empty() || cells.ends.len() != count {
            return Err(Fault::at(
                place,
                format!("the {size} numbers that follow do not form {count} cells"),
            ));
        }
        Ok(cells)
    }

    fn read_named_array(&mut self, name: &'static str, count: usize) -> Result<Vec<i64>, Fault> {
        self.skip_metadata();
        self.keyword(&[name])?;
        let scalar = self.scalar()?;
        self.read_integers(count, scalar)
    }

    fn read_cell_types(&mut self, cells: Option<Cells>, mesh: &mut RawMesh) -> Result<(), Fault> {
        let place = self.scanner.place();
        let count = self.scanner.next_count("the number of cells")?;
        let cells = cells.filter(|cells| cells.ends.len() == count);
        let cells = cells
            .ok_or_else(|| Fault::at(place, format!("{count} cells do not precede their types")))?;
        cells.push_typed(mesh, &self.read_integers(count, INTEGER)?, place)
    }

    fn skip_field(&mut self) -> Result<(), Fault> {
        let _name = self.scanner.word();
        for _ in 0..self.scanner.next_count("the number of arrays")? {
            self.skip_metadata();
            if self.array_name() != Some(b"NULL_ARRAY") {
                self.components = self.scanner.next_count("an array's number of components")?;
                let length = self.scanner.next_count("an array's length")?;
                self.skip_values(self.components.saturating_mul(length))?;
            }
        }
        Ok(())
    }

    /// A name may start with `#`, and differs from a comment by the two counts and the type after it.
    fn array_name(&mut self) -> Option<&'a [u8]> {
        let mut ahead = self.scanner.clone();
        let name = ahead.word_with_hash();
        let mut line = ahead.clone();
        let mut is_count = || line.word_in_line().and_then(parse_integer).is_some();
        if is_count()
            && is_count()
            && line.word_in_line().is_some()
            && line.word_in_line().is_none()
        {
            self.scanner = ahead;
            return name;
        }
        self.scanner.word()
    }

    /// Skips an array's type and its `count` values.
    fn skip_values(&mut self, count: usize) -> Result<(), Fault> {
        if self.is_next(b"string") || self.is_next(b"utf8_string") {
            self.scanner.take_line();
            return (0..count).try_for_each(|_| self.skip_string());
        }
        if self.is_next(b"variant") {
            // A line each, also in binary files.
            let is_whole = (0..=count).all(|_| self.scanner.take_line().is_some());
            return is_whole
                .then_some(())
                .ok_or_else(|| self.scanner.expected("an array's value", None));
        }
        let (count, scalar) = if self.is_next(b"bit") {
            self.scanner.word();
            (
                if self.is_binary {
                    count.div_ceil(8)
                } else {
                    count
                },
                Scalar::Unsigned(1),
            )
        } else {
            (count, self.scalar()?)
        };
        self.with_values(count, scalar, |values| {
            (0..count).try_for_each(|_| values.number(scalar, "an array's value").map(drop))
        })
    }

    fn skip_string(&mut self) -> Result<(), Fault> {
        let Some(&first) = self.scanner.rest().first() else {
            return Err(self.scanner.expected("a string", None));
        };
        if !self.is_binary {
            self.scanner.take_line();
            return Ok(());
        }
        // The two highest bits give the size of the length, whose other bits they share.
        let size = 8 >> (first >> 6);
        let lower_bytes = self.scanner.rest().iter().take(size).skip(1);
        let length = lower_bytes.fold(usize::from(first & 0x3F), |high, &low| {
            high << 8 | usize::from(low)
        });
        self.scanner.skip_binary(size + length);
        Ok(())
    }

    fn skip_metadata(&mut self) {
        if self.is_next(b"METADATA") {
            self.scanner.word();
            self.skip_metadata_lines();
        }
    }

    /// A blank line ends the metadata, but also stands for an empty name or string within it.
    fn skip_metadata_lines(&mut self) {
        self.scanner.take_line();
        while let Some(line) = self.scanner.take_line().map(<[u8]>::trim_ascii) {
            if line.is_empty() {
                if !self.is_at_entry() {
                    break;
                }
                self.scanner.word();
            }
            // `DATA 3` is the number 3, or else the count of the strings on the next lines.
            let strings = match line.strip_prefix(b"DATA ").and_then(parse_integer) {
                Some(count) => usize::try_from(count).unwrap_or(0),
                None if line == b"COMPONENT_NAMES" => std::mem::take(&mut self.components),
                None => continue,
            };
            let before = self.scanner.clone();
            self.skip_string_lines(strings);
            let is_blank = self
                .scanner
                .clone()
                .take_line()
                .is_some_and(|line| line.trim_ascii().is_empty());
            if !(is_blank || self.is_at_entry() || self.is_next(b"INFORMATION")) {
                self.scanner = before;
            }
        }
    }

    /// Whether a further entry follows, `NAME key LOCATION class`.
    fn is_at_entry(&self) -> bool {
        let mut ahead = self.scanner.clone();
        matches!(
            [ahead.word(), ahead.word_in_line(), ahead.word_in_line()],
            [Some(b"NAME"), _, Some(b"LOCATION")]
        )
    }

    /// Skips `count` lines that each hold one string, if that many follow.
    fn skip_string_lines(&mut self, count: usize) {
        // Strings have their spaces escaped, so a line with one starts something else.
        let is_string = |line: &[u8]| !line.trim_ascii().contains(&b' ');
        let mut ahead = self.scanner.clone();
        if (0..count).all(|_| ahead.take_line().is_some_and(is_string)) {
            self.scanner = ahead;
        }
    }
}
