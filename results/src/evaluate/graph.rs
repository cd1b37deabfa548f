//! Shortest paths on a mesh that is scaled to unit area.

use hypermatch_geometry::EdgePaths;
use hypermatch_shared::Mesh;

pub(super) fn edge_paths(mesh: &Mesh) -> EdgePaths {
    EdgePaths::new(&mesh.vertices, &mesh.triangles, mesh.area().sqrt())
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::shapes::beam_with_cells;

    use super::*;

    #[test]
    fn distances_are_those_of_floyd_and_warshall() {
        let mut mesh = beam_with_cells(2, 2.0, 4.0);
        mesh.vertices.push([9.0; 3]);
        let count = mesh.vertices.len();
        let mut table = vec![vec![f64::INFINITY; count]; count];
        for corners in &mesh.triangles {
            for (a, b) in corners
                .iter()
                .flat_map(|&a| corners.map(|b| (a as usize, b as usize)))
            {
                let squares =
                    (0..3).map(|axis| (mesh.vertices[a][axis] - mesh.vertices[b][axis]).powi(2));
                table[a][b] = (squares.sum::<f64>() / mesh.area()).sqrt();
            }
        }
        for step in 0..count.pow(3) {
            let (via, a, b) = (step / count / count, step / count % count, step % count);
            table[a][b] = table[a][b].min(table[a][via] + table[via][b]);
        }
        let graph = edge_paths(&mesh);
        let mut search = graph.search();
        for (from, row) in (0..).zip(&table).step_by(7) {
            for (to, expected) in (0..).zip(&row[..count - 1]) {
                assert!((search.distance(from, to).unwrap() - expected).abs() < 1e-12);
            }
        }
        assert_eq!(search.distance(0, count as u32 - 1), None);
    }
}
