//! The Pods of every Fleet in one scope, kept current by one watch.

use std::{
    collections::{BTreeMap, HashMap},
    pin::pin,
    sync::Arc,
};

use futures::StreamExt;
use kube::{
    Api,
    api::ListParams,
    runtime::{WatchStreamExt, watcher},
};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::{record::PodRecord, wire::Pod};
use crate::{
    api::{Fleet, keys},
    clock,
    kube::{Kubernetes, version_of},
};

/// By name.
pub type Records = BTreeMap<String, Arc<PodRecord>>;

/// A Fleet's namespace and uid. The uid alone would not do: a Pod in any namespace may name any uid as its owner.
type Key = (String, String);

fn key(pod: &Pod) -> Option<Key> {
    Some((pod.metadata.namespace.clone()?, pod.fleet()?.uid.clone()))
}

struct Owned {
    name: String,
    records: Records,
}

#[derive(Default)]
struct Contents {
    fleets: HashMap<Key, Owned>,
    /// Every write up to this resourceVersion has been taken in. `None` while the watch is broken.
    version: Option<u128>,
}

pub struct Cache {
    contents: Mutex<Contents>,
    filled: watch::Sender<bool>,
}

impl Cache {
    pub fn new() -> Self {
        Self { contents: Mutex::default(), filled: watch::Sender::new(false) }
    }

    pub fn read(&self, fleet: &Fleet) -> (Records, Option<u128>) {
        let (contents, key) = (self.contents.lock(), (fleet.namespace_name().to_owned(), fleet.uid_text().to_owned()));
        (contents.fleets.get(&key).map(|owned| owned.records.clone()).unwrap_or_default(), contents.version)
    }

    pub async fn filled(&self) {
        self.filled.subscribe().wait_for(|filled| *filled).await.ok();
    }

    /// Runs for ever. `changed` is given the namespace and name of each Fleet whose Pods change.
    pub async fn follow(&self, kubernetes: &Kubernetes, namespace: Option<&str>, changed: impl Fn(&str, &str)) {
        let api: Api<Pod> = kubernetes.api(namespace);
        let mut events = pin!(watcher(api.clone(), watcher::Config::default().labels(keys::FLEET)).default_backoff());
        let (mut listed, mut version) = (HashMap::new(), 0);
        while let Some(event) = events.next().await {
            match event {
                Ok(watcher::Event::Init) => {
                    // The watcher does not tell the version of the list that it is about to make, but that list is
                    // at least as recent as one made now.
                    let one = ListParams::default().limit(1);
                    let list = kubernetes.call("list", "pods", api.list_metadata(&one)).await;
                    version = list.map_or(0, |list| version_of(list.metadata.resource_version.as_deref()));
                    listed.clear();
                    self.contents.lock().version = None;
                }
                Ok(watcher::Event::InitApply(pod)) => {
                    let record = digest(&self.contents.lock().fleets, &pod);
                    version = version.max(record.version);
                    insert(&mut listed, &pod, record);
                }
                Ok(watcher::Event::InitDone) => {
                    let mut contents = self.contents.lock();
                    let former = std::mem::replace(
                        &mut *contents,
                        Contents { fleets: std::mem::take(&mut listed), version: Some(version) },
                    );
                    for ((namespace, _), owned) in contents.fleets.iter().chain(&former.fleets) {
                        changed(namespace, &owned.name);
                    }
                    self.filled.send_replace(true);
                }
                Ok(watcher::Event::Apply(pod)) => self.take_in(&pod, true, &changed),
                Ok(watcher::Event::Delete(pod)) => self.take_in(&pod, false, &changed),
                Err(error) => {
                    tracing::warn!(%error, "the watch of Pods failed; reading them directly until it is back");
                    self.contents.lock().version = None;
                }
            }
        }
    }

    fn take_in(&self, pod: &Pod, exists: bool, changed: impl Fn(&str, &str)) {
        let mut contents = self.contents.lock();
        let record = digest(&contents.fleets, pod);
        contents.version = Some(record.version);
        let Contents { fleets, .. } = &mut *contents;
        let (namespace, name) = (pod.metadata.namespace.as_deref().unwrap_or_default(), &record.instance.id);
        // A Pod that has lost its owner no longer says whose it was.
        let holds = |owned: &Owned| owned.records.get(name).is_some_and(|held| held.uid == record.uid);
        let holder = match key(pod) {
            Some(key) => Some(key).filter(|_| !exists),
            None => fleets.iter().find(|(_, owned)| holds(owned)).map(|(key, _)| key.clone()),
        };
        if let Some((key, mut owned)) = holder.and_then(|key| fleets.remove_entry(&key)) {
            owned.records.remove(name);
            changed(namespace, &owned.name);
            if !owned.records.is_empty() {
                fleets.insert(key, owned);
            }
        }
        if exists && let Some(owned) = insert(fleets, pod, record) {
            changed(namespace, &owned.name);
        }
    }
}

fn digest(fleets: &HashMap<Key, Owned>, pod: &Pod) -> PodRecord {
    let previous = key(pod).and_then(|key| fleets.get(&key)?.records.get(pod.metadata.name.as_ref()?));
    PodRecord::new(pod, previous.map(Arc::as_ref), clock::now())
}

fn insert<'a>(fleets: &'a mut HashMap<Key, Owned>, pod: &Pod, record: PodRecord) -> Option<&'a Owned> {
    let name = &pod.fleet()?.name;
    let owned = fleets.entry(key(pod)?).or_insert_with(|| Owned { name: name.clone(), records: Records::new() });
    owned.records.insert(record.instance.id.clone(), Arc::new(record));
    Some(owned)
}
