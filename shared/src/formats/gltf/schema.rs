//! The parts of a glTF file's JSON that bear on its geometry.
//!
//! An item is parsed only when the scene needs it, so a flaw in any other refuses no file.
//! Transforms keep double precision, which scenes far from the origin need.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::error::Fault;
use crate::limits::Budget;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Root<'a> {
    pub scene: Option<usize>,
    #[serde(borrow)]
    pub scenes: Vec<&'a RawValue>,
    #[serde(borrow)]
    pub nodes: Vec<&'a RawValue>,
    #[serde(borrow)]
    pub meshes: Vec<&'a RawValue>,
    #[serde(borrow)]
    pub skins: Vec<&'a RawValue>,
    #[serde(borrow)]
    pub accessors: Vec<&'a RawValue>,
    #[serde(borrow)]
    pub buffer_views: Vec<&'a RawValue>,
    #[serde(borrow)]
    pub buffers: Vec<&'a RawValue>,
    pub extensions_required: Vec<String>,
}

/// An entry of one of the root's lists.
pub(super) trait Item: for<'a> Deserialize<'a> {
    /// For messages.
    const NAME: &str;
    fn list<'a>(root: &'a Root<'a>) -> &'a [&'a RawValue];
}

macro_rules! items {
    ($($item:ty: $name:literal in $list:ident),*) => {$(
        impl Item for $item {
            const NAME: &str = $name;
            fn list<'a>(root: &'a Root<'a>) -> &'a [&'a RawValue] {
                &root.$list
            }
        }
    )*};
}

items!(
    Scene: "scene" in scenes,
    Node: "node" in nodes,
    Mesh: "mesh" in meshes,
    Skin: "skin" in skins,
    Accessor: "accessor" in accessors,
    View: "buffer view" in buffer_views,
    Buffer: "buffer" in buffers
);

pub(super) struct Document<'a> {
    pub root: Root<'a>,
    pub budget: &'a Budget,
}

impl Document<'_> {
    pub fn item<T: Item>(&self, index: usize) -> Result<T, Fault> {
        let name = T::NAME;
        let text = (T::list(&self.root).get(index))
            .ok_or_else(|| Fault::new(format!("it refers to {name} {index}, which is missing")))?
            .get();
        // Any number of items may refer to one long one.
        self.budget.spend(text.len() + size_of::<T>())?;
        serde_json::from_str(text)
            .map_err(|error| Fault::new(format!("{name} {index} is not glTF 2.0: {error}")))
    }
}

#[derive(Deserialize)]
pub(super) struct Scene {
    pub nodes: Option<Vec<usize>>,
}

#[derive(Default, Deserialize)]
pub(super) struct Node {
    pub children: Option<Vec<usize>>,
    pub mesh: Option<usize>,
    pub skin: Option<usize>,
    /// Column by column.
    pub matrix: Option<[f64; 16]>,
    pub translation: Option<[f64; 3]>,
    /// The quaternion x, y, z, w.
    pub rotation: Option<[f64; 4]>,
    pub scale: Option<[f64; 3]>,
    /// Of the morph targets. They override the mesh's.
    pub weights: Option<Vec<f64>>,
    pub extensions: Option<NodeExtensions>,
}

#[derive(Deserialize)]
pub(super) struct NodeExtensions {
    #[serde(rename = "EXT_mesh_gpu_instancing")]
    pub instances: Option<Instances>,
    #[serde(rename = "KHR_node_visibility")]
    pub visibility: Option<Visibility>,
}

#[derive(Deserialize)]
pub(super) struct Instances {
    #[serde(default)]
    pub attributes: Attributes,
}

#[derive(Deserialize)]
pub(super) struct Visibility {
    pub visible: Option<bool>,
}

/// Accessors by name. Writers put -1 or `null` for an attribute that is absent.
#[derive(Default, Deserialize)]
pub(super) struct Attributes(BTreeMap<String, Option<i64>>);

impl Attributes {
    pub fn get(&self, name: &str) -> Option<usize> {
        usize::try_from((*self.0.get(name)?)?).ok()
    }
}

#[derive(Deserialize)]
pub(super) struct Mesh {
    #[serde(default)]
    pub primitives: Vec<Primitive>,
    pub weights: Option<Vec<f64>>,
}

#[derive(Deserialize)]
pub(super) struct Primitive {
    #[serde(default)]
    pub attributes: Attributes,
    pub indices: Option<usize>,
    pub mode: Option<u32>,
    pub targets: Option<Vec<Attributes>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Skin {
    pub joints: Vec<usize>,
    pub inverse_bind_matrices: Option<usize>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Accessor {
    pub buffer_view: Option<usize>,
    pub byte_offset: Option<usize>,
    pub component_type: u32,
    pub count: usize,
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(default)]
    pub normalized: bool,
    pub sparse: Option<Sparse>,
}

#[derive(Deserialize)]
pub(super) struct Sparse {
    pub count: usize,
    pub indices: SparsePart,
    pub values: SparsePart,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct SparsePart {
    pub buffer_view: usize,
    pub byte_offset: Option<usize>,
    /// Of the indices only.
    pub component_type: Option<u32>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct View {
    pub buffer: usize,
    pub byte_offset: Option<usize>,
    pub byte_length: usize,
    pub byte_stride: Option<usize>,
}

#[derive(Deserialize)]
pub(super) struct Buffer {
    pub uri: Option<String>,
}
