//! Finite element assembly, in parallel: energy, nodal forces and the tangent stiffness.
//!
//! The elements are split once into batches that lie together. Each batch sums into a buffer of
//! its own, and the buffers are added in the batches' order. So threads never write to one place,
//! and no sum depends on their number.

use std::ops::Add;

use hypermatch_geometry::Lists;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use rayon::prelude::*;

use super::element::Element;
use super::material::{CORNER_PAIRS, Law};

/// The most elements of a batch, whose buffers then fit a core's own cache.
const BATCH_ELEMENTS: usize = 512;
/// The fewest totals that are worth a thread's while to add up.
const TOTALS_OF_A_TASK: usize = 2048;

/// The stored energy, and the external force that holds each node in place: its gradient.
#[derive(Clone)]
pub(crate) struct Response {
    pub energy: f64,
    pub forces: Vec<Vec3>,
}

/// The elements that touch a free node, and the fixed pattern of their stiffness.
pub(crate) struct Assembly {
    batches: Vec<Vec<Member>>,
    forces: PartialSums,
    blocks: PartialSums,
    /// Each free node and its later neighbours, counted from the first free one.
    pub upper: Lists,
}

/// An element, and where it adds to its batch's buffers.
struct Member {
    element: Element,
    forces: [u16; 4],
    /// For each of [`CORNER_PAIRS`].
    blocks: [u16; 10],
    /// A bit for each of those pairs whose nodes are both free.
    free_pairs: u16,
}

impl Assembly {
    /// The nodes from `first_free` on are free. `neighbours` lists each node and its neighbours, sorted.
    pub fn new(elements: &[Element], rest: &[Vec3], neighbours: &Lists, first_free: usize) -> Self {
        let first = first_free as u32;
        let upper = Lists::from_fn(rest.len() - first_free, |free, items| {
            let later = neighbours[first_free + free].iter();
            let later = later.filter(|&&other| other >= first + free as u32);
            items.extend(later.map(|other| other - first));
        });
        let touching = elements
            .iter()
            .filter(|element| element.corners[3] >= first);
        let mut touching: Vec<&Element> = touching.collect();
        let mut forces = Tally::new(rest.len());
        let mut blocks = Tally::new(upper.items().len());
        let batches = (0..).zip(bisected(&mut touching, rest));
        let batches = batches.map(|(batch, elements)| {
            let member = |&&element: &&Element| {
                let corners = element.corners;
                let (mut slots, mut free_pairs) = ([0; 10], 0);
                for (pair, &(a, b)) in CORNER_PAIRS.iter().enumerate() {
                    if corners[a] >= first {
                        let slot = upper.slot(corners[a] - first, corners[b] - first);
                        slots[pair] = blocks.place(batch, slot);
                        free_pairs |= 1 << pair;
                    }
                }
                Member {
                    element,
                    forces: corners.map(|node| forces.place(batch, node as usize)),
                    blocks: slots,
                    free_pairs,
                }
            };
            elements.iter().map(member).collect()
        });
        Self {
            batches: batches.collect(),
            forces: forces.finish(),
            blocks: blocks.finish(),
            upper,
        }
    }

    /// The energy is infinite, and the forces meaningless, where the law is undefined.
    pub fn response(&self, law: Law, positions: &[Vec3]) -> Response {
        let assemble = |(members, &size): (&Vec<Member>, &u16)| {
            let (mut energy, mut forces) = (0.0, vec![Vec3::zeros(); size.into()]);
            for member in members {
                let element = &member.element;
                let (density, stress) = law.response(&element.deformation_gradient(positions));
                energy += density * element.volume;
                let stress = stress * element.volume;
                for (&place, gradient) in member.forces.iter().zip(&element.gradients) {
                    forces[usize::from(place)] += stress * gradient;
                }
            }
            (energy, forces)
        };
        let batches = self.batches.par_iter().zip(&self.forces.sizes);
        let parts: Vec<(f64, Vec<Vec3>)> = batches.map(assemble).collect();
        Response {
            energy: parts.iter().map(|(energy, _)| energy).sum(),
            forces: (self.forces).totals(|batch| &parts[batch].1),
        }
    }

    /// The derivative of the free nodes' forces by their positions: a block per item of [`Self::upper`].
    pub fn stiffness(&self, law: Law, positions: &[Vec3]) -> Vec<Mat3> {
        let assemble = |(members, &size): (&Vec<Member>, &u16)| {
            let mut blocks = vec![Mat3::zeros(); size.into()];
            for member in members {
                let (element, root) = (&member.element, member.element.volume.sqrt());
                law.tangent(
                    &element.deformation_gradient(positions),
                    &element.gradients.map(|g| g * root),
                    member.free_pairs,
                    |pair, block| blocks[usize::from(member.blocks[pair])] += block,
                );
            }
            blocks
        };
        let batches = self.batches.par_iter().zip(&self.blocks.sizes);
        let parts: Vec<Vec<Mat3>> = batches.map(assemble).collect();
        self.blocks.totals(|batch| &parts[batch])
    }

    /// The Jacobian determinant of each element, in no particular order.
    pub fn volume_ratios<'a>(&'a self, positions: &'a [Vec3]) -> impl Iterator<Item = f64> + 'a {
        let members = self.batches.iter().flatten();
        members.map(|member| member.element.deformation_gradient(positions).determinant())
    }
}

/// Halves the elements across their longest extent, until each part is a batch.
fn bisected<'a, 'e>(elements: &'a mut [&'e Element], rest: &[Vec3]) -> Vec<&'a [&'e Element]> {
    if elements.len() <= BATCH_ELEMENTS {
        return vec![elements];
    }
    let place = |element: &Element| rest[element.corners[0] as usize];
    let places = elements.iter().map(|element| place(element));
    let extent = places.clone().fold(place(elements[0]), |a, b| a.sup(&b))
        - places.fold(place(elements[0]), |a, b| a.inf(&b));
    let axis = extent.imax();
    elements.sort_by(|a, b| place(a)[axis].total_cmp(&place(b)[axis]));
    let (low, high) = elements.split_at_mut(elements.len() / 2);
    [bisected(low, rest), bisected(high, rest)].concat()
}

/// A place in a batch's buffer.
#[derive(Clone, Copy, Default)]
struct Part {
    batch: u16,
    place: u16,
}

/// Totals to which several batches add.
struct PartialSums {
    /// Of each batch's buffer.
    sizes: Vec<u16>,
    /// Of each total, in the order of the batches.
    parts: Lists<Part>,
}

impl PartialSums {
    fn totals<'a, T>(&self, buffer: impl Fn(usize) -> &'a Vec<T> + Sync) -> Vec<T>
    where
        T: Copy + Default + Add<Output = T> + Send + 'a,
    {
        let total = |index: usize| {
            let parts = self.parts[index].iter();
            let terms = parts.map(|part| buffer(part.batch.into())[usize::from(part.place)]);
            terms.reduce(T::add).unwrap_or_default()
        };
        let all = (0..self.parts.len()).into_par_iter();
        all.with_min_len(TOTALS_OF_A_TASK).map(total).collect()
    }
}

/// Lays out [`PartialSums`], batch after batch.
struct Tally {
    sizes: Vec<u16>,
    latest: Vec<Option<Part>>,
    parts: Vec<(u32, Part)>,
}

impl Tally {
    fn new(totals: usize) -> Self {
        Self {
            sizes: vec![0],
            latest: vec![None; totals],
            parts: Vec::new(),
        }
    }

    /// Where a batch keeps its part of a total.
    fn place(&mut self, batch: u16, total: usize) -> u16 {
        if let Some(part) = self.latest[total].filter(|part| part.batch == batch) {
            return part.place;
        }
        self.sizes.resize(usize::from(batch) + 1, 0);
        let place = self.sizes[usize::from(batch)];
        self.sizes[usize::from(batch)] += 1;
        self.latest[total] = Some(Part { batch, place });
        self.parts.push((total as u32, Part { batch, place }));
        place
    }

    fn finish(self) -> PartialSums {
        PartialSums {
            parts: Lists::grouped(self.latest.len(), self.parts.iter().copied()),
            sizes: self.sizes,
        }
    }
}
