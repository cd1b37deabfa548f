//! ShapeWorks' particles: a few corresponding points, spread evenly over each specimen.

use hypermatch_geometry::points::Point;

/// At most `count` of the points, each the furthest from those before it, so that any leading
/// part of them is even too.
pub(super) fn spread_evenly(points: &[Point], count: usize) -> Vec<u32> {
    let (mut chosen, mut squares) = (Vec::new(), vec![f64::INFINITY; points.len()]);
    let mut next = 0;
    while chosen.len() < count.min(points.len()) {
        chosen.push(next as u32);
        let (from, mut largest) = (points[next], -1.0);
        squares[next] = -1.0;
        for (index, (to, square)) in points.iter().zip(&mut squares).enumerate() {
            let [x, y, z] = [to[0] - from[0], to[1] - from[1], to[2] - from[2]];
            *square = square.min(x * x + y * y + z * z);
            if *square > largest {
                (largest, next) = (*square, index);
            }
        }
    }
    chosen
}

/// The text of a `.particles` file.
pub(super) fn particle_text(points: &[Point], particles: &[u32]) -> String {
    let line = |&vertex: &u32| {
        let [x, y, z] = points[vertex as usize];
        format!("{x:?} {y:?} {z:?}\n")
    };
    particles.iter().map(line).collect()
}
