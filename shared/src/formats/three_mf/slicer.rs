//! What a slicer's project says of the meshes that steer the printing and are not printed.

use std::ops::RangeInclusive;

use foldhash::{HashMap, HashSet};

use crate::archive::Archive;
use crate::error::Fault;
use crate::text::to_ascii_compatible;
use crate::xml::Elements;

/// Those of Bambu Studio and OrcaSlicer, and of PrusaSlicer.
const SETTINGS: [&str; 2] = [
    "Metadata/model_settings.config",
    "Metadata/Slic3r_PE_model.config",
];

/// Modifiers, negative volumes, and blockers and enforcers of supports, by the id of the root
/// model's object that holds them.
#[derive(Default)]
pub(super) struct Unprinted {
    /// Each with the id of its component's object.
    pub components: HashSet<[usize; 2]>,
    pub triangles: HashMap<usize, Vec<RangeInclusive<usize>>>,
}

impl Unprinted {
    pub fn read(archive: &mut Archive) -> Result<Self, Fault> {
        let mut unprinted = Self::default();
        for path in SETTINGS {
            if archive.find(path).is_some() {
                // Settings that are damaged count as far as they go.
                let _ = unprinted.add(&to_ascii_compatible(&archive.read(path)?));
            }
        }
        Ok(unprinted)
    }

    fn add(&mut self, settings: &[u8]) -> Result<(), Fault> {
        let mut elements = Elements::new(settings);
        let (mut object, mut volume) = (0, None);
        while let Some(tag) = elements.next_tag()? {
            match (elements.parent(), tag.name()) {
                (_, b"object") => object = tag.count("id")?,
                (b"object", b"part")
                    if !matches!(&*tag.attribute("subtype"), b"" | b"normal_part") =>
                {
                    self.components.insert([object, tag.count("id")?]);
                }
                (b"object", b"volume") => {
                    volume = Some(tag.count("firstid")?..=tag.count("lastid")?);
                }
                (b"volume", b"metadata") => {
                    let is_unprinted = match (&*tag.attribute("key"), &*tag.attribute("value")) {
                        (b"volume_type", kind) => kind != b"ModelPart",
                        (b"modifier", flag) => flag == b"1",
                        _ => false,
                    };
                    if is_unprinted {
                        let ranges = self.triangles.entry(object).or_default();
                        ranges.extend(volume.take());
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Whether an object's metadata of this name, followed by `rest`, is Cura's mark on such a mesh.
pub(super) fn is_cura_mark(name: &[u8], rest: &[u8]) -> bool {
    let kinds: [&[u8]; 4] = [b"anti_overhang", b"cutting", b"infill", b"support"];
    let kind = (name.strip_prefix(b"cura:")).and_then(|name| name.strip_suffix(b"_mesh"));
    kind.is_some_and(|kind| kinds.contains(&kind)) && rest.trim_ascii_start().starts_with(b"True")
}
