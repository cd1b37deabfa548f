//! The 3D Manufacturing Format: the objects of the build, each where the build puts it.

use foldhash::HashMap;

use super::placement::Placement;
use super::raw_mesh::{Cell, RawMesh};
use crate::archive::Archive;
use crate::error::{Fault, Place, quoted};
use crate::limits::check_expansion;
use crate::text::{parse_number, to_ascii_compatible};
use crate::xml::{Elements, Tag};

const USUAL_MODEL: &str = "/3D/3dmodel.model";
/// Components nest deeper only if one contains itself.
const MAX_DEPTH: usize = 64;
/// What a vertex, a triangle or a component counts for against the limit on unpacking.
const ELEMENT_BYTES: u64 = 24;

#[derive(Default)]
struct Model {
    objects: HashMap<usize, Object>,
    build: Vec<Instance>,
}

#[derive(Default)]
struct Object {
    vertices: Vec<[f64; 3]>,
    triangles: Vec<[i64; 3]>,
    components: Vec<Instance>,
    /// A printer's supports are no part of the shape.
    is_support: bool,
}

#[derive(Clone)]
struct Instance {
    /// The part of the archive that has the object.
    part: String,
    object: usize,
    placement: Placement,
    place: Place,
}

pub(super) fn parse(bytes: &[u8]) -> Result<RawMesh, Fault> {
    let mut archive = Archive::open(bytes)?;
    let root = root_part(&mut archive)?;
    let mut models: HashMap<String, Model> = HashMap::default();
    let model = read_model(&mut archive, &root)?;
    let mut pending: Vec<_> = model
        .build
        .iter()
        .rev()
        .map(|item| (item.clone(), 0))
        .collect();
    if pending.is_empty() {
        return Err(Fault::new("its `<build>` has no items"));
    }
    models.insert(root, model);

    let mut mesh = RawMesh::default();
    let mut elements = 0;
    while let Some((
        Instance {
            part,
            object,
            placement,
            place,
        },
        depth,
    )) = pending.pop()
    {
        if !models.contains_key(&part) {
            models.insert(part.clone(), read_model(&mut archive, &part)?);
        }
        let fault = |cause| {
            Fault::at(
                place,
                format!("object {object} of {} {cause}", quoted(&part)),
            )
        };
        let object = models[&part]
            .objects
            .get(&object)
            .ok_or_else(|| fault("is missing"))?;
        if depth > MAX_DEPTH {
            return Err(fault("is a component of itself"));
        }
        if object.is_support {
            continue;
        }
        // A few objects that repeat each other can stand for any number of triangles.
        elements += object.vertices.len() + object.triangles.len() + 8 * object.components.len();
        check_expansion(bytes.len() as u64, ELEMENT_BYTES * elements as u64)?;
        let first = mesh.vertices.len() as i64;
        for &vertex in &object.vertices {
            mesh.push_vertex(placement.point(vertex), place)?;
        }
        for &triangle in &object.triangles {
            let corners = placement.wind(triangle).map(|corner| first + corner);
            mesh.push_cell(Cell::Polygon, &corners, mesh.vertices.len(), place)?;
        }
        for component in object.components.iter().rev() {
            let placement = placement.after(&component.placement);
            pending.push((
                Instance {
                    placement,
                    ..component.clone()
                },
                depth + 1,
            ));
        }
    }
    Ok(mesh)
}

fn root_part(archive: &mut Archive) -> Result<String, Fault> {
    if archive.find("_rels/.rels").is_some() {
        let relations = archive.read("_rels/.rels")?;
        let relations = to_ascii_compatible(&relations);
        let mut elements = Elements::new(&relations);
        while let Some(tag) = elements.next_tag()? {
            if tag.attribute("Type").ends_with(b"/3dmodel") {
                return Ok(tag.text("Target"));
            }
        }
    }
    let usual = archive.find(USUAL_MODEL).map(|_| USUAL_MODEL.to_owned());
    usual.ok_or_else(|| Fault::new("it is a zip archive without a 3MF model: unpack it first"))
}

fn read_model(archive: &mut Archive, part: &str) -> Result<Model, Fault> {
    parse_model(&to_ascii_compatible(&archive.read(part)?), part).map_err(|fault| Fault {
        cause: format!("in {}, {}", quoted(part), fault.cause),
        ..fault
    })
}

fn parse_model(bytes: &[u8], part: &str) -> Result<Model, Fault> {
    let mut model = Model::default();
    let mut objects: Vec<(usize, Object)> = Vec::new();
    let mut elements = Elements::new(bytes);
    while let Some(tag) = elements.next_tag()? {
        match (elements.parent(), tag.name(), objects.last_mut()) {
            (b"resources", b"object", _) => {
                let is_support = tag.attribute("type").ends_with(b"support");
                objects.push((
                    tag.count("id")?,
                    Object {
                        is_support,
                        ..Object::default()
                    },
                ));
            }
            // The outlines of slices have vertices too, in two dimensions.
            (b"vertices", b"vertex", Some((_, object)))
                if !tag.has_prefix() || !tag.attribute("z").is_empty() =>
            {
                let coordinate = |axis| {
                    parse_number(&tag.attribute(axis)).ok_or_else(|| tag.refuse(axis, "a number"))
                };
                object
                    .vertices
                    .push([coordinate("x")?, coordinate("y")?, coordinate("z")?]);
            }
            (b"triangles", b"triangle", Some((_, object))) => {
                let count = object.vertices.len();
                let corner = |name| match tag.count(name)? {
                    vertex if vertex < count => Ok(vertex as i64),
                    _ => Err(tag.refuse(name, &format!("one of the object's {count} vertices"))),
                };
                object
                    .triangles
                    .push([corner("v1")?, corner("v2")?, corner("v3")?]);
            }
            (b"components", b"component", Some((_, object))) => {
                object.components.push(instance(&tag, part)?)
            }
            (b"build", b"item", _) => model.build.push(instance(&tag, part)?),
            _ => {}
        }
    }
    for (id, object) in objects {
        if model.objects.insert(id, object).is_some() {
            return Err(Fault::new(format!("two objects have the id {id}")));
        }
    }
    Ok(model)
}

fn instance(tag: &Tag, own_part: &str) -> Result<Instance, Fault> {
    const LONGEST_PATH: usize = 255;
    let transform = tag.text("transform");
    let numbers: Option<Vec<f64>> = transform
        .split_whitespace()
        .map(|word| parse_number(word.as_bytes()))
        .collect();
    let placement = match numbers.as_deref().map(<[f64]>::as_chunks) {
        Some(([], [])) => Placement::IDENTITY,
        Some((&[x, y, z, origin], [])) => Placement {
            axes: [x, y, z],
            origin,
        },
        _ => return Err(tag.refuse("transform", "12 numbers")),
    };
    let part = Some(tag.text("path"))
        .filter(|path| !path.is_empty())
        .unwrap_or_else(|| own_part.to_owned());
    if part.len() > LONGEST_PATH {
        return Err(tag.refuse("path", "a short path"));
    }
    Ok(Instance {
        part,
        object: tag.count("objectid")?,
        placement,
        place: tag.place,
    })
}
