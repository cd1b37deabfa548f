//! What a store says about its run and its meshes. Both are kept as JSON with defaults, so a
//! later release can add fields and still read an older store.

use std::{
    fmt,
    ops::Range,
    path::{Path, PathBuf},
    str::FromStr,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use hypermatch_proto::{MeshSize, VERSION};
use hypermatch_shared::{Keep, MatchSettings, Material, Repairs};
use serde::{Deserialize, Serialize};

use super::{Release, StoreError};

/// How a run was set up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Setup {
    /// The release of hypermatch that last worked on the run.
    pub version: String,
    /// The matcher's settings.
    pub settings: MatchSettings,
    /// The materials, in the order of each pair's rows.
    pub materials: Vec<Material>,
    /// How much is kept of each result.
    pub keep: Keep,
    /// The mesh that was matched to all others, as an index into [`super::Run::meshes`].
    pub template: Option<usize>,
    /// Whether each unordered pair was matched once only.
    pub unordered: bool,
    /// The part of the list that this run holds, if not all of it.
    pub shard: Option<Shard>,
    /// Whether a [`super::Recorder`] wrote the results, rather than a coordinator.
    pub direct: bool,
    /// A hash of the whole list's ids, groups, pairs and landmarks; the same in all its shards.
    pub list: String,
    /// The length of each mesh's shortlist, if only those pairs are listed. With 0 the meshes are
    /// only described.
    pub nearest: Option<u32>,
    /// Whether the maps repair each other.
    pub consistent: bool,
    /// A stage that the run has yet to finish, even if every row has a result.
    pub unfinished: Option<Stage>,
    /// Whether `keep` is still to be chosen, by the sizes of meshes that are not yet read.
    pub keep_is_open: bool,
    /// The earlier run whose meshes the others were matched to, as queries.
    pub gallery: Option<Gallery>,
    /// The vectors by which the list's meshes are alike. Without them, their portraits tell.
    pub vectors: Option<Vectors>,
    /// Whether the reports take the meshes' classes from their folders.
    pub labels_from_folders: bool,
    /// As [`Self::region`]: a bit for each vertex, the lowest of each byte first, in Base64.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) region: String,
    /// Whether the template is the meshes' own mean. Once it is found, it is the last mesh.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub groupwise: bool,
}

/// The meshes that a run has from another.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Gallery {
    /// Where that run was, as an absolute path.
    #[serde(serialize_with = "lossy_path")]
    pub folder: PathBuf,
    /// The index in [`super::Run::meshes`] of its first mesh. The queries come before.
    pub start: usize,
}

/// A stored matrix with a row for each mesh of the list.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Vectors {
    /// BLAKE3 of its 32-bit floats, in hexadecimal.
    pub(super) hash: String,
    /// The numbers in a row.
    pub length: usize,
    /// Whether they are the user's own, and not the meshes' descriptors.
    pub are_embeddings: bool,
}

/// What the workers of a run do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Stage {
    /// They read the meshes, and portray them for a collection.
    Meshes,
    /// They match the listed pairs.
    #[default]
    Rows,
    /// They match the helper pairs and the repairs that the cycles call for.
    Cycles,
    /// Before the rows of a groupwise run, they match the means that lead to its template. The
    /// setup has [`Self::Meshes`] meanwhile, which every release knows.
    Means,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            version: VERSION.into(),
            settings: MatchSettings::default(),
            materials: vec![Material::default()],
            keep: Keep::Everything,
            template: None,
            unordered: false,
            shard: None,
            direct: false,
            list: String::new(),
            nearest: None,
            consistent: false,
            unfinished: None,
            keep_is_open: false,
            gallery: None,
            vectors: None,
            labels_from_folders: false,
            region: String::new(),
            groupwise: false,
        }
    }
}

impl Setup {
    /// Whether the rows depend on the meshes as a whole, and not each on its pair alone.
    pub fn is_collection(&self) -> bool {
        self.consistent || self.nearest.is_some()
    }

    /// Whether some of its tasks are planned from the results of others.
    #[doc(hidden)]
    pub fn has_rounds(&self) -> bool {
        self.is_collection() || self.groupwise
    }

    /// The index of the mean that a groupwise run has made itself.
    #[doc(hidden)]
    pub fn own_mean(&self) -> Option<usize> {
        self.template.filter(|_| self.groupwise)
    }

    /// Whether the meshes are described, and no pair is matched.
    pub fn only_describes(&self) -> bool {
        self.nearest == Some(0)
    }

    /// Whether the meshes are alike by the user's own vectors.
    pub fn has_embeddings(&self) -> bool {
        self.vectors.as_ref().is_some_and(|it| it.are_embeddings)
    }

    /// For each of so many vertices of the template's file, whether it is in the region that was
    /// fitted. `None` if all of the template was.
    pub fn region(&self, vertices: usize) -> Option<Vec<bool>> {
        let bytes = BASE64_STANDARD.decode(&self.region).ok()?;
        let bit = |vertex: usize| Some(bytes.get(vertex / 8)? >> (vertex % 8) & 1 == 1);
        (0..vertices).map(bit).collect()
    }

    /// An empty list stands for all of the template.
    #[doc(hidden)]
    pub fn set_region(&mut self, is_inside: &[bool]) {
        let byte = |bits: &[bool]| (bits.iter()).rfold(0, |byte, &bit| byte << 1 | u8::from(bit));
        self.region = BASE64_STANDARD.encode(Vec::from_iter(is_inside.chunks(8).map(byte)));
    }

    /// Fails if a later series worked on the run in `folder`: this one would drop what it added.
    pub fn refuse_later_release(&self, folder: &Path) -> Result<(), StoreError> {
        let release = Release::of(&self.version);
        if release.is_later() {
            let held = format!("a run of hypermatch {release}, which is later than this {VERSION}");
            return Err(StoreError::Conflict(folder.into(), held));
        }
        Ok(())
    }

    /// Each setting in which the two differ, with its value here and there.
    pub fn differences(&self, other: &Self) -> Vec<(String, String, String)> {
        let (ours, theirs) = (self.named_values(), other.named_values());
        // A setting that has its default may be left out.
        let value = |values: &[(String, String)], key: &str| {
            let named = values.iter().find(|(name, _)| name == key);
            named.map_or("the default".into(), |(_, value)| value.clone())
        };
        let mut differences: Vec<(String, String, String)> = Vec::new();
        for (key, _) in ours.iter().chain(&theirs) {
            let (here, there) = (value(&ours, key), value(&theirs, key));
            if here != there && differences.iter().all(|(named, ..)| named != key) {
                differences.push((key.clone(), here, there));
            }
        }
        differences
    }

    fn named_values(&self) -> Vec<(String, String)> {
        let materials: Vec<_> = self.materials.iter().map(ToString::to_string).collect();
        let mut values = vec![
            ("material".into(), materials.join(",")),
            ("keep".into(), self.keep.to_string()),
        ];
        if let serde_json::Value::Object(settings) = serde_json::json!(self.settings) {
            let text = |value: serde_json::Value| value.to_string().replace(['"', '[', ']'], "");
            values.extend(settings.into_iter().map(|(key, value)| (key, text(value))));
        }
        values
    }
}

/// Part `I/N` of a list. Parts count from 1 or from 0, as job arrays do: `0/N` is `N/N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// From 1 to `count`.
    pub(crate) number: u32,
    pub(crate) count: u32,
}

impl Shard {
    /// This shard's part of a list of `length` pairs.
    pub fn range(self, length: usize) -> Range<usize> {
        let cut =
            |number: u32| (length as u64 * u64::from(number) / u64::from(self.count)) as usize;
        cut(self.number - 1)..cut(self.number)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text
            .split_once('/')
            .and_then(|(i, n)| Some((i.trim().parse().ok()?, n.trim().parse().ok()?)));
        match numbers {
            Some((0, count @ 1..)) => Ok(Self {
                number: count,
                count,
            }),
            Some((number @ 1.., count)) if number <= count => Ok(Self { number, count }),
            _ => Err("expected I/N, with I from 1 to N or from 0 to N-1, as in 3/10".into()),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

/// One mesh of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct MeshEntry {
    /// The name in every output. It comes from the user: escape it.
    pub id: String,
    /// Where the file was, as an absolute path.
    #[serde(serialize_with = "lossy_path")]
    pub path: PathBuf,
    /// BLAKE3 of the file, in hexadecimal; empty if the mesh is unusable.
    pub hash: String,
    /// The file's size in bytes.
    pub bytes: u64,
    /// Vertices after repair.
    pub vertices: usize,
    /// Triangles after repair.
    pub triangles: usize,
    /// What was repaired on the way in.
    pub repairs: Repairs,
    /// Why the mesh is unusable, which fails all of its pairs.
    pub error: Option<String>,
    /// Its class, if a manifest gave one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
}

impl MeshEntry {
    /// The file's name without its folders.
    pub fn file_name(&self) -> String {
        let name = self.path.file_name().unwrap_or_default();
        name.to_string_lossy().into_owned()
    }

    /// Forgets all but its names, and fails its pairs.
    #[doc(hidden)]
    pub fn make_unusable(&mut self, error: String) {
        *self = Self {
            id: std::mem::take(&mut self.id),
            path: std::mem::take(&mut self.path),
            label: self.label.take(),
            error: Some(error),
            ..Self::default()
        };
    }

    /// Its counts, against which a result is checked.
    pub fn size(&self) -> MeshSize {
        MeshSize {
            vertices: self.vertices,
            triangles: self.triangles,
        }
    }
}

/// JSON cannot hold a path that is not UTF-8.
fn lossy_path<S: serde::Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}
