//! Templates, kept as `ControllerRevisions` that the Fleet owns.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use k8s_openapi::{api::apps::v1::ControllerRevision, apimachinery::pkg::runtime::RawExtension};
use kube::{
    Api, ResourceExt,
    api::{DeleteParams, ListParams, Patch, PatchParams, PostParams},
};
use serde_json::{Value, json};

use super::{Error, Kubernetes};
use crate::api::{Fleet, FleetStatus, keys};

/// The templates that one Fleet has needed lately.
#[derive(Default)]
pub struct RevisionCache(BTreeMap<String, Arc<Value>>);

fn api(kubernetes: &Kubernetes, fleet: &Fleet) -> Api<ControllerRevision> {
    kubernetes.api(fleet.namespace_name())
}

pub fn name(fleet: &Fleet, revision: &str) -> String {
    fleet.child_name(revision, 0)
}

/// The part of a Fleet's spec that the revision stands for, as it would be written there.
pub fn fragment(stored: &ControllerRevision) -> Option<&Value> {
    stored.data.0.get("spec")
}

impl RevisionCache {
    /// `None` if it has been deleted.
    pub async fn get(
        &mut self,
        kubernetes: &Kubernetes,
        fleet: &Fleet,
        revision: &str,
    ) -> Result<Option<Arc<Value>>, Error> {
        if !self.0.contains_key(revision) {
            let (api, name) = (api(kubernetes, fleet), name(fleet, revision));
            let stored = kubernetes.call("get", "controllerrevisions", api.get_opt(&name)).await?;
            let Some(fragment) = stored.as_ref().filter(|stored| fleet.owns(&stored.metadata)).and_then(fragment)
            else {
                return Ok(None);
            };
            self.0.insert(revision.to_owned(), Arc::new(fragment.clone()));
        }
        Ok(self.0.get(revision).cloned())
    }

    /// Prunes when a rollout has started or ended. `running` are the revisions that instances still have.
    pub async fn tidy<'a>(
        &mut self,
        kubernetes: &Kubernetes,
        fleet: &'a Fleet,
        before: &FleetStatus,
        running: impl IntoIterator<Item = &'a str>,
    ) -> Result<(), Error> {
        let status = fleet.status();
        if (before.rollout_id(), before.rollout_state) == (status.rollout_id(), status.rollout_state) {
            return Ok(());
        }
        let mut in_use = BTreeSet::from_iter(running);
        in_use.extend(status.stable_revision.iter().chain([&status.revision]).map(String::as_str));
        self.0.retain(|revision, _| in_use.contains(revision.as_str()));
        prune(kubernetes, fleet, &in_use).await
    }
}

/// `rollout` is the id of the last rollout to use the revision, which orders the history.
pub async fn store(
    kubernetes: &Kubernetes,
    fleet: &Fleet,
    revision: &str,
    rollout: u64,
    fragment: Value,
) -> Result<(), Error> {
    let (api, name, number) = (api(kubernetes, fleet), name(fleet, revision), rollout.cast_signed());
    let mut metadata = fleet.child_metadata(name.clone());
    metadata.labels.get_or_insert_default().insert(keys::REVISION.into(), revision.into());
    let wanted = ControllerRevision { metadata, data: RawExtension(json!({"spec": fragment})), revision: Some(number) };
    match kubernetes.call("create", "controllerrevisions", api.create(&PostParams::default(), &wanted)).await {
        Err(error) if error.code() == Some(409) => {}
        created => return created.map(drop),
    }
    let found = kubernetes.call("get", "controllerrevisions", api.get(&name)).await?;
    if !fleet.owns(&found.metadata) || found.data != wanted.data {
        return Err(Error::RevisionTaken(name));
    }
    if found.revision != Some(number) {
        let patch = Patch::Merge(json!({"revision": number}));
        kubernetes.call("patch", "controllerrevisions", api.patch(&name, &PatchParams::default(), &patch)).await?;
    }
    Ok(())
}

/// Each with its revision, the last used first.
pub async fn list(kubernetes: &Kubernetes, fleet: &Fleet) -> Result<Vec<(String, ControllerRevision)>, Error> {
    let (api, own) = (api(kubernetes, fleet), ListParams::default().labels(&fleet.selector()));
    let mut all = kubernetes.call("list", "controllerrevisions", api.list(&own)).await?.items;
    all.retain(|stored| fleet.owns(&stored.metadata));
    all.sort_by_key(|stored| Reverse(stored.revision));
    Ok(all.into_iter().filter_map(|stored| Some((stored.labels().get(keys::REVISION)?.clone(), stored))).collect())
}

async fn prune(kubernetes: &Kubernetes, fleet: &Fleet, in_use: &BTreeSet<&str>) -> Result<(), Error> {
    if fleet.status().rollout_id() <= u64::from(fleet.spec.revision_history_limit) {
        return Ok(());
    }
    let (api, all) = (api(kubernetes, fleet), list(kubernetes, fleet).await?);
    for (_, stored) in all
        .iter()
        .filter(|(revision, _)| !in_use.contains(revision.as_str()))
        .skip(fleet.spec.revision_history_limit as usize)
    {
        let (name, params) = (stored.name_any(), DeleteParams::default());
        kubernetes.call("delete", "controllerrevisions", api.delete_opt(&name, &params)).await?;
    }
    Ok(())
}
