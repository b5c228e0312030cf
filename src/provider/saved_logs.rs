//! The logs of a failed rollout's instances, kept in a Secret because logs may hold anything.

use std::collections::BTreeMap;

use k8s_openapi::{ByteString, api::core::v1::Secret};
use kube::{
    Api,
    api::{DeleteParams, PostParams},
};

use super::{Error, Kubernetes};
use crate::{api::Fleet, rollout::LogState};

/// For each instance. Twenty of these stay well under a Secret's limit of 1 MiB.
pub const MOST_BYTES: usize = 32 * 1024;

fn place(kubernetes: &Kubernetes, fleet: &Fleet, rollout: u64) -> (Api<Secret>, String) {
    (Api::namespaced(kubernetes.client.clone(), fleet.namespace_name()), fleet.child_name("logs", rollout))
}

/// The end of a log is the part that tells why it ended.
pub fn tail(text: &str, bytes: usize) -> &str {
    &text[text.ceil_char_boundary(text.len().saturating_sub(bytes))..]
}

pub async fn save(
    kubernetes: &Kubernetes,
    fleet: &Fleet,
    rollout: u64,
    logs: BTreeMap<String, String>,
) -> Result<LogState, Error> {
    let (api, name) = place(kubernetes, fleet, rollout);
    let data =
        logs.into_iter().map(|(instance, text)| (instance, ByteString(tail(&text, MOST_BYTES).into()))).collect();
    let secret = Secret {
        metadata: fleet.child_metadata(name.clone()),
        type_: Some("fleetroll.dev/logs".into()),
        immutable: Some(true),
        data: Some(data),
        ..Secret::default()
    };
    match kubernetes.call("create", "secrets", api.create(&PostParams::default(), &secret)).await {
        Err(error) if error.code() != Some(409) => Err(error),
        _ => Ok(LogState::SavedIn(name)),
    }
}

pub async fn delete(kubernetes: &Kubernetes, fleet: &Fleet, rollout: u64) -> Result<LogState, Error> {
    let (api, name) = place(kubernetes, fleet, rollout);
    kubernetes.call("delete", "secrets", api.delete_opt(&name, &DeleteParams::default())).await?;
    Ok(LogState::Deleted)
}
