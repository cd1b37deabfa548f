//! A pair's inputs, taken from their encodings.

use std::{collections::BTreeMap, io};

use hypermatch_proto::wire::Role;
use hypermatch_shared::{
    SiteMap,
    hints::{Guides, HintFile},
};

use crate::hints::PairHints;

/// All inputs of a pair but the region, which its source is prepared with.
pub(crate) struct Given {
    pub hints: PairHints,
    /// Stands for the guides in a message.
    pub guides_name: String,
    pub answer: Option<SiteMap>,
}

impl Given {
    /// For the meshes with these names. Fails rather than ignore an input.
    pub fn of(
        inputs: impl Iterator<Item = (Role, HintFile)>,
        meshes: [&str; 2],
    ) -> io::Result<Self> {
        let mut inputs = BTreeMap::from_iter(inputs);
        let mut take = |role| inputs.remove(&role);
        let (mut guides, mut guides_name) = (Some(Guides::default()), String::new());
        if let Some(file) = take(Role::Guides) {
            let words = file.bytes.as_chunks().0.as_chunks().0.iter();
            let pairs = words.map(|pair: &[_; 2]| pair.map(u32::from_le_bytes).into());
            (guides, guides_name) = (Some(Guides::of_vertices(pairs.collect())), file.name);
        } else if let Some((source, target)) =
            take(Role::SourceLandmarks).zip(take(Role::TargetLandmarks))
        {
            guides = Guides::decode([&source.bytes, &target.bytes], meshes);
            let mut names = vec![source.name, target.name];
            names.dedup();
            guides_name = names.join(" and ");
        }
        let initial_map = take(Role::InitialMap);
        let features = take(Role::SourceFeatures).zip(take(Role::TargetFeatures));
        let answer = take(Role::Start).and_then(|file| SiteMap::from_bytes(&file.bytes));
        let guides = (guides.filter(|_| inputs.is_empty())).ok_or_else(|| {
            io::Error::other("the task has an input that this release cannot read")
        })?;
        Ok(Self {
            hints: PairHints {
                guides,
                initial_map,
                features: features.map(Into::into),
            },
            guides_name,
            answer,
        })
    }
}
