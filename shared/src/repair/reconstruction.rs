//! Makes the surface of a segmentation or of a point cloud.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::points::vectors;
use hypermatch_geometry::reconstruct::{
    FEWEST_POINTS, cloud_surface, nearest_vertices, segment_surface,
};
use hypermatch_geometry::{Surface, count_handles};

use super::numbering::{DROPPED, Numbering};
use super::report::{Reconstruction, Repairs};
use super::triangle::Origin;
use super::{LoadedMesh, repair};
use crate::error::{Fault, counted};
use crate::formats::{RawMesh, Segmentation};
use crate::limits::MAX_COORDINATE;
use crate::{Edition, Mesh};

/// Its vertices and triangles stand for the file's, which has none.
pub(crate) fn of_segmentation(image: &Segmentation) -> Result<LoadedMesh, Fault> {
    let surface = segment_surface(image.spans(), image.axes, image.border)
        .ok_or_else(|| Fault::new("the segment is scattered voxels, which enclose nothing"))?;
    let mesh = Mesh {
        vertices: surface
            .points
            .iter()
            .map(|point| (point + image.origin).into())
            .collect(),
        triangles: surface.triangles,
    };
    let own: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
    let cut_vertices = surface.cut.iter().filter(|&&is_cut| is_cut).count();
    Ok(LoadedMesh {
        numbering: numbering_of(&mesh, own.clone(), own),
        mesh,
        repairs: Repairs {
            specks: surface.specks,
            speck_area_share: surface.speck_share,
            components: surface.components,
            reconstruction: Some(Reconstruction::Segmentation {
                genus: surface.genus,
                removed_handles: surface.cut_handles,
                voxel_volume: surface.voxel_volume,
                volume: surface.volume,
                cut_vertices,
                ignored_qform: image.has_other_qform,
            }),
            ..Repairs::of(Edition::CURRENT)
        },
        space: image.space,
        labels: surface
            .voxels
            .iter()
            .map(|&voxel| image.label(voxel))
            .collect(),
        cut: if cut_vertices > 0 {
            surface.cut
        } else {
            Vec::new()
        },
    })
}

/// Each vertex is one of the file's points, and the other points go with the nearest vertex.
pub(crate) fn of_cloud(cloud: &RawMesh) -> Result<LoadedMesh, Fault> {
    let mut points = vectors(&cloud.vertices);
    let unusable = points
        .iter_mut()
        .filter(|point| !point.iter().all(|x| x.abs() <= MAX_COORDINATE));
    let non_finite_vertices = unusable
        .map(|point| *point = Vec3::repeat(f64::NAN))
        .count();
    let count = points.len() - non_finite_vertices;
    if count < FEWEST_POINTS {
        let count = counted(count, "usable vertex", "usable vertices");
        return Err(Fault::new(format!(
            "it has {count} but no faces, and a point cloud needs {FEWEST_POINTS} points to show a surface"
        )));
    }
    let surface = cloud_surface(&points, &vectors(&cloud.normals)).ok_or_else(|| {
        Fault::new(format!(
            "the {count} points of the point cloud lie on no surface, or are too few for its shape or their noise"
        ))
    })?;
    let positions = surface.points.into_iter().map(Into::into).collect();
    let found = repair(
        &RawMesh::of_triangles(positions, surface.triangles),
        Edition::CURRENT,
    )?;

    let (mesh, file_vertices) = (found.mesh, found.numbering.file_vertices);
    let vertices = vectors(&mesh.vertices);
    let nearest = nearest_vertices(&points, &vertices).into_iter();
    let mut clean_vertices: Vec<u32> = nearest.map(|it| it.unwrap_or(DROPPED)).collect();
    (file_vertices.iter().zip(0..))
        .for_each(|(&point, vertex)| clean_vertices[point as usize] = vertex);
    let dropped = clean_vertices.iter().filter(|&&it| it == DROPPED).count();
    Ok(LoadedMesh {
        numbering: numbering_of(&mesh, clean_vertices, file_vertices),
        repairs: Repairs {
            non_finite_vertices,
            floors: found.repairs.floors,
            components: found.repairs.components,
            boundary_edges: found.repairs.boundary_edges,
            non_manifold_edges: found.repairs.non_manifold_edges,
            reconstruction: Some(Reconstruction::PointCloud {
                genus: count_handles(&Surface::new(vertices, mesh.triangles.clone())),
                points: points.len(),
                outliers: dropped - non_finite_vertices,
            }),
            ..Repairs::of(Edition::CURRENT)
        },
        mesh,
        space: cloud.space,
        labels: Vec::new(),
        cut: Vec::new(),
    })
}

/// With each triangle as a face of its own number.
fn numbering_of(mesh: &Mesh, clean_vertices: Vec<u32>, file_vertices: Vec<u32>) -> Numbering {
    let origin = |(face, &corners)| Origin::unchanged(face, corners, &file_vertices);
    Numbering {
        origins: mesh.triangles.iter().enumerate().map(origin).collect(),
        clean_vertices,
        file_vertices,
    }
}
