//! Numbers in binary data.

use crate::error::{Fault, Place};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ByteOrder {
    Little,
    Big,
}

/// The type of a stored number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    /// With its size in bytes: 1, 2, 4 or 8.
    Signed(usize),
    Unsigned(usize),
    Float16,
    Float32,
    Float64,
}

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Self::Signed(size) | Self::Unsigned(size) => size,
            Self::Float16 => 2,
            Self::Float32 => 4,
            Self::Float64 => 8,
        }
    }

    /// Decodes `self.size()` bytes. Integers are exact up to 2^53, far beyond any limit here.
    pub fn decode(self, bytes: &[u8], order: ByteOrder) -> f64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = match order {
            ByteOrder::Little => bytes.iter().rev().fold(0, append),
            ByteOrder::Big => bytes.iter().fold(0, append),
        };
        match self {
            Self::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Self::Unsigned(_) => bits as f64,
            Self::Float16 => half_precision(bits),
            Self::Float32 => f64::from(f32::from_bits(bits as u32)),
            Self::Float64 => f64::from_bits(bits),
        }
    }
}

/// IEEE 754's binary16: a sign, 5 bits of exponent and 10 of fraction.
fn half_precision(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64 / 1024.0);
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 {
        -magnitude
    } else {
        magnitude
    }
}

/// A cursor over binary data.
pub(crate) struct BinaryReader<'a> {
    bytes: &'a [u8],
    offset: usize,
    order: ByteOrder,
}

impl<'a> BinaryReader<'a> {
    pub fn new(bytes: &'a [u8], offset: usize, order: ByteOrder) -> Self {
        Self {
            bytes,
            offset: offset.min(bytes.len()),
            order,
        }
    }

    pub fn place(&self) -> Place {
        Place::Byte(self.offset)
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.offset..]
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Fault> {
        let taken = self.rest().get(..count);
        let taken = taken.ok_or_else(|| Fault::at(self.place(), "the file is cut short"))?;
        self.offset += count;
        Ok(taken)
    }

    pub fn number(&mut self, scalar: Scalar) -> Result<f64, Fault> {
        Ok(scalar.decode(self.take(scalar.size())?, self.order))
    }

    pub fn count(&mut self, scalar: Scalar) -> Result<usize, Fault> {
        let place = self.place();
        to_count(self.number(scalar)?, place)
    }

    pub fn position(&mut self, scalar: Scalar) -> Result<[f64; 3], Fault> {
        Ok([
            self.number(scalar)?,
            self.number(scalar)?,
            self.number(scalar)?,
        ])
    }
}

pub(crate) fn to_integer(number: f64, place: Place) -> Result<i64, Fault> {
    let integer = number as i64;
    if integer as f64 != number {
        return Err(Fault::at(
            place,
            format!("expected a whole number, found {number:?}"),
        ));
    }
    Ok(integer)
}

pub(crate) fn to_count(number: f64, place: Place) -> Result<usize, Fault> {
    usize::try_from(to_integer(number, place)?)
        .map_err(|_| Fault::at(place, format!("expected a count, found {number}")))
}
