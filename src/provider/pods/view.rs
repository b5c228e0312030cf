//! A view of one Fleet's Pods that is never behind a write that the operator has made or relied on.

use std::{sync::Arc, time::Instant};

use kube::{Api, api::ListParams};

use super::{
    cache::{Cache, Records},
    record::Record,
    wire::Pod,
};
use crate::{
    api::{Duration, Fleet},
    provider::{Error, Kubernetes, clock, version_of},
};

/// How long the watch may lag before the Pods are read directly.
pub const PATIENCE: Duration = Duration::seconds(2);

#[derive(Default)]
pub struct View {
    pub records: Records,
    /// How recent `records` is.
    pub version: u128,
    /// The cache is of no use until it has reached this version.
    needed: u128,
    /// The version in status that was last taken into `needed`.
    adopted: u128,
    /// A write may have taken effect at a version that is not known.
    unsure: bool,
    behind_since: Option<Instant>,
}

impl View {
    pub fn wrote(&mut self, version: u128) {
        self.needed = self.needed.max(version);
    }

    pub fn lost_track(&mut self) {
        self.unsure = true;
    }

    pub fn is_behind(&self) -> bool {
        self.behind_since.is_some()
    }

    /// Returns false if it is worth waiting for the cache to catch up.
    pub async fn refresh(&mut self, kubernetes: &Kubernetes, cache: &Cache, fleet: &Fleet) -> Result<bool, Error> {
        let stored = version_of(fleet.status().pods_version.as_deref());
        if std::mem::replace(&mut self.adopted, stored) != stored {
            self.wrote(stored);
        }
        let (cached, version) = cache.read(fleet);
        match version.filter(|_| !self.unsure) {
            Some(version) if version >= self.needed => {
                (self.records, self.version, self.needed, self.behind_since) = (cached, version, version, None);
                return Ok(true);
            }
            Some(_) if self.behind_since.get_or_insert_with(Instant::now).elapsed() < PATIENCE.to_std() => {
                return Ok(false);
            }
            _ => {}
        }
        let (live, listed_at) = self.list(kubernetes, fleet).await?;
        let same = |(a, b): (&Arc<Record>, &Arc<Record>)| a.version == b.version;
        if let Some(version) =
            version.filter(|_| live.len() == cached.len() && live.values().zip(cached.values()).all(same))
        {
            // Nothing is missing after all, so no event is coming that would move the cache on.
            (self.records, self.version, self.needed, self.behind_since) = (cached, version, version, None);
        } else {
            let newest = live.values().map(|record| record.version).max().unwrap_or(0);
            let misses_deletion = cached.keys().any(|name| !live.contains_key(name));
            self.needed = self.needed.max(if misses_deletion { listed_at } else { newest });
            (self.records, self.version) = (live, self.needed);
            self.behind_since.get_or_insert_with(Instant::now);
        }
        self.unsure = false;
        Ok(true)
    }

    pub async fn list(&self, kubernetes: &Kubernetes, fleet: &Fleet) -> Result<(Records, u128), Error> {
        let api: Api<Pod> = Api::namespaced(kubernetes.client.clone(), fleet.namespace_name());
        let (mut params, mut records) = (ListParams::default().labels(&fleet.selector()).limit(500), Records::new());
        loop {
            let page = kubernetes.call("list", "pods", api.list(&params)).await?;
            for pod in page.items.iter().filter(|pod| fleet.owns(&pod.metadata)) {
                let name = pod.metadata.name.clone().unwrap_or_default();
                let record = Record::new(pod, self.records.get(&name).map(Arc::as_ref), clock::now());
                records.insert(name, Arc::new(record));
            }
            params.continue_token = page.metadata.continue_.filter(|token| !token.is_empty());
            if params.continue_token.is_none() {
                return Ok((records, version_of(page.metadata.resource_version.as_deref())));
            }
        }
    }
}
