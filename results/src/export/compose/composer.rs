//! Follows paths with the run's stored maps.

use std::{
    collections::{HashMap, HashSet},
    rc::Rc,
};

use hypermatch_geometry::{Surface, points::vectors};
use hypermatch_shared::{Correspondence, LoadedMesh, Material};
use rayon::prelude::*;

use super::{
    blend::{Proposal, blend},
    hop::{Hop, Image},
    record::{Composition, MeshPath},
    routes::{Link, Network, Route, Step},
    walk::{at_vertex, main_vertex},
};
use crate::{
    export::{
        outcome::ExportError,
        pairs::{MeshCache, is_flagged},
    },
    store::{Outcome, Row, Run, StoreError},
};

/// Hops and their meshes stay loaded up to about this many vertices, which take up to 350 MB.
const CACHED_VERTICES: usize = 2_000_000;

struct Shape {
    loaded: Rc<LoadedMesh>,
    surface: Surface,
}

/// A composed map with the meshes that it fits. It has no offsets.
pub(super) struct Composed {
    pub meshes: [Rc<LoadedMesh>; 2],
    pub map: Correspondence,
    pub composition: Composition,
}

pub(super) struct Composer<'a> {
    run: &'a Run,
    network: Network,
    /// The rows of the pairs that the paths follow.
    rows: HashMap<[u32; 2], Row>,
    meshes: MeshCache<'a>,
    shapes: HashMap<u32, Rc<Shape>>,
    hops: HashMap<Step, Rc<Hop>>,
    cached_vertices: usize,
}

impl<'a> Composer<'a> {
    /// Returns each pair's paths too. A row takes far more room than a link, so only those on a
    /// path are kept, in a second pass.
    pub fn plan(
        run: &'a Run,
        material: Material,
        pairs: &[[usize; 2]],
    ) -> Result<(Self, Vec<Vec<Route>>), StoreError> {
        let mut links = Vec::new();
        for_each_link(run, material, |link, _| links.push(link))?;
        let network = Network::new(run.meshes().len(), links);
        let routes: Vec<_> = pairs.par_iter().map(|&pair| network.routes(pair)).collect();
        let steps = routes.iter().flatten().flat_map(|route| &route.steps);
        let mut needed: HashSet<_> = steps.map(|step| step.pair()).collect();
        let mut rows = HashMap::new();
        for_each_link(run, material, |link, row| {
            if needed.remove(&link.ends) {
                rows.insert(link.ends, row);
            }
        })?;
        let composer = Self {
            run,
            network,
            rows,
            meshes: MeshCache::new(run),
            shapes: HashMap::new(),
            hops: HashMap::new(),
            cached_vertices: 0,
        };
        Ok((composer, routes))
    }

    /// Why a pair has no path.
    pub fn obstacle(&self, ends: [usize; 2]) -> String {
        let [source, target] = ends.map(|mesh| &self.run.meshes()[mesh].id);
        let cause = match ends.into_iter().find(|&mesh| !self.network.has_links(mesh)) {
            Some(mesh) => format!("`{}` is in no confident pair", self.run.meshes()[mesh].id),
            None => "no path of confident pairs joins them".into(),
        };
        format!(
            "the run has no pair from `{source}` to `{target}`, and cannot compose one: {cause}"
        )
    }

    /// There is at least one route.
    pub fn compose(&mut self, ends: [usize; 2], routes: &[Route]) -> Result<Composed, ExportError> {
        let [source, target] = [self.shape(ends[0] as u32)?, self.shape(ends[1] as u32)?];
        let mut proposals = Vec::new();
        let mut target_overlap = vec![false; target.loaded.mesh.vertices.len()];
        for route in routes {
            proposals.push(Proposal {
                weight: route.weight(),
                images: self.follow(&source, route)?,
            });
            let reached = self.reached(route)?;
            for (vertex, flag) in target_overlap.iter_mut().enumerate() {
                *flag |= is_flagged(&reached, vertex);
            }
        }
        let (mut map, spread) = blend(
            &proposals,
            &target.surface,
            target.loaded.mesh.area().sqrt(),
        );
        map.target_overlap = target_overlap;

        let total: f64 = routes.iter().map(Route::weight).sum();
        let path = |route: &Route| MeshPath {
            meshes: (std::iter::once(ends[0])
                .chain(route.steps.iter().map(|step| step.to as usize)))
            .map(|mesh| self.run.meshes()[mesh].id.clone())
            .collect(),
            backwards: route.steps.iter().map(|step| step.backwards).collect(),
            weight: route.weight() / total,
        };
        Ok(Composed {
            meshes: [source, target].map(|shape| Rc::clone(&shape.loaded)),
            map,
            composition: Composition {
                paths: routes.iter().map(path).collect(),
                mirrored: routes[0].mirrored,
                spread: (routes.len() > 1).then_some(spread),
            },
        })
    }

    /// Where the source's vertices are at the route's end.
    fn follow(&mut self, source: &Shape, route: &Route) -> Result<Vec<Image>, ExportError> {
        let Some((&first, rest)) = route.steps.split_first() else {
            let stay = |vertex| Image {
                point: at_vertex(&source.surface, vertex),
                has_counterpart: true,
            };
            return Ok((0..source.loaded.mesh.vertices.len() as u32)
                .map(stay)
                .collect());
        };
        let mut images = self.hop(first)?.images.clone();
        for &step in rest {
            let (hop, from, to) = (
                self.hop(step)?,
                self.shape(step.from)?,
                self.shape(step.to)?,
            );
            let (hop, surfaces) = (&*hop, [&from.surface, &to.surface]);
            (images.par_iter_mut().with_min_len(256))
                .for_each(|image| *image = hop.carry(*image, surfaces));
        }
        Ok(images)
    }

    /// Which vertices of the route's last mesh have a counterpart on every mesh before it. Empty
    /// if all have, as is usual; then no map needs inverting for this.
    fn reached(&mut self, route: &Route) -> Result<Vec<bool>, ExportError> {
        let mut reached = Vec::new();
        for &step in &route.steps {
            if reached.is_empty() && self.hop(step)?.covers_all {
                continue;
            }
            let (back, from) = (self.hop(step.reversed())?, self.shape(step.from)?);
            let is_reached = |image: &Image| {
                let origin = main_vertex(&from.surface, image.point);
                image.has_counterpart && is_flagged(&reached, origin as usize)
            };
            reached = back.images.iter().map(is_reached).collect();
        }
        Ok(reached)
    }

    fn hop(&mut self, step: Step) -> Result<Rc<Hop>, ExportError> {
        if let Some(hop) = self.hops.get(&step) {
            return Ok(Rc::clone(hop));
        }
        let ends = step.pair();
        let [source, target] = [self.shape(ends[0])?, self.shape(ends[1])?];
        let pair = self.meshes.required_pair(self.rows[&ends].clone())?;
        let surfaces = [&source.surface, &target.surface];
        let hop = Rc::new(if step.backwards {
            Hop::backwards(&pair.map, &pair.deformed(), surfaces)
        } else {
            Hop::forwards(&pair.map, surfaces)
        });
        self.make_room(hop.images.len());
        self.hops.insert(step, Rc::clone(&hop));
        Ok(hop)
    }

    fn shape(&mut self, mesh: u32) -> Result<Rc<Shape>, ExportError> {
        if let Some(shape) = self.shapes.get(&mesh) {
            return Ok(Rc::clone(shape));
        }
        let loaded = self.meshes.get(mesh as usize)?;
        self.make_room(loaded.mesh.vertices.len());
        let surface = Surface::new(
            vectors(&loaded.mesh.vertices),
            loaded.mesh.triangles.clone(),
        );
        let shape = Rc::new(Shape { loaded, surface });
        self.shapes.insert(mesh, Rc::clone(&shape));
        Ok(shape)
    }

    fn make_room(&mut self, vertices: usize) {
        if self.cached_vertices > CACHED_VERTICES {
            self.shapes.clear();
            self.hops.clear();
            self.cached_vertices = 0;
        }
        self.cached_vertices += vertices;
    }
}

fn for_each_link(
    run: &Run,
    material: Material,
    mut visit: impl FnMut(Link, Row),
) -> Result<(), StoreError> {
    let is_chosen = |row: &Result<Row, _>| !row.as_ref().is_ok_and(|row| row.material != material);
    // Helper pairs have one material only, and may be all that joins two groups of like shapes.
    for row in run.rows().filter(is_chosen).chain(run.helper_rows()) {
        let row = row?;
        if let Outcome::Matched(summary) = &row.outcome
            && let Some(link) = Link::new([row.source as u32, row.target as u32], summary)
        {
            visit(link, row);
        }
    }
    Ok(())
}
