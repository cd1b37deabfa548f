//! Legacy VTK files up to version 5.1: polygonal data, and unstructured grids of surface cells.

use super::binary::{BinaryReader, ByteOrder, Scalar};
use super::raw_mesh::{Cell, RawMesh};
use super::scanner::{Scanner, starts_with};
use super::values::Values;
use crate::Space;
use crate::error::{Fault, Place, quoted};

const INTEGER: Scalar = Scalar::Signed(4);

pub(super) fn has_keyword(bytes: &[u8]) -> bool {
    starts_with(bytes.trim_ascii_start(), b"# vtk DataFile")
}

pub(super) fn parse(bytes: &[u8]) -> Result<RawMesh, Fault> {
    let mut mesh = RawMesh::default();
    let mut file = File {
        bytes,
        scanner: Scanner::new(bytes),
        is_binary: false,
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
            b"METADATA" => file.skip_to_blank_line(),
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

/// Lists of vertices, laid out as in both of VTK's formats.
pub(super) struct Cells {
    pub corners: Vec<i64>,
    /// Where each list ends in `corners`.
    pub ends: Vec<i64>,
    pub place: Place,
}

impl Cells {
    fn lists(&self) -> impl Iterator<Item = Result<&[i64], Fault>> {
        let mut start = 0;
        self.ends.iter().map(move |&end| {
            let end = usize::try_from(end).unwrap_or(usize::MAX);
            let list = self.corners.get(std::mem::replace(&mut start, end)..end);
            list.ok_or_else(|| {
                Fault::at(
                    self.place,
                    "the cells' offsets do not fit their connectivity",
                )
            })
        })
    }

    pub fn push_into(&self, mesh: &mut RawMesh, cell: Cell) -> Result<(), Fault> {
        self.lists()
            .try_for_each(|list| mesh.push_cell(cell, list?, mesh.vertices.len(), self.place))
    }
}

struct File<'a> {
    bytes: &'a [u8],
    scanner: Scanner<'a>,
    is_binary: bool,
}

impl File<'_> {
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
        self.with_values(count, scalar, |values| {
            (0..count)
                .map(|_| values.integer(scalar, "a whole number"))
                .collect()
        })
    }

    fn read_points(&mut self, mesh: &mut RawMesh) -> Result<(), Fault> {
        let count = self.scanner.next_count("the number of points")?;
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
        let vertex_count = mesh.vertices.len();
        for (list, cell_type) in cells.lists().zip(self.read_integers(count, INTEGER)?) {
            let mut push =
                |cell, list: &[i64]| mesh.push_cell(cell, list, vertex_count, cells.place);
            match (cell_type, list?) {
                (0..=4, _) => {} // Points and lines.
                (5 | 7 | 9, list) => push(Cell::Polygon, list)?,
                (6, list) => push(Cell::Strip, list)?,
                (8, &[a, b, c, d]) => push(Cell::Polygon, &[a, b, d, c])?,
                _ => {
                    return Err(Fault::at(
                        place,
                        format!(
                            "cells of type {cell_type} are no flat faces: extract the surface first, \
                     as ParaView's Extract Surface does"
                        ),
                    ));
                }
            }
        }
        Ok(())
    }

    fn skip_field(&mut self) -> Result<(), Fault> {
        let _name = self.scanner.word();
        for _ in 0..self.scanner.next_count("the number of arrays")? {
            self.skip_metadata();
            if self
                .scanner
                .word()
                .is_some_and(|name| name == b"NULL_ARRAY")
            {
                continue;
            }
            let components = self.scanner.next_count("an array's number of components")?;
            let count = components.saturating_mul(self.scanner.next_count("an array's length")?);
            if self.is_next(b"string") || self.is_next(b"utf8_string") {
                self.scanner.take_line();
                (0..count).try_for_each(|_| self.skip_string())?;
            } else {
                let scalar = self.scalar()?;
                self.with_values(count, scalar, |values| {
                    (0..count).try_for_each(|_| values.number(scalar, "an array's value").map(drop))
                })?;
            }
        }
        Ok(())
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
            self.skip_to_blank_line();
        }
    }

    fn skip_to_blank_line(&mut self) {
        self.scanner.take_line();
        while self
            .scanner
            .take_line()
            .is_some_and(|line| !line.trim_ascii().is_empty())
        {}
    }
}
