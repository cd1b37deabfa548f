//! From rows of numbers to the labelled spans of a segment, and the refusal of images that have none.

use std::collections::BTreeSet;

use foldhash::HashMap;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::reconstruct::Span;

use super::data::Row;
use super::header::Header;
use crate::Space;
use crate::error::Fault;
use crate::limits::MAX_SPANS;

/// How far a value may be from a whole number. A writer's scaling to 8 bits leaves up to this.
const ROUNDING: f64 = 0.05;
/// An image with more values is grey if some are negative, or if most spans are single voxels.
const FEW_VALUES: usize = 32;
/// So many spans are enough to tell.
const TELLING_SPANS: usize = 100_000;
/// Fewer voxels have no shape: three along each side.
const FEWEST_VOXELS: u64 = 27;

struct Labelled {
    span: Span,
    label: i64,
}

/// The chosen voxels of an image.
pub(crate) struct Segmentation {
    /// By slice and row, and within those by layer.
    spans: Vec<Labelled>,
    /// The image's size, unless its border cuts nothing off because it was cropped to its labels.
    pub border: Option<[i32; 3]>,
    /// A voxel's edges as columns, and the centre of the first voxel.
    pub axes: Mat3,
    pub origin: Vec3,
    pub space: Option<Space>,
    pub has_other_qform: bool,
}

impl Segmentation {
    pub fn spans(&self) -> Vec<Span> {
        self.spans.iter().map(|it| it.span).collect()
    }

    /// That of the last layer in which the voxel is chosen, or else 0.
    pub fn label(&self, [x, row, slice]: [i32; 3]) -> i64 {
        let end = (self.spans).partition_point(|it| (it.span.slice, it.span.row) <= (slice, row));
        let in_row = self.spans[..end].iter().rev();
        let mut in_row = in_row.take_while(|it| (it.span.slice, it.span.row) == (slice, row));
        (in_row.find(|it| (it.span.start..it.span.end).contains(&x))).map_or(0, |it| it.label)
    }
}

pub(super) struct Reader<'a> {
    header: &'a Header,
    segment: &'a [i64],
    /// By layer and value, each listed segment's place from 1. Empty if their values differ anyway.
    places: HashMap<(usize, i64), i64>,
    rows_read: usize,
    chosen: Vec<Labelled>,
    /// The rest concerns all voxels that are not 0.
    labels: BTreeSet<i64>,
    spans: usize,
    single_voxels: usize,
    /// For each axis, whether they reach its low and its high end.
    touches: [[bool; 2]; 3],
    /// How many of the image's corners they fill. With all, they are its background.
    corners: usize,
}

impl<'a> Reader<'a> {
    pub fn new(header: &'a Header, segment: &'a [i64]) -> Self {
        let listed = header.segments.iter();
        let values: BTreeSet<i64> = listed.clone().map(|it| it.value).collect();
        let keys = listed.map(|it| (it.layer, it.value));
        let is_ambiguous = header.layers > 1 && values.len() < header.segments.len();
        Self {
            header,
            segment,
            places: keys.zip(1..).filter(|_| is_ambiguous).collect(),
            rows_read: 0,
            chosen: Vec::new(),
            labels: BTreeSet::new(),
            spans: 0,
            single_voxels: 0,
            touches: Default::default(),
            corners: 0,
        }
    }

    pub fn take(
        &mut self,
        Row {
            bytes,
            scalar,
            order,
        }: Row,
    ) -> Result<(), Fault> {
        let ([width, rows, slices], size) = (self.header.size, scalar.size());
        let (row, slice) = (
            (self.rows_read % rows) as i32,
            (self.rows_read / rows % slices) as i32,
        );
        let (first_layer, stride) = (self.rows_read / (rows * slices), bytes.len() / width);
        self.rows_read += 1;
        // Most rows are all background.
        let is_even = bytes[stride..] == bytes[..bytes.len() - stride];
        for layer in 0..stride / size {
            let stored = |x: usize| &bytes[x * stride + layer * size..][..size];
            let mut start = 0;
            while start < width {
                let first = if is_even { width } else { start + 1 };
                let end = (first..width)
                    .find(|&x| stored(x) != stored(start))
                    .unwrap_or(width);
                let value =
                    scalar.decode(stored(start), order) * self.header.slope + self.header.intercept;
                let span = Span {
                    slice,
                    row,
                    start: start as i32,
                    end: end as i32,
                };
                self.note(span, first_layer + layer, value)?;
                start = end;
            }
        }
        Ok(())
    }

    fn note(&mut self, span: Span, layer: usize, value: f64) -> Result<(), Fault> {
        if (value - value.round()).abs() > ROUNDING {
            let Span {
                start, row, slice, ..
            } = span;
            return Err(grey(&format!(
                "its voxel {start}, {row}, {slice} has the value {value:.3}"
            )));
        }
        // Some programs mask with NaN, which becomes 0 here.
        let value = value.round() as i64;
        let label = match self.places.is_empty() {
            true => value,
            false => self.places.get(&(layer, value)).copied().unwrap_or(0),
        };
        if label == 0 {
            return Ok(());
        }
        self.labels.insert(label);
        self.spans += 1;
        self.single_voxels += usize::from(span.end - span.start == 1);
        let ends = [[span.start, span.end - 1], [span.row; 2], [span.slice; 2]];
        let mut corners = 1;
        for ((touches, [low, high]), side) in
            self.touches.iter_mut().zip(ends).zip(self.header.size)
        {
            let [at_start, at_end] = [low == 0, high + 1 == side as i32];
            *touches = [touches[0] || at_start, touches[1] || at_end];
            corners *= usize::from(at_start) + usize::from(at_end);
        }
        self.corners += corners;
        if self.segment.is_empty() || self.segment.contains(&label) {
            self.chosen.push(Labelled { span, label });
        }
        if self.spans > MAX_SPANS {
            return Err(Fault::new(format!(
                "its labels change over {MAX_SPANS} times along its rows, which is the limit: crop or resample it"
            )));
        }
        match self.spans.is_multiple_of(TELLING_SPANS) {
            true => self.check_not_grey(),
            false => Ok(()),
        }
    }

    fn check_not_grey(&self) -> Result<(), Fault> {
        match (self.labels.first(), self.labels.last()) {
            (Some(&low), Some(high))
                if self.labels.len() > FEW_VALUES
                    && (low < -1 || 2 * self.single_voxels > self.spans) =>
            {
                Err(grey(&format!(
                    "it has {} values or more, from {low} to {high}",
                    self.labels.len()
                )))
            }
            _ => Ok(()),
        }
    }

    pub fn finish(mut self) -> Result<Segmentation, Fault> {
        self.check_not_grey()?;
        let voxels: u64 = (self.chosen.iter())
            .map(|it| (it.span.end - it.span.start) as u64)
            .sum();
        let (present, wanted) = (listed(&self.labels), listed(self.segment));
        let problem = match voxels {
            _ if self.labels.is_empty() => "the segmentation is empty: every voxel is 0".into(),
            0 => format!("the segment is empty: no voxel has the value {wanted}, only {present}"),
            1..FEWEST_VOXELS => {
                format!("the segment has only {voxels} voxels, and a shape needs {FEWEST_VOXELS}")
            }
            _ if voxels == self.header.values() => format!(
                "the segment fills the whole image, since no voxel is 0: choose among its values {present} \
                 with --segment"
            ),
            _ => {
                self.chosen.sort_by_key(|it| (it.span.slice, it.span.row));
                let is_cropped = self.touches == [[true; 2]; 3] && self.corners < 8;
                return Ok(Segmentation {
                    spans: self.chosen,
                    border: (!is_cropped).then_some(self.header.size.map(|side| side as i32)),
                    axes: self.header.axes,
                    origin: self.header.origin,
                    space: self.header.space,
                    has_other_qform: self.header.has_other_qform,
                });
            }
        };
        Err(Fault::new(problem))
    }
}

fn grey(evidence: &str) -> Fault {
    Fault::new(format!(
        "it is a grey image and no segmentation, since {evidence}: segment it first, as 3D Slicer does"
    ))
}

fn listed<'a>(values: impl IntoIterator<Item = &'a i64>) -> String {
    const MOST: usize = 20;
    let mut words: Vec<String> = values
        .into_iter()
        .take(MOST + 1)
        .map(i64::to_string)
        .collect();
    words
        .iter_mut()
        .skip(MOST)
        .for_each(|word| *word = "...".into());
    words.join(", ")
}
