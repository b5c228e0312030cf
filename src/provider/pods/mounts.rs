//! Finds the Pods that wait for a `ConfigMap` or Secret that does not exist. Only Events tell of that.

use std::collections::HashMap;

use jiff::Timestamp;
use k8s_openapi::api::core::v1::Event;
use kube::{Api, api::ListParams};

use super::{cache::Records, record::PodRecord};
use crate::{
    api::{Duration, Fleet, clip},
    clock,
    kube::Kubernetes,
    rollout::{Fault, FaultKind},
};

pub const INTERVAL: Duration = Duration::seconds(5);

#[derive(Default)]
pub struct Mounts {
    /// By Pod uid.
    faults: HashMap<String, Fault>,
    read_at: Timestamp,
}

impl Mounts {
    pub async fn read(&mut self, kubernetes: &Kubernetes, fleet: &Fleet, records: &Records) {
        let now = clock::now();
        let overdue = |record: &PodRecord| record.creating && record.instance.created_at + INTERVAL <= now;
        let slow: Vec<&str> =
            records.values().filter(|record| overdue(record)).map(|record| record.uid.as_str()).collect();
        self.faults.retain(|uid, _| slow.contains(&uid.as_str()));
        if slow.is_empty() || now < self.read_at + INTERVAL {
            return;
        }
        self.read_at = now;
        let api: Api<Event> = kubernetes.api(fleet.namespace_name());
        let params = ListParams::default().fields("reason=FailedMount,involvedObject.kind=Pod");
        // Events are best effort. Without them, the batch times out instead.
        let events =
            kubernetes.call("list", "events", api.list(&params)).await.map(|list| list.items).unwrap_or_default();
        for event in events {
            let missing = |message: &String| message.ends_with("not found") || message.contains("non-existent");
            if let (Some(uid), Some(message)) = (event.involved_object.uid, event.message.filter(missing))
                && slow.contains(&uid.as_str())
            {
                let message = clip(&format!("it cannot start: {message}"));
                self.faults.entry(uid).or_insert(Fault { message, kind: FaultKind::Late { since: now } });
            }
        }
    }

    pub fn fault(&self, record: &PodRecord) -> Option<Fault> {
        self.faults.get(&record.uid).cloned()
    }
}
