//! glTF 2.0, as text or binary: the triangles of the scene, each where its node puts it.

mod accessors;
mod container;

use foldhash::HashMap;
use gltf_json::accessor::Type;
use gltf_json::mesh::{Mode, Semantic};
use gltf_json::validation::Checked::Valid;
use gltf_json::{Index, Mesh, Node, Root};

use super::binary::to_integer;
use super::placement::Placement;
use super::raw_mesh::{Cell, RawMesh};
use crate::error::{Fault, Place, quoted};
use crate::vector::{add, cross, dot, scale};
use accessors::{Accessors, item};
pub(crate) use container::embed_buffers;
pub(super) use container::is_binary;

/// Extensions without which the buffers do not give the shape.
const UNREAD_EXTENSIONS: [&str; 4] = [
    "KHR_draco_mesh_compression",
    "EXT_meshopt_compression",
    "KHR_meshopt_compression",
    "EXT_mesh_gpu_instancing",
];
/// A number in a buffer has no place that would help to find it.
const NOWHERE: Place = Place::Byte(0);

pub(super) fn parse(bytes: &[u8]) -> Result<RawMesh, Fault> {
    let (json, chunk) = container::split(bytes)?;
    // Writers pad it with zeros, and DOS programs end it with Ctrl-Z.
    let end = json
        .iter()
        .rposition(|&byte| byte > b' ')
        .map_or(0, |last| last + 1);
    let root = Root::from_slice(&json[..end])
        .map_err(|error| Fault::new(format!("it is not glTF 2.0: {error}")))?;
    if let Some(extension) = root
        .extensions_required
        .iter()
        .find(|name| UNREAD_EXTENSIONS.contains(&name.as_str()))
    {
        return Err(Fault::new(format!(
            "it needs the extension {}: export it without compression or instances, as Blender can",
            quoted(extension)
        )));
    }
    let buffers = root
        .buffers
        .iter()
        .map(|buffer| container::buffer(buffer.uri.as_deref(), chunk));
    let mut accessors = Accessors::new(&root, buffers.collect::<Result<_, _>>()?, bytes.len());
    let mut mesh = RawMesh::default();
    for (source, placement) in placed_meshes(&root)? {
        push_mesh(source, &placement, &mut accessors, &mut mesh)
            .map_err(|fault| Fault::new(fault.cause))?;
    }
    Ok(mesh)
}

/// The meshes of the scene, depth first. A file without a scene is a library, and gives them all.
fn placed_meshes(root: &Root) -> Result<Vec<(&Mesh, Placement)>, Fault> {
    if root.scenes.is_empty() {
        return Ok(root
            .meshes
            .iter()
            .map(|mesh| (mesh, Placement::IDENTITY))
            .collect());
    }
    let scene = item(root, root.scene.unwrap_or(Index::new(0)), "scene")?;
    let mut pending: Vec<_> = scene
        .nodes
        .iter()
        .rev()
        .map(|&node| (node, Placement::IDENTITY))
        .collect();
    let mut is_seen = vec![false; root.nodes.len()];
    let mut meshes = Vec::new();
    while let Some((index, parent)) = pending.pop() {
        let node = item(root, index, "node")?;
        if std::mem::replace(&mut is_seen[index.value()], true) {
            return Err(Fault::new(format!("node {index} is in the scene twice")));
        }
        let placement = parent.after(&own_placement(node));
        if let Some(mesh) = node.mesh {
            // A skinned mesh is placed by its joints alone, so it is read in its rest pose.
            let placement = if node.skin.is_some() {
                Placement::IDENTITY
            } else {
                placement
            };
            meshes.push((item(root, mesh, "mesh")?, placement));
        }
        pending.extend(
            node.children
                .iter()
                .flatten()
                .rev()
                .map(|&child| (child, placement)),
        );
    }
    Ok(meshes)
}

fn own_placement(node: &Node) -> Placement {
    if let Some(matrix) = node.matrix {
        let column = |index: usize| [0, 1, 2].map(|row| f64::from(matrix[4 * index + row]));
        return Placement {
            axes: [0, 1, 2].map(column),
            origin: column(3),
        };
    }
    let [x, y, z, w] = node.rotation.unwrap_or_default().0.map(f64::from);
    let axis = [x, y, z];
    // Dividing by the squared length keeps a rounded quaternion from scaling the mesh.
    let factor = 2.0 / (dot(axis, axis) + w * w);
    let rotate = |vector| {
        add(
            vector,
            scale(
                cross(axis, add(cross(axis, vector), scale(vector, w))),
                factor,
            ),
        )
    };
    let factors = node.scale.unwrap_or([1.0; 3]).map(f64::from);
    Placement {
        axes: [0, 1, 2].map(|index| scale(rotate(Placement::IDENTITY.axes[index]), factors[index])),
        origin: node.translation.unwrap_or_default().map(f64::from),
    }
}

fn push_mesh(
    source: &Mesh,
    placement: &Placement,
    accessors: &mut Accessors,
    mesh: &mut RawMesh,
) -> Result<(), Fault> {
    accessors.spend(source.primitives.len() as u64)?;
    // Primitives that differ in material alone share their vertices: the first of those, and their count.
    let mut ranges: HashMap<usize, (usize, usize)> = HashMap::default();
    for primitive in &source.primitives {
        let Some(&positions) = primitive.attributes.get(&Valid(Semantic::Positions)) else {
            continue;
        };
        let (first, count) = match ranges.get(&positions.value()) {
            Some(&range) => range,
            None => {
                let first = mesh.vertices.len();
                for &position in accessors.numbers(positions, Type::Vec3)?.as_chunks().0 {
                    mesh.push_vertex(placement.point(position), NOWHERE)?;
                }
                *ranges
                    .entry(positions.value())
                    .or_insert((first, mesh.vertices.len() - first))
            }
        };
        let indices = match primitive.indices {
            Some(indices) => accessors.numbers(indices, Type::Scalar)?,
            None => {
                accessors.spend(count as u64)?;
                (0..count).map(|vertex| vertex as f64).collect()
            }
        };
        let vertex = |index: usize| match to_integer(indices[index], NOWHERE)? {
            vertex if (0..count as i64).contains(&vertex) => Ok(first as i64 + vertex),
            vertex => Err(Fault::new(format!(
                "a face refers to vertex {vertex}, but its primitive has {count}"
            ))),
        };
        let (triangles, corners): (usize, fn(usize) -> [usize; 3]) = match primitive.mode {
            Valid(Mode::Triangles) if indices.len().is_multiple_of(3) => {
                (indices.len() / 3, |n| [3 * n, 3 * n + 1, 3 * n + 2])
            }
            Valid(Mode::TriangleStrip) => (indices.len().saturating_sub(2), |n| {
                [n, n + 1 + n % 2, n + 2 - n % 2]
            }),
            Valid(Mode::TriangleFan) => (indices.len().saturating_sub(2), |n| [n + 1, n + 2, 0]),
            Valid(Mode::Points | Mode::Lines | Mode::LineLoop | Mode::LineStrip) => continue,
            _ => return Err(Fault::new("a primitive's indices do not form triangles")),
        };
        for [a, b, c] in (0..triangles).map(corners) {
            let corners = placement.wind([vertex(a)?, vertex(b)?, vertex(c)?]);
            mesh.push_cell(Cell::Polygon, &corners, mesh.vertices.len(), NOWHERE)?;
        }
    }
    Ok(())
}
