//! The headers of NIfTI-1 and NIfTI-2, in both byte orders.

use hypermatch_geometry::algebra::{Mat3, Vec3};

use super::header::{Header, Offset, not_one_label, three_sides};
use crate::Space;
use crate::error::{Fault, Place};
use crate::formats::binary::{BinaryReader, ByteOrder, Scalar, to_count};

/// A version's types, and the bytes at which its fields start.
struct Layout {
    length: usize,
    real: Scalar,
    side: Scalar,
    code: Scalar,
    offset: Scalar,
    magic: usize,
    datatype: usize,
    dim: usize,
    pixdim: usize,
    vox_offset: usize,
    /// Followed by `scl_inter`.
    scl_slope: usize,
    /// Followed by `sform_code`.
    qform_code: usize,
    /// Followed by the quaternion's other two numbers, its offset, and the rows of the sform.
    quatern_b: usize,
}

const LAYOUTS: [Layout; 2] = [
    Layout {
        length: 348,
        real: Scalar::Float32,
        side: Scalar::Signed(2),
        code: Scalar::Signed(2),
        offset: Scalar::Float32,
        magic: 344,
        datatype: 70,
        dim: 40,
        pixdim: 76,
        vox_offset: 108,
        scl_slope: 112,
        qform_code: 252,
        quatern_b: 256,
    },
    Layout {
        length: 540,
        real: Scalar::Float64,
        side: Scalar::Signed(8),
        code: Scalar::Signed(4),
        offset: Scalar::Signed(8),
        magic: 4,
        datatype: 12,
        dim: 16,
        pixdim: 104,
        vox_offset: 168,
        scl_slope: 176,
        qform_code: 344,
        quatern_b: 352,
    },
];

/// The header's own length, with which it starts, tells the version and the byte order.
fn layout_of(bytes: &[u8]) -> Option<(&'static Layout, ByteOrder)> {
    [ByteOrder::Little, ByteOrder::Big]
        .into_iter()
        .find_map(|order| {
            let length = Scalar::Signed(4).decode(bytes.get(..4)?, order);
            Some((LAYOUTS.iter().find(|it| it.length as f64 == length)?, order))
        })
}

pub(super) fn has_size(bytes: &[u8]) -> bool {
    layout_of(bytes).is_some()
}

pub(super) fn parse(bytes: &[u8]) -> Result<Header, Fault> {
    let found = layout_of(bytes).filter(|(layout, _)| layout.length <= bytes.len());
    let (layout, order) =
        found.ok_or_else(|| Fault::new("the file is cut short within its header"))?;
    let numbers = |start: usize, scalar: Scalar, count: usize| -> Result<Vec<f64>, Fault> {
        let mut reader = BinaryReader::new(bytes, start, order);
        (0..count).map(|_| reader.number(scalar)).collect()
    };
    if !bytes[layout.magic..].starts_with(b"n+") {
        let cause = "it is an Analyze header, or one whose voxels are in an .img file: save both as one .nii file";
        return Err(Fault::at(Place::Byte(layout.magic), cause));
    }
    let (dim, at_dim) = (
        numbers(layout.dim, layout.side, 8)?,
        Place::Byte(layout.dim),
    );
    let sizes = dim
        .iter()
        .skip(1)
        .take(dim[0] as usize)
        .map(|&side| to_count(side, at_dim));
    let size = three_sides(&sizes.collect::<Result<Vec<_>, _>>()?)?;
    let scalar = match numbers(layout.datatype, Scalar::Signed(2), 1)?[0] as i32 {
        2 => Scalar::Unsigned(1),
        4 => Scalar::Signed(2),
        8 => Scalar::Signed(4),
        16 => Scalar::Float32,
        64 => Scalar::Float64,
        256 => Scalar::Signed(1),
        512 => Scalar::Unsigned(2),
        768 => Scalar::Unsigned(4),
        1024 => Scalar::Signed(8),
        1280 => Scalar::Unsigned(8),
        128 => return Err(not_one_label(3)),
        2304 => return Err(not_one_label(4)),
        code => {
            let cause = format!("its voxels have the type {code}, which holds no labels");
            return Err(Fault::at(Place::Byte(layout.datatype), cause));
        }
    };
    let mut header = Header::new(size, scalar, layout.length);
    header.order = order;
    let start = to_count(
        numbers(layout.vox_offset, layout.offset, 1)?[0],
        Place::Byte(layout.vox_offset),
    )?;
    // Four bytes say whether extensions follow, also where a writer leaves the offset at 0.
    header.offset = Offset::Bytes(start.saturating_sub(layout.length).max(4) as u64);
    let scaling = numbers(layout.scl_slope, layout.real, 2)?;
    if scaling[0].is_normal() {
        header.slope = scaling[0];
        header.intercept = if scaling[1].is_finite() {
            scaling[1]
        } else {
            0.0
        };
    }

    let pixdim = numbers(layout.pixdim, layout.real, 4)?;
    let spacing = Mat3::from_diagonal(&Vec3::from_column_slice(&pixdim[1..]).abs());
    let placement = numbers(layout.quatern_b, layout.real, 18)?;
    let (quaternion, rows) = placement.split_at(6);
    let mut qform = (
        rotation(Vec3::from_column_slice(&quaternion[..3])) * spacing,
        Vec3::from_column_slice(&quaternion[3..]),
    );
    if pixdim[0] < 0.0 {
        qform.0.column_mut(2).neg_mut();
    }
    let sform = (
        Mat3::from_fn(|row, column| rows[4 * row + column]),
        Vec3::from_fn(|row, _| rows[4 * row + 3]),
    );
    let codes = numbers(layout.qform_code, layout.code, 2)?;
    let (has_qform, has_sform) = (codes[0] > 0.0, codes[1] > 0.0);
    (header.axes, header.origin) = match (has_sform, has_qform) {
        (true, _) => sform,
        (false, true) => qform,
        (false, false) => (spacing, Vec3::zeros()),
    };
    header.space = (has_qform || has_sform).then_some(Space::Ras);
    let furthest = (qform.0 - sform.0).abs() * Vec3::from(size.map(|side| side as f64))
        + (qform.1 - sform.1).abs();
    header.has_other_qform = has_qform && has_sform && furthest.max() > header.axes.amax();
    Ok(header)
}

/// From the imaginary part of a unit quaternion.
fn rotation(imaginary: Vec3) -> Mat3 {
    let rest = 1.0 - imaginary.norm_squared();
    // As the reference library does: below single precision it is half a turn.
    let (real, imaginary) = if rest < 1e-7 {
        (0.0, imaginary.normalize())
    } else {
        (rest.sqrt(), imaginary)
    };
    let cross = imaginary.cross_matrix();
    Mat3::identity() + 2.0 * (real * cross + cross * cross)
}
