//! Where the nodes of a glTF file are.

use super::schema::{Document, Node, Scene};
use crate::Edition;
use crate::error::Fault;
use crate::formats::placement::Placement;

/// A node with a mesh that is shown.
pub(super) struct Shown {
    pub node: Node,
    pub mesh: usize,
    pub placement: Placement,
}

pub(super) struct Layout {
    /// Depth first.
    pub shown: Vec<Shown>,
    /// By node, for those that were reached.
    placements: Vec<Option<Box<Placement>>>,
}

impl Layout {
    /// That of the default scene. A file without a scene is a library, and shows all its meshes.
    pub fn of(document: &Document, edition: Edition) -> Result<Self, Fault> {
        let root = &document.root;
        let mut layout = Self {
            shown: Vec::new(),
            placements: vec![None; root.nodes.len()],
        };
        if root.scenes.is_empty() {
            (document.budget).spend(root.meshes.len() * size_of::<Shown>())?;
            layout
                .shown
                .extend((0..root.meshes.len()).map(|mesh| Shown {
                    node: Node::default(),
                    mesh,
                    placement: Placement::IDENTITY,
                }));
            return Ok(layout);
        }
        // Where none is the default, the first that has nodes is.
        let scenes = (root.scene).map_or(0..=root.scenes.len() - 1, |scene| scene..=scene);
        for scene in scenes {
            let tops = document.item::<Scene>(scene)?.nodes.unwrap_or_default();
            if !tops.is_empty() {
                layout.shown = layout.walk(document, &tops, edition)?;
                break;
            }
        }
        Ok(layout)
    }

    /// Where a joint is, also one outside the scene.
    pub fn joint(&mut self, document: &Document, index: usize) -> Result<Placement, Fault> {
        if !matches!(self.placements.get(index), Some(Some(_))) {
            self.place_all(document)?;
        }
        let placement = self.placements.get(index).and_then(Option::as_deref);
        (placement.copied()).ok_or_else(|| Fault::new(format!("joint {index} is no node")))
    }

    fn place_all(&mut self, document: &Document) -> Result<(), Fault> {
        let mut is_top = vec![true; self.placements.len()];
        for index in 0..is_top.len() {
            for child in document.item::<Node>(index)?.children.unwrap_or_default() {
                if let Some(is_top) = is_top.get_mut(child) {
                    *is_top = false;
                }
            }
        }
        let tops: Vec<usize> = (0..is_top.len()).filter(|&node| is_top[node]).collect();
        self.placements.fill(None);
        self.walk(document, &tops, Edition::CURRENT).map(drop)
    }

    fn walk(
        &mut self,
        document: &Document,
        tops: &[usize],
        edition: Edition,
    ) -> Result<Vec<Shown>, Fault> {
        let mut shown = Vec::new();
        // Each with its parent, and whether that is visible.
        let mut pending: Vec<_> = tops.iter().rev().map(|&top| (top, None, true)).collect();
        while let Some((index, parent, is_visible)) = pending.pop() {
            let node: Node = document.item(index)?;
            let parent = parent.and_then(|parent: usize| self.placements[parent].as_deref());
            let placement =
                (parent.unwrap_or(&Placement::IDENTITY)).after(&own_placement(&node, edition));
            if self.placements[index].replace(placement.into()).is_some() {
                return Err(Fault::new(format!("node {index} is in the scene twice")));
            }
            let visible = (node.extensions.as_ref())
                .and_then(|extensions| extensions.visibility.as_ref()?.visible);
            let is_visible = is_visible && (visible != Some(false) || edition == Edition::First);
            let children = node.children.iter().flatten().rev();
            pending.extend(children.map(|&child| (child, Some(index), is_visible)));
            if let Some(mesh) = node.mesh.filter(|_| is_visible) {
                shown.push(Shown {
                    node,
                    mesh,
                    placement,
                });
            }
        }
        Ok(shown)
    }
}

fn own_placement(node: &Node, edition: Edition) -> Placement {
    let read = |number: f64| match edition {
        Edition::First => f64::from(number as f32),
        _ => number,
    };
    match node.matrix {
        Some(matrix) => Placement::of_columns(matrix.map(read)),
        None => Placement::of_parts(
            node.translation.map(|vector| vector.map(read)),
            node.rotation.map(|quaternion| quaternion.map(read)),
            node.scale.map(|factors| factors.map(read)),
        ),
    }
}
