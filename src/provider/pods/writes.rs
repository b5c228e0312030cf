//! The calls that change Pods. Each names the version that was judged, so a Pod that has changed is left alone.

use jiff::Timestamp;
use kube::{
    Api, Resource,
    api::{DeleteParams, Patch, PatchParams, PostParams, Preconditions},
    core::{Request, Status},
};
use serde_json::{Value, json};

use super::{
    in_place, manifest,
    record::{PodRecord, gate_message},
    wire::Pod,
};
use crate::{
    api::{Fleet, Launch, keys},
    kube::{Error, Kubernetes, version_of},
};

pub enum WriteOutcome {
    /// The cache must reach this version.
    Wrote(u128),
    /// A Pod that is not this Fleet's has the name.
    NameTaken,
    Refused {
        message: String,
        invalid: bool,
    },
}

pub struct Writer<'a> {
    kubernetes: &'a Kubernetes,
    fleet: &'a Fleet,
    api: Api<Pod>,
}

fn wrote(pod: &Pod) -> WriteOutcome {
    WriteOutcome::Wrote(version_of(pod.metadata.resource_version.as_deref()))
}

impl<'a> Writer<'a> {
    pub fn new(kubernetes: &'a Kubernetes, fleet: &'a Fleet) -> Self {
        Self { kubernetes, fleet, api: kubernetes.api(fleet.namespace_name()) }
    }

    pub async fn launch(&self, template: &Value, launch: &Launch, dry_run: bool) -> Result<WriteOutcome, Error> {
        let body = manifest::pod(self.fleet, template, launch).to_string().into_bytes();
        let create = async {
            let request = Request::new(Pod::url_path(&(), Some(self.fleet.namespace_name())));
            let request = request
                .create(&PostParams { dry_run, field_manager: None }, body)
                .map_err(kube::Error::BuildRequest)?;
            self.kubernetes.client.request::<Pod>(request).await
        };
        match self.kubernetes.call("create", "pods", create).await {
            Ok(pod) => Ok(wrote(&pod)),
            Err(error) if error.status().is_some_and(Status::is_already_exists) => {
                let found =
                    self.kubernetes.call("get", "pods", self.api.get(&manifest::name(self.fleet, launch))).await?;
                let own = self.fleet.owns(&found.metadata) && found.label(keys::FLEET) == Some(self.fleet.name_text());
                let numbered = found.annotation(keys::SERIAL) == Some(&launch.serial.to_string());
                Ok(if own && numbered { wrote(&found) } else { WriteOutcome::NameTaken })
            }
            Err(error) => refusal(error),
        }
    }

    pub async fn set_gate(&self, record: &PodRecord, open: bool) -> Result<WriteOutcome, Error> {
        let condition = json!({
            "type": keys::IN_SERVICE,
            "status": if open { "True" } else { "False" },
            "reason": if open { "Admitted" } else { "Withdrawn" },
            "message": gate_message(record.instance.serial),
            "lastTransitionTime": format!("{:.0}", Timestamp::now()),
        });
        let metadata = json!({"uid": record.uid, "resourceVersion": record.version.to_string()});
        let (patch, params) = (
            Patch::Strategic(json!({"metadata": metadata, "status": {"conditions": [condition]}})),
            PatchParams::default(),
        );
        self.kubernetes
            .call("patch", "pods/status", self.api.patch_status(&record.instance.id, &params, &patch))
            .await
            .map(|pod| wrote(&pod))
    }

    pub async fn update(
        &self,
        record: &PodRecord,
        from: &Value,
        to: &Value,
        launch: &Launch,
    ) -> Result<WriteOutcome, Error> {
        let name = &record.instance.id;
        let mut pod = self.kubernetes.call("get", "pods", self.api.get(name)).await?;
        (pod.metadata.uid, pod.metadata.resource_version) =
            (Some(record.uid.clone()), Some(record.version.to_string()));
        let (patch, params) = (Patch::Strategic(in_place::patch(&pod, from, to, launch)), PatchParams::default());
        self.kubernetes
            .call("patch", "pods", self.api.patch(name, &params, &patch))
            .await
            .map(|pod| wrote(&pod))
            .or_else(refusal)
    }

    pub async fn terminate(&self, record: &PodRecord) -> Result<WriteOutcome, Error> {
        let preconditions =
            Preconditions { uid: Some(record.uid.clone()), resource_version: Some(record.version.to_string()) };
        let params = DeleteParams::default().preconditions(preconditions);
        let deleted = self.kubernetes.call("delete", "pods", self.api.delete(&record.instance.id, &params)).await?;
        // A Pod that is removed at once may come back with the version that it had.
        let version = deleted.left().map_or(0, |pod| version_of(pod.metadata.resource_version.as_deref()));
        Ok(WriteOutcome::Wrote(version.max(record.version + 1)))
    }
}

/// Sorts the API server's answer into the template's fault, the cluster's state, and errors worth a plain retry.
fn refusal(error: Error) -> Result<WriteOutcome, Error> {
    const MAY_PASS: [&str; 6] = [
        "exceeded quota",
        "status unknown for quota",
        "error looking up service account",
        "being terminated",
        "cannot create resource",
        "cannot patch resource",
    ];
    let Some(status) = error.status() else { return Err(error) };
    // The Pod's name changes with each try, and would change status with it.
    let message = [" is forbidden: ", " is invalid: "]
        .iter()
        .find_map(|lead| status.message.split_once(lead))
        .map_or(&*status.message, |(_, rest)| rest);
    let invalid = match status.code {
        403 if MAY_PASS.iter().any(|sign| message.contains(sign)) => false,
        400 | 403 | 422 => true,
        500 if message.contains("failed calling webhook") => false,
        _ => return Err(error),
    };
    Ok(WriteOutcome::Refused { message: message.to_owned(), invalid })
}
