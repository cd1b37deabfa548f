//! glTF 2.0, as text or binary: the triangles of the scene, as a viewer shows them.

mod accessors;
mod container;
mod pose;
mod scene;
mod schema;

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::path::Path;

use foldhash::{HashMap, HashSet};

use super::binary::to_integer;
use super::context::Context;
use super::placement::Placement;
use super::raw_mesh::{Cell, RawMesh};
use crate::Edition;
use crate::error::{Fault, Place, quoted};
use crate::text::to_ascii_compatible;
use accessors::Accessors;
pub(super) use container::is_binary;
use pose::Pose;
use scene::{Layout, Shown};
use schema::{Accessor, Document, Mesh, Primitive, Root};

/// Extensions without which the buffers do not give the shape.
const UNREAD_EXTENSIONS: [&str; 3] = [
    "KHR_draco_mesh_compression",
    "EXT_meshopt_compression",
    "KHR_meshopt_compression",
];
/// What a value of the JSON counts for against the file's budget, once parsed.
const VALUE_BYTES: usize = 32;
/// A number in a buffer has no place that would help to find it.
const NOWHERE: Place = Place::Byte(0);

/// Puts the buffers that a `.gltf` file keeps in files beside it into the file's own bytes, so that
/// those alone give the mesh, on a worker or from a store.
pub(super) fn make_whole(bytes: Vec<u8>, folder: &Path) -> Result<Vec<u8>, Fault> {
    let (bytes, lacking) = container::embed_buffers(bytes, folder)?;
    let context = Context::new(Edition::CURRENT, bytes.len());
    match lacking {
        // A buffer that holds only animations or images is not missed.
        Some(fault) if parse(&to_ascii_compatible(&bytes), &context).is_err() => Err(fault),
        _ => Ok(bytes),
    }
}

pub(super) fn parse(bytes: &[u8], context: &Context) -> Result<RawMesh, Fault> {
    let (json, chunk) = container::split(bytes)?;
    let values = json.iter().filter(|&&byte| byte == b',').count();
    context.budget.spend(values * VALUE_BYTES)?;
    let json = container::text(json);
    let root: Root = serde_json::from_str(&json)
        .map_err(|error| Fault::new(format!("it is not glTF 2.0: {error}")))?;
    let mut required = root.extensions_required.iter();
    if let Some(extension) = required.find(|name| UNREAD_EXTENSIONS.contains(&name.as_str())) {
        return Err(Fault::new(format!(
            "it needs the extension {}: export it without compression, as Blender can",
            quoted(extension)
        )));
    }
    let (budget, edition) = (&context.budget, context.edition);
    let document = Document { root, budget };
    let mut layout = Layout::of(&document, edition)?;
    let shown = std::mem::take(&mut layout.shown);
    let mut mesh = context.mesh();
    let [vertices, triangles] = least_size(&shown, &document, edition)?;
    mesh.check_room(vertices, triangles)?;

    let mut accessors = Accessors::new(&document, chunk);
    for shown in &shown {
        let source: Mesh = document.item(shown.mesh)?;
        let pose = Pose::of(
            shown,
            &source,
            &mut layout,
            &document,
            &mut accessors,
            edition,
        )?;
        for placement in &pose.placements {
            budget.spend(source.primitives.len() * size_of::<Primitive>())?;
            push_mesh(&source, &pose, placement, &mut accessors, &mut mesh)
                .map_err(|fault| Fault::new(fault.cause))?;
        }
    }
    Ok(mesh)
}

/// The vertices and triangles that the scene promises, so that too many are refused unread.
fn least_size(shown: &[Shown], document: &Document, edition: Edition) -> Result<[usize; 2], Fault> {
    // A faulty accessor gets its message when it is read.
    let count = |index| (document.item::<Accessor>(index)).map_or(0, |accessor| accessor.count);
    let (mut vertices, mut triangles) = (0usize, 0usize);
    for shown in shown {
        let copies = pose::copies(shown, document, edition)?;
        let mut seen = HashSet::default();
        for primitive in document.item::<Mesh>(shown.mesh)?.primitives {
            let Some(positions) = primitive.attributes.get("POSITION") else {
                continue;
            };
            if seen.insert(positions) {
                vertices = vertices.saturating_add(count(positions).saturating_mul(copies));
            }
            if let Some(topology) = Topology::of(&primitive)? {
                let own = topology.triangles(count(primitive.indices.unwrap_or(positions)));
                triangles = triangles.saturating_add(own.saturating_mul(copies));
            }
        }
    }
    Ok([vertices, triangles])
}

/// How a primitive's indices form triangles.
#[derive(Clone, Copy, PartialEq)]
enum Topology {
    Triangles,
    Strip,
    Fan,
}

fn no_triangles() -> Fault {
    Fault::new("a primitive's indices do not form triangles")
}

impl Topology {
    /// `None` for points and lines.
    fn of(primitive: &Primitive) -> Result<Option<Self>, Fault> {
        match primitive.mode {
            Some(0..=3) => Ok(None),
            Some(4) | None => Ok(Some(Self::Triangles)),
            Some(5) => Ok(Some(Self::Strip)),
            Some(6) => Ok(Some(Self::Fan)),
            Some(_) => Err(no_triangles()),
        }
    }

    fn triangles(self, indices: usize) -> usize {
        match self {
            Self::Triangles => indices / 3,
            Self::Strip | Self::Fan => indices.saturating_sub(2),
        }
    }

    /// Where the corners of triangle `n` are among the indices.
    fn corners(self, n: usize) -> [usize; 3] {
        match self {
            Self::Triangles => [3 * n, 3 * n + 1, 3 * n + 2],
            Self::Strip => [n, n + 1 + n % 2, n + 2 - n % 2],
            Self::Fan => [n + 1, n + 2, 0],
        }
    }
}

fn push_mesh(
    source: &Mesh,
    pose: &Pose,
    placement: &Placement,
    accessors: &mut Accessors,
    mesh: &mut RawMesh,
) -> Result<(), Fault> {
    // Primitives that differ in material alone share their vertices.
    let mut ranges: HashMap<_, Range<usize>> = HashMap::default();
    for primitive in &source.primitives {
        let Some(sources) = pose.sources(primitive) else {
            continue;
        };
        let range = match ranges.entry(sources) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let first = mesh.vertices.len();
                for vertex in pose.vertices(new.key(), accessors)? {
                    mesh.push_vertex(placement.point(vertex), NOWHERE)?;
                }
                new.insert(first..mesh.vertices.len())
            }
        };
        let Some(topology) = Topology::of(primitive)? else {
            continue;
        };
        let indices = (primitive
            .indices
            .map(|index| accessors.elements::<1>(index)))
        .transpose()?;
        let length = indices.as_ref().map_or(range.len(), Vec::len);
        if topology == Topology::Triangles && !length.is_multiple_of(3) {
            return Err(no_triangles());
        }
        let vertex = |place: usize| {
            let index = (indices.as_ref()).map_or(place as f64, |indices| indices[place][0]);
            match to_integer(index, NOWHERE)? {
                index if (0..range.len() as i64).contains(&index) => Ok(range.start as i64 + index),
                index => Err(Fault::new(format!(
                    "a face refers to vertex {index}, but its primitive has {}",
                    range.len()
                ))),
            }
        };
        for triangle in 0..topology.triangles(length) {
            let [a, b, c] = topology.corners(triangle);
            let corners = placement.wind([vertex(a)?, vertex(b)?, vertex(c)?]);
            mesh.push_cell(Cell::Polygon, &corners, mesh.vertices.len(), NOWHERE)?;
        }
    }
    Ok(())
}
