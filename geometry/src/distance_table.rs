//! The distances along a surface between all pairs of a few hundred vertices.

use crate::front::{Front, distance_of, key};
use crate::geodesic::Graph;
use crate::simd::vectorised;

/// A coarse sample's distances are measured on the graph out to this many radii of the widest cell.
/// That of a cap makes the table nearly exact, which the search for a part needs.
const REACH: f32 = 3.0;
/// Marks a distance that is yet to be found.
const UNKNOWN: f32 = 1e9;

/// Turns a symmetric table of some distances into that of all shortest paths. Points are taken
/// out from the last on, each leaving shortcuts between its neighbours, and then put back
/// (Planken, de Weerdt and van der Krogt). Few have many neighbours when their turn comes.
fn complete(distances: &mut [f32], count: usize) {
    /// Works in whole vectors, and so also on some entries above the diagonal. Those are only
    /// read once they have been copied from below it.
    #[inline(always)]
    fn shorten(row: &mut [f32], first_leg: f32, second_legs: &[f32], length: usize) {
        let lesser = |direct: &mut f32, second_leg: f32| {
            let detour = first_leg + second_leg;
            *direct = if detour < *direct { detour } else { *direct };
        };
        let length = length.next_multiple_of(16).min(row.len());
        let (vectors, rest) = row[..length].as_chunks_mut::<16>();
        let (legs, other_legs) = second_legs[..length].as_chunks::<16>();
        for (vector, &legs) in vectors.iter_mut().zip(legs) {
            let mut held = *vector;
            (held.iter_mut().zip(legs)).for_each(|(direct, leg)| lesser(direct, leg));
            *vector = held;
        }
        (rest.iter_mut().zip(other_legs)).for_each(|(direct, &leg)| lesser(direct, leg));
    }
    let mut neighbours: Vec<Vec<(usize, f32)>> = vec![Vec::new(); count];
    vectorised(
        #[inline(always)]
        || {
            for point in (0..count).rev() {
                let (earlier, own) = distances.split_at_mut(point * count);
                let known = own[..point].iter().copied().enumerate();
                neighbours[point].extend(known.filter(|entry| entry.1 < UNKNOWN));
                for &(other, leg) in &neighbours[point] {
                    shorten(&mut earlier[other * count..][..count], leg, own, other);
                }
            }
            for point in 0..count {
                let (earlier, own) = distances.split_at_mut(point * count);
                for &(other, leg) in &neighbours[point] {
                    shorten(&mut own[..count], leg, &earlier[other * count..], point);
                }
                own[point] = 0.0;
                (0..point).for_each(|other| earlier[other * count + point] = own[other]);
            }
        },
    );
}

/// The distances between all pairs of a few hundred evenly spread vertices: the coarse samples.
pub struct DistanceTable {
    count: usize,
    distances: Vec<f32>,
    /// The nearest coarse sample of each vertex.
    pub coarse_sample_of: Vec<u32>,
}

impl DistanceTable {
    /// Measures between nearby coarse samples on the graph, and completes the table from those
    /// distances. Going by way of coarse samples makes a distance 2 to 3% too long on average, and
    /// a third at worst.
    pub fn new(graph: &Graph, coarse_samples: &[u32]) -> Self {
        let count = coarse_samples.len();
        let cells = graph.cells(coarse_samples);
        let mut distances = vec![UNKNOWN; count * count];
        for (a, (b, length)) in graph.edges.entries() {
            let entry =
                &mut distances[cells.seed[a] as usize * count + cells.seed[b as usize] as usize];
            *entry = entry.min(cells.distance[a] + length + cells.distance[b as usize]);
        }
        let mut search = Front::new(&graph.edges, 0);
        // The column of each vertex that is a coarse sample, and a spare one for all others.
        let (mut column_of, mut found) = (vec![count; graph.edges.len()], vec![0.0; count + 1]);
        (coarse_samples.iter().zip(0..))
            .for_each(|(&coarse_sample, column)| column_of[coarse_sample as usize] = column);
        let reach = REACH * cells.distance.iter().copied().fold(0.0, f32::max);
        for (row, &coarse_sample) in distances.chunks_exact_mut(count).zip(coarse_samples) {
            search.keys.fill(key(reach, u32::MAX));
            search.plant(coarse_sample, 0);
            search.grow();
            found[..count].copy_from_slice(row);
            for vertex in search.expanded.drain(..) {
                found[column_of[vertex as usize]] = distance_of(search.keys[vertex as usize]);
            }
            row.copy_from_slice(&found[..count]);
        }
        complete(&mut distances, count);
        Self {
            count,
            distances,
            coarse_sample_of: cells.seed,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn row(&self, coarse_sample: usize) -> &[f32] {
        &self.distances[coarse_sample * self.count..][..self.count]
    }

    /// The distance between two vertices, to within the coarse samples' spacing.
    #[inline]
    pub fn between(&self, a: u32, b: u32) -> f32 {
        self.row(self.coarse_sample_of[a as usize] as usize)
            [self.coarse_sample_of[b as usize] as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::Vec3;
    use crate::remesh::Remeshed;
    use crate::surface::Surface;

    #[test]
    fn the_table_is_near_the_shortest_paths_even_across_a_region_without_coarse_samples() {
        let corners = (0..6).map(|k| Vec3::ith(k % 3, if k < 3 { 0.4 } else { -0.4 }));
        let faces = (0..8).map(|k| [3 * (k % 2), 1 + 3 * (k / 2 % 2), 2 + 3 * (k / 4)]);
        let octahedron = Surface::new(corners.collect(), faces.collect());
        let surface = Remeshed::split(&octahedron, 4000).surface;
        let graph = Graph::new(&surface);
        for top in [1.0, 0.1] {
            let spread = graph.farthest_points(150).into_iter().map(|point| point.0);
            let coarse_samples: Vec<u32> = spread
                .filter(|&v| surface.points[v as usize].z < top)
                .collect();
            let table = DistanceTable::new(&graph, &coarse_samples);
            let mut ratios = 0.0;
            for (row, &coarse_sample) in coarse_samples.iter().enumerate() {
                let truth = graph.cells(&[coarse_sample]).distance;
                for (&found, &other) in table.row(row).iter().zip(&coarse_samples) {
                    let truth = truth[other as usize];
                    assert!(
                        found >= truth - 1e-5 && found <= 1.3 * truth,
                        "{found} {truth}"
                    );
                    ratios += if other == coarse_sample {
                        1.0
                    } else {
                        found / truth
                    };
                }
            }
            assert!(ratios / (coarse_samples.len().pow(2) as f32) < 1.03);
        }
    }
}
