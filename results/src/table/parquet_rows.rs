//! A table as Parquet. A missing cell is null, and a vector is a list of floats.

use std::{
    io::{self, Write},
    sync::Arc,
};

use parquet::{
    basic::Compression,
    data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int64Type},
    errors::ParquetError,
    file::{
        properties::WriterProperties,
        writer::{SerializedColumnWriter, SerializedFileWriter},
    },
    schema::parser::parse_message_type,
};

use super::cells::{Cell, Column, Kind, Rows, to_microseconds};

/// A row group is in memory until it has this many values.
const GROUP_VALUES: usize = 2 << 20;

pub(super) struct ParquetRows<W: Write + Send> {
    file: SerializedFileWriter<W>,
    chunks: Vec<Chunk>,
}

/// One column of a row group.
struct Chunk {
    kind: Kind,
    values: Values,
    /// For each value and each null, how many of the optional levels above it are there.
    definitions: Vec<i16>,
    /// For a list: 0 where a row starts, and 1 where its list goes on.
    repetitions: Vec<i16>,
}

enum Values {
    Texts(Vec<ByteArray>),
    Numbers(Vec<f64>),
    Counts(Vec<i64>),
    Flags(Vec<bool>),
    Floats(Vec<f32>),
}

impl<W: Write + Send> ParquetRows<W> {
    pub fn start(out: W, columns: &[Column]) -> io::Result<Self> {
        let field = |&Column { name, kind }: &Column| match kind {
            Kind::Text => format!("optional binary {name} (STRING);"),
            Kind::Number => format!("optional double {name};"),
            Kind::Count => format!("optional int64 {name};"),
            Kind::Flag => format!("optional boolean {name};"),
            Kind::Vector(_) => format!(
                "optional group {name} (LIST) {{ repeated group list {{ required float element; }} }}"
            ),
        };
        let fields: String = columns.iter().map(field).collect();
        let schema = parse_message_type(&format!("message schema {{ {fields} }}"))?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
        Ok(Self {
            file: SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties.build()))?,
            chunks: columns.iter().map(|it| Chunk::new(it.kind)).collect(),
        })
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.pending() > 0 {
            self.write_group()?;
        }
        self.file.close()?;
        Ok(())
    }

    fn pending(&self) -> usize {
        self.chunks.iter().map(|it| it.definitions.len()).sum()
    }

    fn write_group(&mut self) -> Result<(), ParquetError> {
        let mut group = self.file.next_row_group()?;
        let mut chunks = self.chunks.iter_mut();
        while let (Some(mut column), Some(chunk)) = (group.next_column()?, chunks.next()) {
            match &chunk.values {
                Values::Texts(values) => chunk.write::<ByteArrayType>(values, &mut column),
                Values::Numbers(values) => chunk.write::<DoubleType>(values, &mut column),
                Values::Counts(values) => chunk.write::<Int64Type>(values, &mut column),
                Values::Flags(values) => chunk.write::<BoolType>(values, &mut column),
                Values::Floats(values) => chunk.write::<FloatType>(values, &mut column),
            }?;
            column.close()?;
            *chunk = Chunk::new(chunk.kind);
        }
        group.close().map(drop)
    }
}

impl<W: Write + Send> Rows for ParquetRows<W> {
    fn add(&mut self, cells: &[Cell<'_>]) -> io::Result<()> {
        (self.chunks.iter_mut().zip(cells)).try_for_each(|(chunk, cell)| chunk.add(cell))?;
        if self.pending() >= GROUP_VALUES {
            self.write_group()?;
        }
        Ok(())
    }
}

impl Chunk {
    fn new(kind: Kind) -> Self {
        Self {
            kind,
            values: match kind {
                Kind::Text => Values::Texts(Vec::new()),
                Kind::Number => Values::Numbers(Vec::new()),
                Kind::Count => Values::Counts(Vec::new()),
                Kind::Flag => Values::Flags(Vec::new()),
                Kind::Vector(_) => Values::Floats(Vec::new()),
            },
            definitions: Vec::new(),
            repetitions: Vec::new(),
        }
    }

    fn add(&mut self, cell: &Cell<'_>) -> io::Result<()> {
        match (&mut self.values, cell) {
            (Values::Floats(values), Cell::Vector(vector)) => {
                values.extend_from_slice(vector);
                self.definitions.extend(vector.iter().map(|_| 2));
                (self.repetitions).extend((0..vector.len()).map(|entry| i16::from(entry > 0)));
                return Ok(());
            }
            (Values::Floats(_), Cell::Missing) => self.repetitions.push(0),
            (_, Cell::Missing) => {}
            (Values::Texts(values), Cell::Text(text)) => values.push(text.as_ref().into()),
            (Values::Numbers(values), &Cell::Number(value)) => values.push(value),
            (Values::Numbers(values), &Cell::Seconds(value)) => values.push(to_microseconds(value)),
            (Values::Counts(values), &Cell::Count(value)) => values.push(value),
            (Values::Flags(values), &Cell::Flag(value)) => values.push(value),
            _ => return Err(io::Error::other("a cell is not of its column's kind")),
        }
        (self.definitions).push((!matches!(cell, Cell::Missing)).into());
        Ok(())
    }

    fn write<T: DataType>(
        &self,
        values: &[T::T],
        column: &mut SerializedColumnWriter<'_>,
    ) -> Result<usize, ParquetError> {
        let repetitions = matches!(self.kind, Kind::Vector(_)).then_some(&self.repetitions[..]);
        (column.typed::<T>()).write_batch(values, Some(&self.definitions), repetitions)
    }
}
