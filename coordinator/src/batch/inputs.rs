//! What a task takes besides its meshes. Each input is named by the hash of its content, and all
//! of them together by one digest, which is part of the result's key.

use std::sync::Arc;

use hypermatch_proto::{
    message,
    wire::{self, Role},
};

use crate::digest::shortened;

/// A smaller input comes with its task. A worker fetches a larger one, as it does a mesh.
const MOST_INLINE_BYTES: usize = 4 << 10;

#[derive(Debug)]
pub(crate) struct Input {
    role: Role,
    pub hash: [u8; 32],
    pub content: Vec<u8>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Inputs {
    /// 0 for none. Stores hold these, so they never change.
    pub digest: i64,
    pub all: Vec<Arc<Input>>,
}

impl Inputs {
    /// Inputs are added in the order of their roles' numbers.
    #[must_use]
    pub fn with(mut self, role: Role, content: Vec<u8>) -> Self {
        let hash = blake3::hash(&content);
        self.digest = shortened(match role {
            Role::Guides => hash,
            // Chained to the inputs before it, under its role's name.
            _ => {
                let name = role.as_str_name().trim_start_matches("ROLE_");
                (blake3::Hasher::new().update(name.to_lowercase().as_bytes()))
                    .update(&self.digest.to_le_bytes())
                    .update(&content)
                    .finalize()
            }
        });
        let hash = hash.into();
        self.all.push(Arc::new(Input {
            role,
            hash,
            content,
        }));
        self
    }

    pub fn content(&self, role: Role) -> Option<&[u8]> {
        let input = self.all.iter().find(|input| input.role == role)?;
        Some(&input.content)
    }

    pub fn bytes(&self) -> usize {
        self.all.iter().map(|input| input.content.len()).sum()
    }

    pub fn messages(&self) -> Vec<wire::Input> {
        let message = |input: &Arc<Input>| {
            let is_small = input.content.len() <= MOST_INLINE_BYTES;
            message!(wire::Input {
                role: input.role.into(),
                hash: input.hash.into(),
                content: is_small.then(|| input.content.clone()),
            })
        };
        self.all.iter().map(message).collect()
    }

    /// Into the fields that a worker reads if it takes no inputs.
    pub fn spell_out(&self, task: &mut wire::Pair) {
        let words = self.content(Role::Guides).unwrap_or_default().as_chunks().0;
        task.landmarks = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
        task.answer = self.content(Role::Start).unwrap_or_default().into();
    }
}
