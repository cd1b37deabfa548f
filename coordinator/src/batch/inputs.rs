//! What a task takes besides its meshes. Each input is named by the hash of its content, and all
//! of them together by one digest, which is part of the result's key.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use hypermatch_proto::{
    message,
    wire::{self, Role},
};
use hypermatch_shared::hints::Guides;

use crate::digest::shortened;

/// A smaller input comes with its task. A worker fetches a larger one, as it does a mesh.
const MOST_INLINE_BYTES: usize = 4 << 10;

#[derive(Debug)]
pub(crate) struct Input {
    pub hash: [u8; 32],
    /// `None` if it is the content of `file`, which is read again for each worker that asks.
    pub content: Option<Vec<u8>>,
    /// The user's file that it comes from; empty for one that the run made.
    pub file: PathBuf,
    /// For guides that are vertices, each one's line there.
    pub lines: Vec<usize>,
}

impl Input {
    pub fn held(file: &Path, content: Vec<u8>) -> Self {
        Self {
            hash: blake3::hash(&content).into(),
            content: Some(content),
            file: file.into(),
            lines: Vec::new(),
        }
    }

    /// A large file stays on its disk: a list can have a million.
    pub fn of_file(file: &Path, content: Vec<u8>) -> Arc<Self> {
        let mut input = Self::held(file, content);
        (input.content).take_if(|content| content.len() > MOST_INLINE_BYTES);
        input.into()
    }

    fn bytes(&self) -> &[u8] {
        self.content.as_deref().unwrap_or_default()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Inputs {
    /// 0 for none. Stores hold these, so they never change.
    pub digest: i64,
    all: Vec<(Role, Arc<Input>)>,
}

impl Inputs {
    /// The digest depends on the order, in which guides that are vertices come first.
    pub fn add(&mut self, role: Role, input: Arc<Input>) {
        self.digest = shortened(match role {
            Role::Guides => input.hash.into(),
            // Chained to the inputs before it, under its role's name.
            _ => {
                let name = role.as_str_name().trim_start_matches("ROLE_");
                (blake3::Hasher::new().update(name.to_lowercase().as_bytes()))
                    .update(&self.digest.to_le_bytes())
                    // Released stores have starts under their content.
                    .update(if role == Role::Start {
                        input.bytes()
                    } else {
                        &input.hash
                    })
                    .finalize()
            }
        });
        self.all.push((role, input));
    }

    /// With an input that the run made.
    #[must_use]
    pub fn with(mut self, role: Role, content: Vec<u8>) -> Self {
        self.add(role, Input::held(Path::new(""), content).into());
        self
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<Input>> {
        self.all.iter().map(|(_, input)| input)
    }

    fn find(&self, wanted: Role) -> Option<&Input> {
        let (_, input) = self.all.iter().find(|&&(role, _)| role == wanted)?;
        Some(input)
    }

    pub fn content(&self, role: Role) -> Option<&[u8]> {
        self.find(role).map(Input::bytes)
    }

    /// The most that a message holds of them.
    pub fn bytes(&self) -> usize {
        self.iter().map(|input| input.bytes().len()).sum()
    }

    pub fn messages(&self) -> Vec<wire::Input> {
        let message = |(role, input): &(Role, Arc<Input>)| {
            let small = (input.content.as_ref()).filter(|it| it.len() <= MOST_INLINE_BYTES);
            let name = input.file.file_name().unwrap_or_default();
            message!(wire::Input {
                role: (*role).into(),
                hash: input.hash.into(),
                content: small.cloned(),
                name: name.to_string_lossy().into(),
            })
        };
        self.all.iter().map(message).collect()
    }

    /// Whether [`Self::spell_out`] leaves nothing out.
    pub fn can_be_spelled_out(&self) -> bool {
        (self.all.iter()).all(|(role, _)| matches!(role, Role::Guides | Role::Start))
    }

    /// Into the fields that a worker reads if it takes no inputs.
    pub fn spell_out(&self, task: &mut wire::Pair) {
        task.landmarks = self.guide_vertices();
        task.answer = self.content(Role::Start).unwrap_or_default().into();
    }

    fn guide_vertices(&self) -> Vec<u32> {
        let words = self.content(Role::Guides).unwrap_or_default().as_chunks().0;
        words.iter().map(|&word| u32::from_le_bytes(word)).collect()
    }

    /// A warning that names these guides, and where they are from.
    pub fn contradiction(&self, left_out: &[u32]) -> Option<String> {
        if let Some(Input { file, lines, .. }) = self.find(Role::Guides) {
            let vertices = self.guide_vertices();
            let guides = Guides::Vertices {
                pairs: Vec::from_iter(vertices.as_chunks().0.iter().map(|&[a, b]| (a, b))),
                lines: lines.clone(),
            };
            return Some(format!(
                "{}: {}",
                file.display(),
                guides.contradiction(left_out)?
            ));
        }
        let sets = [Role::SourceLandmarks, Role::TargetLandmarks].map(|role| self.content(role));
        Guides::decode([sets[0]?, sets[1]?], [""; 2])?.contradiction(left_out)
    }
}
