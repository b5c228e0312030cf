//! A Kubernetes Deployment.

use serde_json::{Value, json};

use super::{At, Draft, InputError, percent};
use crate::api::{Amount, Duration};

/// What the API server and kubectl keep about the Deployment itself.
const BOOKKEEPING: [&str; 6] =
    ["uid", "resourceVersion", "generation", "creationTimestamp", "managedFields", "selfLink"];

pub fn read(root: &At<'_>) -> Result<Vec<Draft>, InputError> {
    if root.value["kind"] != "Deployment" {
        return Ok(Vec::new());
    }
    let (metadata, spec) = (root.get("metadata"), root.get("spec"));
    let unwanted = ["apiVersion", "kind", "status"]
        .map(|name| root.get(name))
        .into_iter()
        .chain(BOOKKEEPING.map(|name| metadata.get(name)));
    for at in unwanted {
        at.take();
    }
    let mut annotations = metadata.get("annotations").take().as_object().cloned().unwrap_or_default();
    annotations.retain(|key, _| {
        !key.starts_with("deployment.kubernetes.io/") && key != "kubectl.kubernetes.io/last-applied-configuration"
    });
    let metadata = json!({
        "name": metadata.get("name").text()?,
        "namespace": metadata.get("namespace").text()?,
        "labels": metadata.get("labels").take(),
        "annotations": (!annotations.is_empty()).then_some(annotations),
    });
    if !spec.get("template").value.is_object() {
        return spec.refuse("add the Pod template");
    }
    spec.get("selector").take();
    spec.get("selector").note("not needed: a Fleet finds its Pods by a label of its own");
    spec.note(
        "a Deployment has no circuit breaker and never rolls back; to get both, remove spec.failure from the Fleet",
    );
    let replicas = spec.get("replicas").number()?;
    let deadline = spec.get("progressDeadlineSeconds").seconds()?.unwrap_or(Duration::minutes(10));
    let spec = json!({
        "replicas": replicas,
        "pods": {"template": spec.get("template").take()},
        "strategy": strategy(&spec.get("strategy"), replicas)?,
        "health": {"warmup": spec.get("minReadySeconds").seconds()?},
        "failure": {"batchTimeout": deadline, "circuitBreaker": {"enabled": false}, "rollback": false},
        "paused": spec.get("paused").flag()?,
        "revisionHistoryLimit": spec.get("revisionHistoryLimit").number()?,
    });
    Ok(vec![Draft { metadata, spec, prefers_pods: true }])
}

fn strategy(at: &At<'_>, replicas: Option<u32>) -> Result<Value, InputError> {
    if at.get("type").one_of(&["RollingUpdate", "Recreate"])? == Some("Recreate") {
        return Ok(json!({"type": "Recreate"}));
    }
    let amount = |name| {
        let at = at.get("rollingUpdate").get(name);
        let Some(text) = at.text()? else { return Ok(Amount::Percent(25)) };
        match (text.trim_end_matches('%').parse::<u16>(), text.ends_with('%'), replicas) {
            (Ok(share), true, _) | (Ok(share @ 0), ..) => Ok(Amount::Percent(share.into())),
            (Ok(count), false, Some(_)) => {
                at.note("carried over as a count for the present replicas; make it a percent if the size will change");
                Ok(Amount::Count(count.into()))
            }
            (Ok(_), false, None) => {
                at.note("not carried over, because a count needs replicas");
                Ok(Amount::Percent(if name == "maxSurge" { 25 } else { 0 }))
            }
            (Err(_), ..) => at.refuse(&format!("must be a count or a percent, not {text:?}")),
        }
    };
    let size = replicas.unwrap_or(0);
    let floor = match amount("maxUnavailable")? {
        Amount::Percent(share) => json!(percent(100_u32.saturating_sub(share))),
        Amount::Count(count) => json!(size.saturating_sub(count)),
    };
    let ceiling = match amount("maxSurge")? {
        Amount::Percent(share) => json!(percent(100 + share)),
        Amount::Count(count) => json!(size + count),
    };
    // A Deployment rounds its surge up, so it always has room for one.
    Ok(json!({"minHealthy": floor, "maxTotal": ceiling, "maxBatchSize": "100%", "surgeWhenNoRoom": true}))
}
