//! The XML of one model of a 3MF file.

use foldhash::HashMap;

use super::slicer::is_cura_mark;
use crate::error::{Fault, Place, quoted};
use crate::formats::placement::Placement;
use crate::limits::Budget;
use crate::text::{parse_number, to_ascii_compatible};
use crate::xml::{Elements, Tag};

#[derive(Default)]
pub(super) struct Model {
    pub objects: HashMap<usize, Object>,
    pub build: Vec<Instance>,
}

#[derive(Default)]
pub(super) struct Object {
    pub vertices: Vec<[f64; 3]>,
    pub triangles: Vec<[i64; 3]>,
    pub components: Vec<Instance>,
    /// A printer's supports are no part of the shape.
    pub is_support: bool,
    /// A modifier only says how the space within it is printed.
    pub is_printed: bool,
}

/// An item of the build, or a component of an object.
#[derive(Clone)]
pub(super) struct Instance {
    /// The part of the archive that has the object.
    pub part: String,
    pub object: usize,
    pub placement: Placement,
    pub is_printed: bool,
    pub place: Place,
}

impl Model {
    pub fn parse(bytes: &[u8], part: &str, budget: &Budget) -> Result<Self, Fault> {
        parse_model(&to_ascii_compatible(bytes), part, budget).map_err(|fault| Fault {
            cause: format!("in {}, {}", quoted(part), fault.cause),
            ..fault
        })
    }
}

fn parse_model(bytes: &[u8], part: &str, budget: &Budget) -> Result<Model, Fault> {
    let mut model = Model::default();
    let mut objects: Vec<(usize, Object)> = Vec::new();
    let mut elements = Elements::new(bytes);
    while let Some(tag) = elements.next_tag()? {
        match (elements.parent(), tag.name(), objects.last_mut()) {
            (b"resources", b"object", _) => {
                budget.spend(size_of::<Object>())?;
                let is_support = tag.attribute("type").ends_with(b"support");
                objects.push((
                    tag.count("id")?,
                    Object {
                        is_support,
                        is_printed: *tag.attribute("type") != *b"other",
                        ..Object::default()
                    },
                ));
            }
            (b"metadatagroup", b"metadata", Some((_, object))) if model.build.is_empty() => {
                object.is_printed &= !is_cura_mark(&tag.attribute("name"), elements.rest());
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
                object.components.push(instance(&tag, part, budget)?)
            }
            (b"build", b"item", _) => model.build.push(instance(&tag, part, budget)?),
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

fn instance(tag: &Tag, own_part: &str, budget: &Budget) -> Result<Instance, Fault> {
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
    budget.spend(size_of::<Instance>() + part.len())?;
    Ok(Instance {
        part,
        object: tag.count("objectid")?,
        placement,
        is_printed: !matches!(&*tag.attribute("printable"), b"0" | b"false"),
        place: tag.place,
    })
}
