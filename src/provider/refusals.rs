//! Launches that the platform refused, and when to try each revision again.

use std::collections::BTreeMap;

use crate::{
    api::{Duration, clip},
    clock,
    rollout::Refusal,
};

const LONGEST_WAIT: Duration = Duration::seconds(30);

#[derive(Default)]
pub struct Refusals(BTreeMap<String, (Refusal, u32)>);

impl Refusals {
    pub fn note(&mut self, revision: &str, message: &str, invalid: bool) {
        let times = self.0.get(revision).map_or(0, |(_, times)| times + 1);
        let retry_at = clock::now() + Duration::seconds(1 << times.min(8)).min(LONGEST_WAIT);
        self.0.insert(revision.to_owned(), (Refusal { message: clip(message), invalid, retry_at }, times));
    }

    pub fn forget(&mut self, revision: &str) {
        self.0.remove(revision);
    }

    pub fn has(&self, revision: &str) -> bool {
        self.0.contains_key(revision)
    }

    /// An instance has gone, so a quota may have room again.
    pub fn hasten(&mut self) {
        for (refusal, times) in self.0.values_mut().filter(|(refusal, _)| !refusal.invalid) {
            (refusal.retry_at, *times) = (clock::now(), 0);
        }
    }

    pub fn retain(&mut self, wanted: impl Fn(&str) -> bool) {
        self.0.retain(|revision, _| wanted(revision));
    }

    pub fn by_revision(&self) -> BTreeMap<String, Refusal> {
        self.0.iter().map(|(revision, (refusal, _))| (revision.clone(), refusal.clone())).collect()
    }
}
