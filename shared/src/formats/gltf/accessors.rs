//! Reads the typed arrays in a glTF file's buffers.

use std::borrow::Cow;

use gltf_json::accessor::{ComponentType, Type};
use gltf_json::buffer::View;
use gltf_json::root::Get;
use gltf_json::validation::Checked::Valid;
use gltf_json::{Accessor, Index, Root};

use crate::error::Fault;
use crate::formats::binary::{ByteOrder, Scalar};
use crate::limits::check_expansion;

/// The item that an index names. `what` names its kind in an error.
pub(super) fn item<'a, T>(root: &'a Root, index: Index<T>, what: &str) -> Result<&'a T, Fault>
where
    Root: Get<T>,
{
    root.get(index)
        .ok_or_else(|| Fault::new(format!("it refers to {what} {index}, which is missing")))
}

pub(super) struct Accessors<'a> {
    root: &'a Root,
    buffers: Vec<Cow<'a, [u8]>>,
    file_bytes: u64,
    /// Summed over all reads, since any number of nodes may show the same mesh.
    decoded_bytes: u64,
}

fn scalar(component: ComponentType) -> Scalar {
    match component {
        ComponentType::I8 | ComponentType::I16 => Scalar::Signed(component.size()),
        ComponentType::F32 => Scalar::Float32,
        _ => Scalar::Unsigned(component.size()),
    }
}

impl<'a> Accessors<'a> {
    pub fn new(root: &'a Root, buffers: Vec<Cow<'a, [u8]>>, file_bytes: usize) -> Self {
        Self {
            root,
            buffers,
            file_bytes: file_bytes as u64,
            decoded_bytes: 0,
        }
    }

    /// Counts so many numbers against the limit on unpacking.
    pub fn spend(&mut self, numbers: u64) -> Result<(), Fault> {
        self.decoded_bytes = self.decoded_bytes.saturating_add(numbers.saturating_mul(4));
        check_expansion(self.file_bytes, self.decoded_bytes)
    }

    /// The numbers of all elements, one after another.
    pub fn numbers(&mut self, index: Index<Accessor>, kind: Type) -> Result<Vec<f64>, Fault> {
        let accessor = item(self.root, index, "accessor")?;
        self.decode(accessor, kind)
            .map_err(|fault| Fault::new(format!("accessor {index}: {}", fault.cause)))
    }

    fn decode(&mut self, accessor: &Accessor, kind: Type) -> Result<Vec<f64>, Fault> {
        let wrong_type = || Fault::new("its type does not fit its use");
        let scalar = match accessor.component_type {
            Valid(component) if accessor.type_ == Valid(kind) => scalar(component.0),
            _ => return Err(wrong_type()),
        };
        let (count, width) = (accessor.count.0, kind.multiplicity());
        self.spend(count.saturating_mul(width as u64))?;
        let mut numbers = match accessor.buffer_view {
            Some(view) => self.read(
                view,
                accessor.byte_offset.unwrap_or_default().0,
                count,
                scalar,
                width,
            )?,
            None => vec![0.0; count as usize * width],
        };
        if let Some(sparse) = &accessor.sparse {
            let (indices, values, count) = (&sparse.indices, &sparse.values, sparse.count.0);
            let Valid(index_type) = indices.component_type else {
                return Err(wrong_type());
            };
            self.spend(count.saturating_mul(width as u64))?;
            let indices = self.read(
                indices.buffer_view,
                indices.byte_offset.0,
                count,
                self::scalar(index_type.0),
                1,
            )?;
            let values = self.read(
                values.buffer_view,
                values.byte_offset.0,
                count,
                scalar,
                width,
            )?;
            for (&index, value) in indices.iter().zip(values.chunks(width)) {
                let element = numbers.chunks_mut(width).nth(index as usize);
                element
                    .ok_or_else(|| Fault::new("a sparse index is beyond its elements"))?
                    .copy_from_slice(value);
            }
        }
        let largest = match scalar {
            Scalar::Signed(size) if accessor.normalized => (1u64 << (8 * size - 1)) - 1,
            Scalar::Unsigned(size) if accessor.normalized => (1u64 << (8 * size)) - 1,
            _ => return Ok(numbers),
        };
        Ok(numbers
            .into_iter()
            .map(|number| (number / largest as f64).max(-1.0))
            .collect())
    }

    /// `count` elements of `width` numbers each, from `offset` bytes into the view.
    fn read(
        &self,
        view: Index<View>,
        offset: u64,
        count: u64,
        scalar: Scalar,
        width: usize,
    ) -> Result<Vec<f64>, Fault> {
        let view = item(self.root, view, "buffer view")?;
        let size = scalar.size() * width;
        let stride = view.byte_stride.map_or(size, |stride| stride.0.max(size));
        let span = (count as usize)
            .saturating_mul(stride)
            .saturating_sub(stride - size);
        let bytes = (self.buffers.get(view.buffer.value()))
            .and_then(|buffer| buffer.get(view.byte_offset.unwrap_or_default().0 as usize..))
            .and_then(|rest| {
                rest.get(..view.byte_length.0 as usize)?
                    .get(offset as usize..)?
                    .get(..span)
            })
            .ok_or_else(|| {
                Fault::new("it reaches beyond its buffer: the file is cut short or damaged")
            })?;
        let numbers = bytes
            .chunks(stride)
            .flat_map(|element| element[..size].chunks(scalar.size()));
        Ok(numbers
            .map(|number| scalar.decode(number, ByteOrder::Little))
            .collect())
    }
}
