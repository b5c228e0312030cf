//! Launches that the platform refused, and when to try each revision again.

use std::collections::BTreeMap;

use crate::{
    api::{Duration, clip},
    backoff::Backoff,
    clock,
    rollout::Refusal,
};

const FIRST_RETRY: Duration = Duration::seconds(1);

#[derive(Default)]
pub struct Refusals(BTreeMap<String, (Refusal, Backoff)>);

impl Refusals {
    pub fn note(&mut self, revision: &str, message: &str, invalid: bool) {
        let mut backoff =
            self.0.remove(revision).map_or_else(|| Backoff::new(FIRST_RETRY.to_std()), |(_, backoff)| backoff);
        let retry_at = clock::now() + Duration::from_std(backoff.next_delay());
        self.0.insert(revision.to_owned(), (Refusal { message: clip(message), invalid, retry_at }, backoff));
    }

    pub fn forget(&mut self, revision: &str) {
        self.0.remove(revision);
    }

    pub fn has(&self, revision: &str) -> bool {
        self.0.contains_key(revision)
    }

    /// An instance has gone, so a quota may have room again.
    pub fn hasten(&mut self) {
        for (refusal, backoff) in self.0.values_mut().filter(|(refusal, _)| !refusal.invalid) {
            refusal.retry_at = clock::now();
            backoff.reset();
        }
    }

    pub fn retain(&mut self, wanted: impl Fn(&str) -> bool) {
        self.0.retain(|revision, _| wanted(revision));
    }

    pub fn by_revision(&self) -> BTreeMap<String, Refusal> {
        self.0.iter().map(|(revision, (refusal, _))| (revision.clone(), refusal.clone())).collect()
    }
}
