//! NumPy's `.npy` arrays of real numbers.

use std::path::Path;

use crate::error::{Fault, InputError, quoted};
use crate::formats::binary::{BinaryReader, ByteOrder, Scalar};
use crate::limits::{MAX_FILE_BYTES, read_file};

const MAGIC: &[u8] = b"\x93NUMPY";

/// An array of any real type.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NumberArray {
    /// The length along each axis.
    pub shape: Vec<usize>,
    /// The last axis varies fastest, whatever the file's order.
    pub values: Vec<f64>,
}

/// Reads a `.npy` file of floats, integers or booleans.
pub fn read_npy(path: &Path) -> Result<NumberArray, InputError> {
    let array = read_file(path, MAX_FILE_BYTES).and_then(|bytes| NumberArray::parse(&bytes));
    array.map_err(|fault| fault.in_file(path))
}

pub(crate) fn is_npy(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

impl NumberArray {
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        let no_array = || Fault::new("it is not a NumPy array of numbers");
        if !is_npy(bytes) {
            return Err(no_array());
        }
        let mut reader = BinaryReader::new(bytes, MAGIC.len(), ByteOrder::Little);
        let length_bytes = if reader.take(2)?[0] == 1 { 2 } else { 4 };
        let length = reader.count(Scalar::Unsigned(length_bytes))?;
        let header = String::from_utf8_lossy(reader.take(length)?)
            .replace('"', "'")
            .replace(' ', "");
        let between = |start: &str, end: char| Some(header.split_once(start)?.1.split_once(end)?.0);
        let kind = between("'descr':'", '\'').unwrap_or("a record");
        let (order, scalar) = number_type(kind).ok_or_else(|| {
            let kind = quoted(kind);
            Fault::new(format!(
                "its type is {kind}: save it as numbers, or as a table"
            ))
        })?;
        let sides = between("'shape':(", ')').ok_or_else(no_array)?;
        // Python 2 marks long integers.
        let side = |side: &str| side.trim_end_matches('L').parse().map_err(|_| no_array());
        let shape: Vec<usize> = sides
            .split_terminator(',')
            .map(side)
            .collect::<Result<_, _>>()?;
        let size = (shape.iter()).fold(scalar.size(), |size, &side| size.saturating_mul(side));
        let data = (reader.rest().get(..size))
            .ok_or_else(|| Fault::new("it ends before its last value"))?;
        let numbers = data.chunks(scalar.size());
        let values = numbers.map(|number| scalar.decode(number, order)).collect();
        let mut array = Self { shape, values };
        if header.contains("'fortran_order':True") {
            array.transpose_storage();
        }
        Ok(array)
    }

    /// Reorders values in which the first axis varies fastest.
    fn transpose_storage(&mut self) {
        let sides: Vec<usize> = self
            .shape
            .iter()
            .copied()
            .filter(|&side| side > 1)
            .collect();
        let stored = |mut index: usize| {
            let mut place = 0;
            for &side in sides.iter().rev() {
                place = place * side + index % side;
                index /= side;
            }
            self.values[place]
        };
        self.values = (0..self.values.len()).map(stored).collect();
    }

    /// Says that the shape is not the `expected` one.
    pub(crate) fn wrong_shape(&self, expected: &str) -> Fault {
        let shape = quoted(format!("{:?}", self.shape));
        Fault::new(format!("its shape is {shape}, not {expected}"))
    }
}

/// Of a name such as `<f8`.
fn number_type(name: &str) -> Option<(ByteOrder, Scalar)> {
    let order = if name.starts_with('>') {
        ByteOrder::Big
    } else {
        ByteOrder::Little
    };
    let scalar = match name.trim_start_matches(['<', '>', '|', '=']).as_bytes() {
        b"f2" => Scalar::Float16,
        b"f4" => Scalar::Float32,
        b"f8" => Scalar::Float64,
        b"b1" => Scalar::Unsigned(1),
        &[b'i', size @ (b'1' | b'2' | b'4' | b'8')] => Scalar::Signed((size - b'0').into()),
        &[b'u', size @ (b'1' | b'2' | b'4' | b'8')] => Scalar::Unsigned((size - b'0').into()),
        _ => return None,
    };
    Some((order, scalar))
}
