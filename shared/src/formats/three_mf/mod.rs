//! The 3D Manufacturing Format: the objects of the build, each where the build puts it.

mod model;
mod slicer;

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::context::Context;
use super::placement::Placement;
use super::raw_mesh::{Cell, RawMesh};
use crate::Edition;
use crate::archive::Archive;
use crate::error::{Fault, quoted};
use crate::limits::Budget;
use crate::text::to_ascii_compatible;
use crate::xml::Elements;
use model::{Instance, Model, Object};
use slicer::Unprinted;

const USUAL_MODEL: &str = "/3D/3dmodel.model";
/// Components nest deeper only if one contains itself.
const MAX_DEPTH: usize = 64;

pub(super) fn parse(bytes: &[u8], context: &Context) -> Result<RawMesh, Fault> {
    let mut archive = Archive::open(bytes, &context.budget)?;
    let root = root_part(&mut archive)?;
    let mut package = Package {
        archive,
        budget: &context.budget,
        models: HashMap::default(),
    };
    let (_, model) = package.model(&root)?;
    if model.build.is_empty() {
        return Err(Fault::new("its `<build>` has no items"));
    }
    let items = model.build.clone();
    let mut build = Build::default();
    if context.edition > Edition::First {
        let unprinted = Unprinted::read(&mut package.archive)?;
        build = Build::of(&items, &mut package, Some(&unprinted))?;
    }
    // A file that prints nothing was not made for a printer.
    if build.size.triangles == 0 {
        build = Build::of(&items, &mut package, None)?;
    }

    // A few objects that repeat each other can stand for any number of triangles.
    let mut mesh = context.mesh();
    mesh.check_room(build.size.vertices, build.size.triangles)?;
    let placement_bytes = size_of::<Placement>();
    (context.budget).spend(build.size.placements.saturating_mul(placement_bytes))?;
    for (index, item) in &build.items {
        build.push(*index, item, &item.placement, &package, &mut mesh)?;
    }
    Ok(mesh)
}

/// The archive, and those of its models that were needed, by their members' indices.
struct Package<'a> {
    archive: Archive<'a>,
    budget: &'a Budget,
    models: HashMap<usize, Model>,
}

impl Package<'_> {
    fn model(&mut self, part: &str) -> Result<(usize, &Model), Fault> {
        let member = self.archive.require(part)?;
        let model = match self.models.entry(member) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                new.insert(Model::parse(&self.archive.read(part)?, part, self.budget)?)
            }
        };
        Ok((member, model))
    }
}

/// How much an object stands for, with its components.
#[derive(Clone, Copy, Default)]
struct Size {
    vertices: usize,
    triangles: usize,
    placements: usize,
    /// Levels of components.
    depth: usize,
}

impl Size {
    fn include(&mut self, part: Self) {
        self.vertices = self.vertices.saturating_add(part.vertices);
        self.triangles = self.triangles.saturating_add(part.triangles);
        self.placements = self.placements.saturating_add(part.placements);
        self.depth = self.depth.max(part.depth + 1);
    }
}

/// An object of the build, once however often it is placed.
struct Solid {
    member: usize,
    id: usize,
    triangles: Vec<[i64; 3]>,
    /// Each with its index among the solids.
    components: Vec<(usize, Instance)>,
    size: Size,
}

/// The build with all references followed, so that its size is known before it is laid out.
#[derive(Default)]
struct Build {
    solids: Vec<Solid>,
    /// The solids' indices, by member and id.
    indices: HashMap<[usize; 2], usize>,
    items: Vec<(usize, Instance)>,
    size: Size,
}

impl Build {
    /// Without `unprinted`, only supports are left out.
    fn of(
        items: &[Instance],
        package: &mut Package,
        unprinted: Option<&Unprinted>,
    ) -> Result<Self, Fault> {
        let mut build = Self::default();
        for item in items {
            if let Some(index) = build.resolve(item, 0, package, unprinted)? {
                build.size.include(build.solids[index].size);
                build.items.push((index, item.clone()));
            }
        }
        Ok(build)
    }

    /// The index of the instance's solid, unless it is left out.
    fn resolve(
        &mut self,
        instance: &Instance,
        depth: usize,
        package: &mut Package,
        unprinted: Option<&Unprinted>,
    ) -> Result<Option<usize>, Fault> {
        let (id, part) = (instance.object, &instance.part);
        let fault = |cause| {
            let cause = format!("object {id} of {} {cause}", quoted(part));
            Fault::at(instance.place, cause)
        };
        let (member, model) = package.model(part)?;
        let object = model.objects.get(&id).ok_or_else(|| fault("is missing"))?;
        let is_printed = object.is_printed && instance.is_printed;
        if object.is_support || (unprinted.is_some() && !is_printed) {
            return Ok(None);
        }
        let known = self.indices.get(&[member, id]).copied();
        if depth + known.map_or(0, |index| self.solids[index].size.depth) > MAX_DEPTH {
            return Err(fault("is a component of itself"));
        }
        if known.is_some() {
            return Ok(known);
        }
        // A slicer's settings name the build's own objects.
        let settings = unprinted.filter(|_| depth == 0);
        let triangles = printed_triangles(object, id, settings);
        let mut size = Size {
            vertices: object.vertices.len(),
            triangles: triangles.len(),
            placements: 1,
            depth: 0,
        };
        let mut components = Vec::new();
        for component in object.components.clone() {
            if !settings.is_some_and(|known| known.components.contains(&[id, component.object]))
                && let Some(index) = self.resolve(&component, depth + 1, package, unprinted)?
            {
                size.include(self.solids[index].size);
                components.push((index, component));
            }
        }
        self.indices.insert([member, id], self.solids.len());
        self.solids.push(Solid {
            member,
            id,
            triangles,
            components,
            size,
        });
        Ok(Some(self.solids.len() - 1))
    }

    fn push(
        &self,
        index: usize,
        instance: &Instance,
        placement: &Placement,
        package: &Package,
        mesh: &mut RawMesh,
    ) -> Result<(), Fault> {
        let solid = &self.solids[index];
        let first = mesh.vertices.len() as i64;
        for &vertex in &package.models[&solid.member].objects[&solid.id].vertices {
            mesh.push_vertex(placement.point(vertex), instance.place)?;
        }
        for &triangle in &solid.triangles {
            let corners = placement.wind(triangle).map(|corner| first + corner);
            mesh.push_cell(Cell::Polygon, &corners, mesh.vertices.len(), instance.place)?;
        }
        for (index, component) in &solid.components {
            let placement = placement.after(&component.placement);
            self.push(*index, component, &placement, package, mesh)?;
        }
        Ok(())
    }
}

fn printed_triangles(object: &Object, id: usize, unprinted: Option<&Unprinted>) -> Vec<[i64; 3]> {
    let ranges = unprinted.and_then(|unprinted| unprinted.triangles.get(&id));
    let mut ranges = ranges.cloned().unwrap_or_default();
    ranges.sort_by_key(|range| *range.start());
    let (mut printed, mut next) = (Vec::new(), 0);
    for range in ranges {
        let start = object.triangles.len().min(*range.start());
        printed.extend(object.triangles.get(next..start).unwrap_or_default());
        next = next.max(range.end().saturating_add(1));
    }
    printed.extend(object.triangles.get(next..).unwrap_or_default());
    printed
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
