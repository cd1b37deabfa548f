//! What the header of an image says, in any format.

use hypermatch_geometry::algebra::{Mat3, Vec3};

use crate::Space;
use crate::error::Fault;
use crate::formats::binary::{ByteOrder, Scalar};
use crate::limits::{MAX_SIDE, MAX_VOXELS};

/// Deflate packs no more bytes than this into one.
pub(super) const BEST_PACKING: u64 = 1032;
/// A voxel is at most so many times as long as it is thin.
const MOST_ANISOTROPY: f64 = 100.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Raw,
    /// As gzip or as zlib.
    Packed,
    Text,
}

/// Where the voxels start within the unpacked data.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Offset {
    Bytes(u64),
    /// So that they end with the file.
    AtEnd,
}

/// A segment as 3D Slicer lists it.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct ListedSegment {
    pub layer: usize,
    pub value: i64,
}

pub(super) struct Header {
    /// The first axis runs fastest.
    pub size: [usize; 3],
    /// Each voxel has a value in each layer, so that segments can overlap.
    pub layers: usize,
    /// Whether a voxel's layers follow each other, rather than the layers' whole volumes.
    pub is_interleaved: bool,
    pub segments: Vec<ListedSegment>,
    pub scalar: Scalar,
    pub order: ByteOrder,
    /// A value is the stored number times `slope`, plus `intercept`.
    pub slope: f64,
    pub intercept: f64,
    pub encoding: Encoding,
    /// The header's own bytes.
    pub length: usize,
    pub offset: Offset,
    /// A voxel's edges as columns, and the centre of the first voxel.
    pub axes: Mat3,
    pub origin: Vec3,
    pub space: Option<Space>,
    /// Whether a NIfTI file's qform puts the voxels elsewhere than its sform.
    pub has_other_qform: bool,
}

impl Header {
    /// That of plain voxels of unit size, which follow it.
    pub fn new(size: [usize; 3], scalar: Scalar, length: usize) -> Self {
        Self {
            size,
            layers: 1,
            is_interleaved: false,
            segments: Vec::new(),
            scalar,
            order: ByteOrder::Little,
            slope: 1.0,
            intercept: 0.0,
            encoding: Encoding::Raw,
            length,
            offset: Offset::Bytes(0),
            axes: Mat3::identity(),
            origin: Vec3::zeros(),
            space: None,
            has_other_qform: false,
        }
    }

    /// The voxels of all layers.
    pub fn values(&self) -> u64 {
        (self.size.iter()).fold(self.layers as u64, |count, &side| {
            count.saturating_mul(side as u64)
        })
    }

    pub fn data_bytes(&self) -> u64 {
        self.values().saturating_mul(self.scalar.size() as u64)
    }

    /// For messages.
    pub fn promise(&self) -> String {
        let ([x, y, z], layers) = (self.size, self.layers);
        let layers = if layers == 1 {
            String::new()
        } else {
            format!(" in {layers} layers")
        };
        format!("the header promises {x} x {y} x {z} voxels{layers}")
    }

    pub fn check(&self) -> Result<(), Fault> {
        let refuse = |problem: &str| Err(Fault::new(format!("{}, {problem}", self.promise())));
        if self.size.iter().any(|&side| side < 2) || self.layers == 0 {
            return refuse("which is no volume: a segmentation has several slices");
        }
        let longest_row = self.size[0].saturating_mul(self.layers);
        if self.values() > MAX_VOXELS
            || self.size.iter().any(|&side| side > MAX_SIDE)
            || longest_row > 256 * MAX_SIDE
        {
            return refuse(&format!(
                "over the limit of {MAX_VOXELS} in all and {MAX_SIDE} along a side: crop the image"
            ));
        }
        let lengths = Vec3::from_fn(|axis, _| self.axes.column(axis).norm());
        // The voxel's volume over its largest face is its least thickness.
        let thinnest = self.axes.determinant().abs() * lengths.min() / lengths.product();
        let is_sound = lengths.iter().all(|length| (1e-20..1e20).contains(length))
            && lengths.max() <= MOST_ANISOTROPY * thinnest;
        if !is_sound {
            let [x, y, z] = lengths.into();
            return Err(Fault::new(format!(
                "its voxels of {x:?} x {y:?} x {z:?} have no volume, or are over {MOST_ANISOTROPY} times as \
                 long as they are thin: its spacing or its axes are wrong"
            )));
        }
        // Further out, rounding would show in the surface.
        if !self.origin.iter().all(|x| x.abs() <= 1e10 * thinnest) {
            let origin: [f64; 3] = self.origin.into();
            return Err(Fault::new(format!(
                "its origin {origin:?} is not finite, or too far out for its voxels"
            )));
        }
        Ok(())
    }

    /// Refuses a promise that a file of this many bytes cannot keep.
    pub fn check_fits(&self, file_bytes: u64) -> Result<(), Fault> {
        let left = file_bytes.saturating_sub(self.length as u64);
        let fits = match self.encoding {
            Encoding::Raw => self.data_bytes() <= left,
            Encoding::Packed => self.data_bytes() / BEST_PACKING <= left,
            Encoding::Text => self.values() <= left.div_ceil(2),
        };
        fits.then_some(()).ok_or_else(|| self.cut_short())
    }

    pub fn cut_short(&self) -> Fault {
        let promise = self.promise();
        Fault::new(format!(
            "{promise}, but fewer follow: the file is cut short or the header is wrong"
        ))
    }
}

/// The three sides of a volume, of a list whose further sizes must be 1.
pub(super) fn three_sides(sizes: &[usize]) -> Result<[usize; 3], Fault> {
    match sizes
        .iter()
        .skip(3)
        .fold(1, |count: usize, &size| count.saturating_mul(size))
    {
        1 => Ok([0, 1, 2].map(|axis| sizes.get(axis).copied().unwrap_or(1))),
        count => Err(not_one_label(count)),
    }
}

pub(super) fn not_one_label(count: usize) -> Fault {
    Fault::new(format!(
        "it has {count} values for each voxel, as a series or a colour image does: save one volume with a \
         label for each voxel"
    ))
}
