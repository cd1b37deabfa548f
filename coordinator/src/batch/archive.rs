//! The portraits and site maps that a map synchronisation reads, from the store through a cache.

use std::{hash::Hash, sync::Arc};

use foldhash::{HashMap, HashSet};
use hypermatch_proto::wire::Role;
use hypermatch_results::store::{Store, StoreError};
use hypermatch_shared::{Portrait, SiteMap};

use super::{
    catalogue::{Catalogue, Goal},
    inputs::Inputs,
};
use crate::{
    collection::{Archive, Attempt, Evidence},
    halt::{Halt, Unplanned},
};

/// They take about 20 and 30 MB. The cache holds up to twice as many.
const RECENT_PORTRAITS: usize = 8_000;
const RECENT_EVIDENCE: usize = 45_000;

/// Where each attempt's result is in the store.
pub(super) struct Register {
    pub catalogue: Arc<Catalogue>,
    /// In order, and one for each two ends.
    pub listed: Vec<Goal>,
    /// Matches that were stored without a site map. They stay, and their pairs get a second result.
    without_sites: HashSet<Goal>,
}

impl Register {
    pub fn new(
        catalogue: Arc<Catalogue>,
        listed: Vec<Goal>,
        store: &Store,
    ) -> Result<Self, StoreError> {
        let mut without_sites = HashSet::default();
        store.for_each_match_without_sites(|key| without_sites.extend(catalogue.goal_of(key)))?;
        Ok(Self {
            catalogue,
            listed,
            without_sites,
        })
    }

    /// The pair's place in `listed`.
    pub fn place(&self, source: u32, target: u32) -> Option<usize> {
        let ends = |goal: &Goal| (goal.source, goal.target);
        self.listed
            .binary_search_by_key(&(source, target), ends)
            .ok()
    }

    /// What the attempt's result belongs to, and its inputs if they are more than the pair's own.
    pub fn goal(&self, attempt: &Attempt) -> (Goal, Option<Inputs>) {
        let Attempt { source, target, .. } = *attempt;
        let has_landmarks = !self.catalogue.inputs.is_empty();
        let place = has_landmarks.then(|| self.place(source, target)).flatten();
        let landmarks = place.map_or(0, |place| self.listed[place].inputs);
        let mut goal = Goal {
            source,
            target,
            inputs: landmarks,
        };
        if attempt.answer.is_none() && !self.without_sites.contains(&goal) {
            return (goal, None);
        }
        let answer = attempt
            .answer
            .as_ref()
            .map_or(Vec::new(), SiteMap::to_bytes);
        let own = self.catalogue.inputs.get(&landmarks).cloned();
        let inputs = own.unwrap_or_default().with(Role::Start, answer);
        goal.inputs = inputs.digest;
        (goal, Some(inputs))
    }

    /// A bit for each material that is wanted of a pair: all of a listed one, or else the first.
    pub fn materials(&self, goal: Goal) -> u8 {
        let place = self.place(goal.source, goal.target);
        place.map_or(1, |_| self.catalogue.all_materials())
    }
}

pub(super) struct StoredArchive<'a> {
    register: &'a Register,
    store: &'a Store,
    halt: &'a Halt,
    portraits: Recent<u32, Portrait>,
    evidence: Recent<Goal, Evidence>,
}

impl<'a> StoredArchive<'a> {
    pub fn new(register: &'a Register, store: &'a Store, halt: &'a Halt) -> Self {
        Self {
            register,
            store,
            halt,
            portraits: Recent::new(RECENT_PORTRAITS),
            evidence: Recent::new(RECENT_EVIDENCE),
        }
    }
}

impl Archive for StoredArchive<'_> {
    type Error = Unplanned;

    fn portrait(&mut self, mesh: u32) -> Result<Option<Arc<Portrait>>, Unplanned> {
        self.halt.check()?;
        let shape = self.register.catalogue.shapes[mesh as usize];
        Ok(self.portraits.get(mesh, || self.store.portrait(shape))?)
    }

    fn evidence(&mut self, attempt: &Attempt) -> Result<Option<Arc<Evidence>>, Unplanned> {
        self.halt.check()?;
        let (catalogue, (goal, _)) = (&self.register.catalogue, self.register.goal(attempt));
        let read = || {
            let mut materials = catalogue.materials(self.register.materials(goal));
            let site_map = |material| {
                self.store
                    .site_map(catalogue.key(goal), material)
                    .transpose()
            };
            let found = materials.find_map(site_map).transpose()?;
            Ok(found.map(|(confidence, sites)| Evidence { confidence, sites }))
        };
        Ok(self.evidence.get(goal, read)?)
    }
}

/// What was asked for lately. When the young generation is full, the old one is dropped.
struct Recent<K, V> {
    young: HashMap<K, Option<Arc<V>>>,
    old: HashMap<K, Option<Arc<V>>>,
    generation: usize,
}

impl<K: Hash + Eq, V> Recent<K, V> {
    fn new(generation: usize) -> Self {
        Self {
            young: HashMap::default(),
            old: HashMap::default(),
            generation,
        }
    }

    fn get(
        &mut self,
        key: K,
        read: impl FnOnce() -> Result<Option<V>, StoreError>,
    ) -> Result<Option<Arc<V>>, StoreError> {
        if let Some(value) = self.young.get(&key) {
            return Ok(value.clone());
        }
        let value = match self.old.remove(&key) {
            Some(value) => value,
            None => read()?.map(Arc::new),
        };
        if self.young.len() == self.generation {
            std::mem::swap(&mut self.young, &mut self.old);
            self.young.clear();
        }
        self.young.insert(key, value.clone());
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_in_use_stays_while_the_rest_passes_through() {
        let (mut cache, mut reads) = (Recent::new(4), Vec::new());
        for key in (1..100).flat_map(|key| [0, key]) {
            let read = || {
                reads.push(key);
                Ok(Some(2 * key))
            };
            assert_eq!(cache.get(key, read).unwrap().as_deref(), Some(&(2 * key)));
            assert!(cache.young.len() + cache.old.len() <= 8);
        }
        assert_eq!(reads, Vec::from_iter(0..100));
    }
}
