//! The header of NRRD, with the layers and segments of 3D Slicer's `.seg.nrrd`.

use hypermatch_geometry::algebra::{Mat3, Vec3};

use super::header::{Encoding, Header, ListedSegment, Offset, not_one_label, three_sides};
use super::text_header::{Field, TextHeader};
use crate::Space;
use crate::error::Fault;
use crate::formats::binary::{ByteOrder, Scalar};
use crate::text::column_key;

pub(super) fn has_keyword(bytes: &[u8]) -> bool {
    bytes
        .strip_prefix(b"\xEF\xBB\xBF")
        .unwrap_or(bytes)
        .starts_with(b"NRRD00")
}

pub(super) fn parse(bytes: &[u8]) -> Result<Header, Fault> {
    let fields = TextHeader::of_nrrd(bytes);
    if let Some(file) = fields.find(&["data file"]) {
        return Err(file.refuse("absent, unless the header's name ends in .nhdr"));
    }
    let mut sizes = fields.require("sizes")?.counts()?;
    let dimension = fields.require("dimension")?;
    if dimension.integer()? != sizes.len() as i64 {
        return Err(dimension.refuse("the number of `sizes`"));
    }
    let (segments, layer_axis) = (listed_segments(&fields)?, layer_axis(&fields, sizes.len()));
    let layers = layer_axis.map_or(1, |axis| sizes.remove(axis));
    let is_list = fields
        .find(&["kinds"])
        .is_some_and(|kinds| kinds.text.contains("list"));
    if layers > 1 && segments.is_empty() && !is_list {
        return Err(not_one_label(layers));
    }
    let mut header = Header::new(
        three_sides(&sizes)?,
        scalar(fields.require("type")?)?,
        fields.length,
    );
    (header.layers, header.is_interleaved, header.segments) =
        (layers, layer_axis == Some(0), segments);

    let encoding = fields.require("encoding")?;
    header.encoding = match column_key(&encoding.text).as_str() {
        "raw" => Encoding::Raw,
        "gzip" | "gz" => Encoding::Packed,
        "ascii" | "text" | "txt" => Encoding::Text,
        _ => return Err(encoding.refuse("raw, gzip or ascii")),
    };
    if fields
        .find(&["endian"])
        .is_some_and(|order| order.is("big"))
    {
        header.order = ByteOrder::Big;
    }
    if let Some(skip) = fields.find(&["line skip"]) {
        let lines = bytes[fields.length..].split_inclusive(|&byte| byte == b'\n');
        header.length += lines
            .take(skip.counts()?[0])
            .map(<[u8]>::len)
            .sum::<usize>();
    }
    if let Some(skip) = fields.find(&["byte skip"]) {
        header.offset = skip.skip()?.map_or(Offset::AtEnd, Offset::Bytes);
    }
    if sizes.len() >= 3 {
        place(&mut header, &fields, sizes.len(), layer_axis)?;
    }
    Ok(header)
}

/// The first or the last of four axes, if it runs through no space.
fn layer_axis(fields: &TextHeader, dimension: usize) -> Option<usize> {
    let word = |name: &str, axis: usize| {
        let mut words = fields.find(&[name])?.text.split_whitespace();
        if axis == 0 {
            words.next()
        } else {
            words.last()
        }
    };
    [0, 3].into_iter().filter(|_| dimension == 4).find(|&axis| {
        word("space directions", axis) == Some("none")
            || word("kinds", axis).is_some_and(|kind| !["domain", "space", "???"].contains(&kind))
    })
}

/// Releases of Slicer up to 4.10 name no layers and values: each segment is the 1s of its own layer.
fn listed_segments(fields: &TextHeader) -> Result<Vec<ListedSegment>, Fault> {
    let field = |index: usize, name: &str| fields.find(&[&format!("Segment{index}_{name}")]);
    let is_listed = |&index: &usize| {
        ["ID", "Name", "LabelValue"]
            .iter()
            .any(|name| field(index, name).is_some())
    };
    let segment = |index: usize| {
        Ok(ListedSegment {
            layer: field(index, "Layer")
                .map_or(Ok(index), |layer| layer.counts().map(|it| it[0]))?,
            value: field(index, "LabelValue").map_or(Ok(1), Field::integer)?,
        })
    };
    (0..).take_while(is_listed).map(segment).collect()
}

fn scalar(field: &Field) -> Result<Scalar, Fault> {
    let name = column_key(&field.text);
    let unsigned = name.strip_prefix("unsigned").or(name.strip_prefix('u'));
    let size = match unsigned.or(name.strip_prefix("signed")).unwrap_or(&name) {
        "float" => return Ok(Scalar::Float32),
        "double" => return Ok(Scalar::Float64),
        "char" | "int8" | "int8t" => 1,
        "short" | "shortint" | "int16" | "int16t" => 2,
        "int" | "int32" | "int32t" => 4,
        "longlong" | "longlongint" | "int64" | "int64t" => 8,
        _ => return Err(field.refuse("a type of number")),
    };
    Ok(if unsigned.is_some() {
        Scalar::Unsigned(size)
    } else {
        Scalar::Signed(size)
    })
}

/// The image has so many `axes` beside that of its layers.
fn place(
    header: &mut Header,
    fields: &TextHeader,
    axes: usize,
    layer_axis: Option<usize>,
) -> Result<(), Fault> {
    if let Some(directions) = fields.find(&["space directions"]) {
        // pynrrd writes NaN for `none`.
        let mut numbers = directions.numbers()?;
        numbers.retain(|number| !number.is_nan());
        if ![9, 16].contains(&numbers.len()) {
            return Err(directions.refuse("three vectors"));
        }
        let width = numbers.len().isqrt();
        header.axes = Mat3::from_fn(|row, column| numbers[width * column + row]);
        if let Some(origin) = fields.find(&["space origin"]) {
            header.origin = Vec3::from_column_slice(&origin.exactly(width)?[..3]);
        }
    } else if let Some(spacings) = fields.find(&["spacings"]) {
        let mut numbers = spacings.exactly(axes + usize::from(layer_axis.is_some()))?;
        layer_axis.map(|axis| numbers.remove(axis));
        header.axes = Mat3::from_diagonal(&Vec3::from_column_slice(&numbers[..3]));
    }
    let space = fields.find(&["space"]).map(|space| column_key(&space.text));
    header.space = match space.as_deref().map(|name| name.trim_end_matches("time")) {
        Some("rightanteriorsuperior" | "ras" | "rast") => Some(Space::Ras),
        Some("leftposteriorsuperior" | "lps" | "lpst") => Some(Space::Lps),
        // These axes are left-handed, so the shape would be its own mirror image.
        Some("leftanteriorsuperior" | "las" | "last") => {
            header.axes.row_mut(1).neg_mut();
            header.origin.y = -header.origin.y;
            Some(Space::Lps)
        }
        _ => None,
    };
    Ok(())
}
