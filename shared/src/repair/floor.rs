//! Drops the scenery that a model was saved with: a floor, or flat walls behind it.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use hypermatch_geometry::{
    DisjointSets,
    algebra::Vec3,
    points::{Point, positions, triangle_area},
};

use super::report::Repairs;
use super::triangle::Triangle;

/// A floor, a ceiling and four walls.
const MOST_FLOORS: usize = 6;
/// How thick a flat piece may be, as a share of its width, and how many times as wide as the
/// object it must then be. A table's top is a slab too, so a slab must be wider than a sheet.
const KINDS: [Flatness; 2] = [
    Flatness {
        thickness: 1e-3,
        width: 1.5,
    },
    Flatness {
        thickness: 0.03,
        width: 2.5,
    },
];
/// The share of its height by which an object may be sunk into its floor.
const MOST_SUNK: f64 = 0.2;
/// Widths are measured along so many directions of the plane.
const DIRECTIONS: usize = 8;

struct Flatness {
    thickness: f64,
    width: f64,
}

/// A connected component.
#[derive(Clone, Default)]
struct Piece {
    area: f64,
    largest_triangle: [Vec3; 3],
    corners: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Interval {
    low: f64,
    high: f64,
}

impl Interval {
    fn length(self) -> f64 {
        self.high - self.low
    }
}

/// Where some pieces lie along a plane's normal, and along each of its directions.
struct Bounds {
    across: Interval,
    along: [Interval; DIRECTIONS],
}

impl Bounds {
    /// In the plane of the triangle `[a, b, c]`.
    fn new(vertices: &[Point], pieces: &[Piece], [a, b, c]: [Vec3; 3]) -> Self {
        let unit = |vector: Vec3| vector * vector.norm().recip();
        let first = unit(b - a);
        let normal = unit(first.cross(&(c - a)));
        let interval = |direction: Vec3| {
            let corners = pieces.iter().flat_map(|piece| &piece.corners);
            let places = corners.map(|&v| (Vec3::from(vertices[v as usize]) - a).dot(&direction));
            let (low, high) = places.fold((f64::MAX, f64::MIN), |(low, high), place| {
                (low.min(place), high.max(place))
            });
            Interval { low, high }
        };
        Self {
            across: interval(normal),
            along: std::array::from_fn(|k| {
                let (sine, cosine) = (PI * k as f64 / DIRECTIONS as f64).sin_cos();
                interval(first * cosine + normal.cross(&first) * sine)
            }),
        }
    }

    fn width(&self) -> f64 {
        (self.along.iter().map(|side| side.length())).fold(f64::MAX, f64::min)
    }

    fn kind(&self) -> Option<&'static Flatness> {
        (KINDS.iter()).find(|kind| self.across.length() <= kind.thickness * self.width())
    }

    /// Whether this piece is flat, much wider than the object, and all to one side of it.
    fn is_floor_of(&self, object: &Self) -> bool {
        let height = object.across.length();
        let size = (object.along.iter().map(|side| side.length())).fold(height, f64::max);
        let sunk = (self.across.low - object.across.low).min(object.across.high - self.across.high);
        let is_under = (self.along.iter().zip(&object.along))
            .all(|(floor, object)| floor.low <= object.low && object.high <= floor.high);
        let is_wide = |kind: &Flatness| self.width() >= kind.width * size;
        is_under && sunk <= MOST_SUNK * height && self.kind().is_some_and(is_wide)
    }
}

/// Drops the largest components if they are floors of the rest, and returns their triangles.
pub(super) fn drop_floors(
    vertices: &[Point],
    triangles: &mut Vec<Triangle>,
    components: &mut DisjointSets,
    repairs: &mut Repairs,
) -> Vec<Triangle> {
    let mut root = |triangle: &Triangle| components.find(triangle.corners[0]);
    let first_root = triangles.first().map(&mut root);
    if triangles
        .iter()
        .all(|other| Some(root(other)) == first_root)
    {
        return Vec::new();
    }
    let mut by_root = BTreeMap::<u32, Piece>::new();
    for triangle in triangles.iter() {
        let piece = by_root.entry(root(triangle)).or_default();
        let corners = positions(vertices, triangle.corners);
        piece.area += triangle_area(corners);
        piece.corners.extend(triangle.corners);
        if triangle_area(corners) > triangle_area(piece.largest_triangle) {
            piece.largest_triangle = corners;
        }
    }
    let mut pieces: Vec<Piece> = by_root.into_values().collect();
    pieces.sort_by(|a, b| b.area.total_cmp(&a.area));

    let own_bounds = |piece: &Piece| {
        Bounds::new(
            vertices,
            std::slice::from_ref(piece),
            piece.largest_triangle,
        )
    };
    let flat: Vec<Bounds> = (pieces.iter().take(MOST_FLOORS.min(pieces.len() - 1)))
        .map(own_bounds)
        .take_while(|bounds| bounds.kind().is_some())
        .collect();
    let are_floors = |&count: &usize| {
        let (floors, object) = pieces.split_at(count);
        floors.iter().zip(&flat).all(|(floor, bounds)| {
            bounds.is_floor_of(&Bounds::new(vertices, object, floor.largest_triangle))
        })
    };
    repairs.floors = (1..=flat.len()).find(are_floors).unwrap_or(0);
    let floors: Vec<u32> = (pieces[..repairs.floors].iter())
        .map(|floor| components.find(floor.corners[0]))
        .collect();
    let is_floor = |triangle: &mut Triangle| floors.contains(&components.find(triangle.corners[0]));
    triangles.extract_if(.., is_floor).collect()
}
