//! Writes NumPy arrays, in row-major order.

use std::io::{self, Write};

use npyz::{AutoSerialize, DType, WriterBuilder};

pub(crate) fn write<T: AutoSerialize>(
    out: impl Write,
    shape: &[usize],
    values: impl IntoIterator<Item = T>,
) -> io::Result<()> {
    write_parts(out, shape, [Ok(values)])
}

/// For an array that is fetched part by part.
pub(crate) fn write_parts<T: AutoSerialize>(
    out: impl Write,
    shape: &[usize],
    parts: impl IntoIterator<Item = io::Result<impl IntoIterator<Item = T>>>,
) -> io::Result<()> {
    let shape: Vec<u64> = shape.iter().map(|&side| side as u64).collect();
    let options = npyz::WriteOptions::new().default_dtype();
    let mut writer = options.shape(&shape).writer(out).begin_nd()?;
    for part in parts {
        writer.extend(part?)?;
    }
    writer.finish()
}

/// An array without dimensions that holds one string of bytes.
pub(crate) fn write_bytes(out: impl Write, bytes: &[u8]) -> io::Result<()> {
    let kind = format!("|S{}", bytes.len())
        .parse()
        .map_err(io::Error::other)?;
    let options = npyz::WriteOptions::<[u8]>::new().dtype(DType::Plain(kind));
    let mut writer = options.shape(&[]).writer(out).begin_nd()?;
    writer.push(bytes)?;
    writer.finish()
}
