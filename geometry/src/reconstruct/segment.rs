//! From the voxels of a segment to a smooth, even surface of the same volume.

use super::fairing::{faired, volume};
use super::voxels::{Face, Span, Voxels, triangulated};
use crate::algebra::{Mat3, Vec3};
use crate::disjoint_sets::DisjointSets;
use crate::even::{evenly_remeshed, smoothed};
use crate::handles::{count_handles, without_handles_within};
use crate::kd_tree::KdTree;
use crate::surface::Surface;

/// With more boundary faces, every other voxel is passed over. The surface could not show them.
const MOST_FACES: usize = 1_000_000;
/// Within this range, the surface has a vertex for about each face of a voxel.
const VERTICES: std::ops::RangeInclusive<usize> = 1000..=30_000;
/// A piece or a cavity of at most so many voxels is a speck, unless it is the largest.
const SPECK_VOXELS: f64 = 8.0;
/// So is one with under this share of the largest's volume, while all specks together have no more.
const SPECK_SHARE: f64 = 0.01;
/// A bridge or a tunnel is a flaw if a loop of so many faces goes around it: two voxels by two.
const HANDLE_FACES: usize = 8;

/// The surface of a segment, and what was removed from it.
pub struct SegmentSurface {
    /// With the centre of the image's first voxel at the origin. A cavity's wall faces into it.
    pub points: Vec<Vec3>,
    pub triangles: Vec<[u32; 3]>,
    /// For each vertex, the nearest voxel of the segment's boundary.
    pub voxels: Vec<[i32; 3]>,
    /// For each vertex, whether it lies on the image's border.
    pub cut: Vec<bool>,
    /// The volume of the segment's voxels, and that within the surface.
    pub voxel_volume: f64,
    pub volume: f64,
    /// The separate pieces and cavities that are kept, and those that are not.
    pub components: usize,
    pub specks: usize,
    /// The specks' share of the voxels' faces.
    pub speck_share: f64,
    /// The handles that are kept, and those that are not.
    pub genus: usize,
    pub cut_handles: usize,
}

/// The columns of `axes` are a voxel's edges, which must span a volume. `size` is that of an image
/// whose border may cut the segment off. `None` if no voxels are left.
pub fn segment_surface(
    spans: Vec<Span>,
    axes: Mat3,
    size: Option<[i32; 3]>,
) -> Option<SegmentSurface> {
    let mut voxels = Voxels::new(spans);
    let voxel_volume = voxels.count() as f64 * axes.determinant().abs();
    let (mut axes, mut strides) = (axes, [1; 3]);
    let faces = loop {
        if let Some(faces) = voxels.faces(MOST_FACES) {
            break faces;
        }
        let finest = Vec3::from_fn(|axis, _| axes.column(axis).norm()).imin();
        voxels = voxels.halved(finest);
        axes.column_mut(finest).scale_mut(2.0);
        strides[finest] *= 2;
    };
    // From here on a voxel has unit volume.
    let unit = axes.determinant().abs().cbrt();
    let axes = axes / unit;
    let (to_voxels, (pieces, specks)) = (axes.try_inverse()?, pieces_of(&faces)?);
    let kept = pieces.iter().map(|piece| piece.faces.len()).sum::<usize>();
    let stepped: Vec<Surface> = pieces.iter().map(|piece| piece.surface(&axes)).collect();
    let area = |surface: &Surface| surface.areas.iter().sum::<f64>();
    let whole_area: f64 = stepped.iter().map(area).sum();
    let density =
        (whole_area as usize).clamp(*VERTICES.start(), *VERTICES.end()) as f64 / whole_area;
    // Up to the centres of the outermost voxels, where the cap bends into the rest.
    let is_cut = |point: &Vec3| {
        let place = to_voxels * point;
        let last = |axis: usize| Some(f64::from((size?[axis] - 1) / strides[axis]));
        (0..3).any(|axis| last(axis).is_some_and(|last| place[axis] < 0.0 || place[axis] > last))
    };

    let mut whole = SegmentSurface {
        points: Vec::new(),
        triangles: Vec::new(),
        voxels: Vec::new(),
        cut: Vec::new(),
        voxel_volume,
        volume: 0.0,
        components: pieces.len(),
        specks,
        speck_share: 1.0 - kept as f64 / faces.len() as f64,
        genus: 0,
        cut_handles: 0,
    };
    for (piece, stepped) in pieces.iter().zip(stepped) {
        let handles = count_handles(&stepped);
        let stepped = without_handles_within(stepped, HANDLE_FACES);
        // A piece needs some vertices to have a volume, however small it is.
        let vertices = ((density * area(&stepped)) as usize).max(40);
        let even = evenly_remeshed(&smoothed(&stepped, 2), vertices);
        let cut: Vec<bool> = even.points.iter().map(is_cut).collect();
        let smooth = Surface::new(faired(&even, &axes, &cut), even.triangles);
        let smooth = with_volume(smooth, piece.voxels, &cut);

        let genus = count_handles(&smooth);
        whole.genus += genus;
        whole.cut_handles += handles.saturating_sub(genus);
        whole.volume += volume(&smooth.points, &smooth.triangles) * unit.powi(3);
        let first = whole.points.len() as u32;
        (whole.triangles).extend(smooth.triangles.iter().map(|it| it.map(|v| first + v)));
        whole
            .points
            .extend(smooth.points.iter().map(|point| point * unit));
        let centres = KdTree::new(piece.faces.iter().map(|face| axes * face.centre()));
        for point in &smooth.points {
            let voxel = piece.faces[centres.nearest(point, 1).first()?.index as usize].voxel;
            whole
                .voxels
                .push([0, 1, 2].map(|axis| voxel[axis] * strides[axis]));
        }
        whole.cut.extend(cut);
    }
    Some(whole)
}

/// A connected part of the boundary.
#[derive(Clone, Default)]
struct Piece {
    faces: Vec<Face>,
    /// How many it encloses; negative for a cavity.
    voxels: f64,
}

impl Piece {
    fn surface(&self, axes: &Mat3) -> Surface {
        let (points, mut triangles) = triangulated(&self.faces);
        if axes.determinant() < 0.0 {
            triangles.iter_mut().for_each(|corners| corners.reverse());
        }
        Surface::new(points.iter().map(|point| axes * point).collect(), triangles)
    }
}

/// The pieces that are no specks, the largest first, and the number of specks.
fn pieces_of(faces: &[Face]) -> Option<(Vec<Piece>, usize)> {
    let (points, triangles) = triangulated(faces);
    let mut sets = DisjointSets::new(points.len());
    for [a, b, c] in triangles {
        sets.join(a, b);
        sets.join(a, c);
    }
    let (mut pieces, mut piece_of) = (Vec::<Piece>::new(), Vec::new());
    for (face, number) in faces.iter().zip(0..) {
        // The lowest member stands for its set, so it has come before.
        let known = piece_of.get(sets.find(number) as usize).copied();
        let piece = known.unwrap_or(pieces.len());
        pieces.resize(pieces.len().max(piece + 1), Piece::default());
        pieces[piece].faces.push(*face);
        pieces[piece].voxels += face.flux();
        piece_of.push(piece);
    }
    pieces.sort_by(|a, b| b.voxels.abs().total_cmp(&a.voxels.abs()));
    let (count, mut allowance) = (pieces.len(), SPECK_SHARE * pieces.first()?.voxels);
    while let [_, .., last] = &pieces[..] {
        allowance -= last.voxels.abs();
        if allowance < 0.0 && last.voxels.abs() > SPECK_VOXELS {
            break;
        }
        pieces.pop();
    }
    let specks = count - pieces.len();
    Some((pieces, specks))
}

/// Moves all that is not `fixed` along its normals, by the one distance that gives this volume.
fn with_volume(mut surface: Surface, wanted: f64, fixed: &[bool]) -> Surface {
    // Newton's steps, each of at most a quarter of a voxel.
    for _ in 0..4 {
        let free = (0..surface.len()).filter(|&vertex| !fixed[vertex]);
        let area: f64 = free.clone().map(|vertex| surface.areas[vertex]).sum();
        let lack = wanted - volume(&surface.points, &surface.triangles);
        let distance = (lack / area.max(f64::MIN_POSITIVE)).clamp(-0.25, 0.25);
        free.for_each(|vertex| surface.points[vertex] += surface.normals[vertex] * distance);
        surface = Surface::new(surface.points, surface.triangles);
    }
    surface
}
