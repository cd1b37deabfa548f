//! The header of ITK's MetaImage.

use hypermatch_geometry::algebra::{Mat3, Vec3};

use super::header::{Encoding, Header, Offset, not_one_label, three_sides};
use super::text_header::{Field, TextHeader};
use crate::Space;
use crate::error::Fault;
use crate::formats::binary::{ByteOrder, Scalar};

pub(super) fn parse(bytes: &[u8]) -> Result<Header, Fault> {
    let fields = TextHeader::of_meta_image(bytes);
    let sizes = fields.require("DimSize")?.counts()?;
    let file = fields.require("ElementDataFile")?;
    if !file.is("local") {
        return Err(file.refuse("LOCAL, unless the header's name ends in .mhd"));
    }
    let channels = fields.find(&["ElementNumberOfChannels"]);
    if let count @ (0 | 2..) = channels.map_or(Ok(1), |it| it.counts().map(|it| it[0]))? {
        return Err(not_one_label(count));
    }
    let mut header = Header::new(
        three_sides(&sizes)?,
        scalar(fields.require("ElementType")?)?,
        fields.length,
    );
    let flag = |names: &[&str]| fields.find(names).map(|it| it.is("true") || it.is("1"));
    if flag(&["BinaryDataByteOrderMSB", "ElementByteOrderMSB"]) == Some(true) {
        header.order = ByteOrder::Big;
    }
    if flag(&["CompressedData"]) == Some(true) {
        header.encoding = Encoding::Packed;
    } else if flag(&["BinaryData"]) == Some(false) {
        header.encoding = Encoding::Text;
    } else if let Some(skip) = fields.find(&["HeaderSize"]) {
        header.offset = skip.skip()?.map_or(Offset::AtEnd, Offset::Bytes);
    }

    // ITK takes every such image to be in LPS, whatever its `AnatomicalOrientation`.
    header.space = Some(Space::Lps);
    let count @ 3.. = sizes.len() else {
        return Ok(header);
    };
    if let Some(directions) = fields.find(&["TransformMatrix", "Orientation", "Rotation"]) {
        let numbers = directions.exactly(count * count)?;
        header.axes = Mat3::from_fn(|row, column| numbers[count * column + row]);
    }
    if let Some(spacing) = fields.find(&["ElementSpacing", "ElementSize"]) {
        header.axes *= Mat3::from_diagonal(&Vec3::from_column_slice(&spacing.exactly(count)?[..3]));
    }
    if let Some(origin) = fields.find(&["Offset", "Position", "Origin"]) {
        header.origin = Vec3::from_column_slice(&origin.exactly(count)?[..3]);
    }
    Ok(header)
}

fn scalar(field: &Field) -> Result<Scalar, Fault> {
    Ok(match field.text.to_ascii_uppercase().as_str() {
        "MET_CHAR" => Scalar::Signed(1),
        "MET_UCHAR" => Scalar::Unsigned(1),
        "MET_SHORT" => Scalar::Signed(2),
        "MET_USHORT" => Scalar::Unsigned(2),
        "MET_INT" | "MET_LONG" => Scalar::Signed(4),
        "MET_UINT" | "MET_ULONG" => Scalar::Unsigned(4),
        "MET_LONG_LONG" => Scalar::Signed(8),
        "MET_ULONG_LONG" => Scalar::Unsigned(8),
        "MET_FLOAT" => Scalar::Float32,
        "MET_DOUBLE" => Scalar::Float64,
        _ => return Err(field.refuse("a type of number, such as MET_UCHAR")),
    })
}
