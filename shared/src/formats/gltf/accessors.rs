//! Reads the typed arrays in a glTF file's buffers.

use std::borrow::Cow;
use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::container;
use super::schema::{Accessor, Buffer, Document, View};
use crate::error::Fault;
use crate::formats::binary::{ByteOrder, Scalar};

/// What a number counts for against the file's budget.
const NUMBER_BYTES: usize = 4;

pub(super) struct Accessors<'a> {
    document: &'a Document<'a>,
    chunk: Option<&'a [u8]>,
    /// Those that were needed so far.
    buffers: HashMap<usize, Cow<'a, [u8]>>,
}

fn wrong_type() -> Fault {
    Fault::new("its type does not fit its use")
}

fn scalar(component_type: u32) -> Result<Scalar, Fault> {
    Ok(match component_type {
        5120 => Scalar::Signed(1),
        5121 => Scalar::Unsigned(1),
        5122 => Scalar::Signed(2),
        5123 => Scalar::Unsigned(2),
        5125 => Scalar::Unsigned(4),
        5126 => Scalar::Float32,
        _ => return Err(wrong_type()),
    })
}

impl<'a> Accessors<'a> {
    pub fn new(document: &'a Document<'a>, chunk: Option<&'a [u8]>) -> Self {
        Self {
            document,
            chunk,
            buffers: HashMap::default(),
        }
    }

    /// The elements of an accessor that has `WIDTH` numbers in each, and must have data.
    pub fn elements<const WIDTH: usize>(
        &mut self,
        index: usize,
    ) -> Result<Vec<[f64; WIDTH]>, Fault> {
        self.decode(index, None)
    }

    /// As [`Self::elements`], where there must be `count`. Those without data are zero.
    pub fn counted<const WIDTH: usize>(
        &mut self,
        index: usize,
        count: usize,
    ) -> Result<Vec<[f64; WIDTH]>, Fault> {
        self.decode(index, Some(count))
    }

    fn decode<const WIDTH: usize>(
        &mut self,
        index: usize,
        count: Option<usize>,
    ) -> Result<Vec<[f64; WIDTH]>, Fault> {
        let accessor: Accessor = self.document.item(index)?;
        let elements = match count {
            Some(count) if count != accessor.count => Err(Fault::new(format!(
                "it has {} elements, but {count} are needed",
                accessor.count
            ))),
            _ => self.fill(&accessor, count.is_some()),
        };
        elements.map_err(|fault| Fault::new(format!("accessor {index}: {}", fault.cause)))
    }

    fn fill<const WIDTH: usize>(
        &mut self,
        accessor: &Accessor,
        may_be_empty: bool,
    ) -> Result<Vec<[f64; WIDTH]>, Fault> {
        let kinds = [("SCALAR", 1), ("VEC3", 3), ("VEC4", 4), ("MAT4", 16)];
        if !kinds.contains(&(accessor.kind.as_str(), WIDTH)) {
            return Err(wrong_type());
        }
        let (scalar, count) = (scalar(accessor.component_type)?, accessor.count);
        let mut changes = Vec::new();
        if let Some(sparse) = &accessor.sparse {
            let (indices, values) = (&sparse.indices, &sparse.values);
            let index_type = self::scalar(indices.component_type.unwrap_or_default())?;
            let indices = self.read::<1>(
                indices.buffer_view,
                indices.byte_offset,
                sparse.count,
                index_type,
            )?;
            let values = self.read(values.buffer_view, values.byte_offset, sparse.count, scalar)?;
            changes.extend(indices.into_iter().zip(values));
        }
        let mut elements = match accessor.buffer_view {
            Some(view) => self.read(view, accessor.byte_offset, count, scalar)?,
            // Mostly zeros make no shape, and would cost memory for nothing.
            None if may_be_empty || count <= 2 * changes.len() => {
                self.spend(count, WIDTH)?;
                vec![[0.0; WIDTH]; count]
            }
            None => {
                return Err(Fault::new(format!(
                    "the file has no data for its {count} elements: if it is compressed, export it \
                     without compression, as Blender can"
                )));
            }
        };
        for ([index], value) in changes {
            *(elements.get_mut(index as usize))
                .ok_or_else(|| Fault::new("a sparse index is beyond its elements"))? = value;
        }
        let largest = match scalar {
            Scalar::Signed(size) if accessor.normalized => (1u64 << (8 * size - 1)) - 1,
            Scalar::Unsigned(size) if accessor.normalized => (1u64 << (8 * size)) - 1,
            _ => return Ok(elements),
        };
        for number in elements.as_flattened_mut() {
            *number = (*number / largest as f64).max(-1.0);
        }
        Ok(elements)
    }

    /// Any number of nodes may show the same mesh, so every reading counts.
    fn spend(&self, count: usize, width: usize) -> Result<(), Fault> {
        (self.document.budget).spend(count.saturating_mul(width * NUMBER_BYTES))
    }

    /// `count` elements, from `offset` bytes into the view.
    fn read<const WIDTH: usize>(
        &mut self,
        view: usize,
        offset: Option<usize>,
        count: usize,
        scalar: Scalar,
    ) -> Result<Vec<[f64; WIDTH]>, Fault> {
        self.spend(count, WIDTH)?;
        let view: View = self.document.item(view)?;
        let buffer = match self.buffers.entry(view.buffer) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let Buffer { uri } = self.document.item(view.buffer)?;
                new.insert(container::buffer(uri.as_deref(), self.chunk)?)
            }
        };
        let size = scalar.size() * WIDTH;
        let stride = view.byte_stride.map_or(size, |stride| stride.max(size));
        let span = count.saturating_mul(stride).saturating_sub(stride - size);
        let bytes = (buffer.get(view.byte_offset.unwrap_or(0)..))
            .and_then(|rest| rest.get(..view.byte_length))
            .and_then(|view| view.get(offset.unwrap_or(0)..)?.get(..span))
            .ok_or_else(|| {
                Fault::new("it reaches beyond its buffer: the file is cut short or damaged")
            })?;
        let element = |bytes: &[u8]| {
            std::array::from_fn(|index| {
                let number = &bytes[index * scalar.size()..][..scalar.size()];
                scalar.decode(number, ByteOrder::Little)
            })
        };
        Ok(bytes.chunks(stride).map(element).collect())
    }
}
