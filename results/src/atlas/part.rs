//! The part of a template that an atlas covers.

use hypermatch_geometry::points::area_shares;
use hypermatch_shared::Mesh;

use super::shapes::{Member, Shapes};
use crate::{export::ExportError, text::terminal_text};

/// A specimen is named if the shared part would gain this share of the template without it.
const TELLING_SHARE: f64 = 0.01;
const MOST_NAMED: usize = 5;

#[derive(Debug)]
pub(super) struct Part {
    /// The template's vertex for each of its own.
    pub vertices: Vec<u32>,
    pub mesh: Mesh,
}

impl Part {
    /// The triangles whose corners are all kept. `None` if there is none.
    pub fn within(template: &Mesh, is_kept: &[bool]) -> Option<Self> {
        let mut triangles = template.triangles.clone();
        triangles.retain(|corners| corners.iter().all(|&corner| is_kept[corner as usize]));
        let mut numbers = vec![None; is_kept.len()];
        (triangles.as_flattened().iter()).for_each(|&corner| numbers[corner as usize] = Some(0));
        let mut vertices = Vec::new();
        for (vertex, number) in (0..).zip(&mut numbers) {
            if let Some(number) = number {
                *number = vertices.len() as u32;
                vertices.push(vertex);
            }
        }
        for corner in triangles.as_flattened_mut() {
            *corner = numbers[*corner as usize]?;
        }
        (!triangles.is_empty()).then(|| Self::new(template, vertices, triangles))
    }

    /// `triangles` index `vertices`.
    pub fn new(template: &Mesh, vertices: Vec<u32>, triangles: Vec<[u32; 3]>) -> Self {
        let mesh = Mesh {
            vertices: chosen(&template.vertices, &vertices),
            triangles,
        };
        Self { vertices, mesh }
    }

    /// The same shapes with this part's vertices alone.
    pub fn cut_out(&self, shapes: Shapes) -> Result<Shapes, ExportError> {
        if (self.vertices.iter().copied()).eq(0..shapes.vertex_count as u32) {
            return Ok(shapes);
        }
        let mut parts = Shapes::new(&shapes.folder, self.vertices.len())?;
        for (index, member) in shapes.members.iter().enumerate() {
            let mut present = Vec::new();
            if (self.vertices.iter()).any(|&vertex| !member.has(vertex as usize)) {
                present = chosen(&member.present, &self.vertices);
            }
            let member = Member { present, ..*member };
            parts.push(member, &chosen(&shapes.read(index)?, &self.vertices))?;
        }
        Ok(parts)
    }
}

fn chosen<T: Copy>(values: &[T], indices: &[u32]) -> Vec<T> {
    indices
        .iter()
        .map(|&index| values[index as usize])
        .collect()
}

/// What all members have, with a sentence on it and on those that cost it most. `ids` are theirs.
pub(super) fn shared(template: &Mesh, members: &[Member], ids: &[&str]) -> Option<(Part, String)> {
    let mut lacking = vec![0_u32; template.vertices.len()];
    for member in members {
        (lacking.iter_mut().zip(&member.present)).for_each(|(sum, &has)| *sum += u32::from(!has));
    }
    let part = Part::within(template, &Vec::from_iter(lacking.iter().map(|&it| it == 0)))?;
    let shares = area_shares(&template.vertices, &template.triangles);
    let cost = |member: &Member| {
        let own = (0..member.present.len()).filter(|&it| !member.has(it) && lacking[it] == 1);
        own.map(|vertex| shares[vertex]).sum::<f64>()
    };
    let mut costs = Vec::from_iter(members.iter().map(cost).zip(ids));
    costs.retain(|&(cost, _)| cost >= TELLING_SHARE);
    costs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let percent = 100.0 * part.mesh.area() / template.area();
    let mut note = format!("all specimens share {percent:.0}% of the template's area");
    if !costs.is_empty() {
        let name =
            |(cost, id): &(f64, &&str)| format!("{} ({:.0}%)", terminal_text(id), 100.0 * cost);
        let named = Vec::from_iter(costs.iter().take(MOST_NAMED).map(name)).join(", ");
        note += &format!("; one specimen alone lacks more: {named}");
    }
    Some((part, note))
}
