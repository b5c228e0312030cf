//! Reads what a Pod's containers last wrote.

use k8s_openapi::api::core::v1::Pod;
use kube::{Api, api::LogParams};

use crate::{
    api::Fleet,
    kube::{
        Kubernetes,
        saved_logs::{MOST_BYTES, tail},
    },
};

/// Whatever cannot be read is replaced by the reason, because the rest is still worth keeping.
pub async fn read(kubernetes: &Kubernetes, fleet: &Fleet, name: &str) -> String {
    let api: Api<Pod> = kubernetes.api(fleet.namespace_name());
    let status = match kubernetes.call("get", "pods", api.get(name)).await {
        Ok(pod) => pod.status.unwrap_or_default(),
        Err(error) => return error.to_string(),
    };
    let containers = status.init_container_statuses.into_iter().chain(status.container_statuses).flatten();
    let runs = containers.flat_map(|container| {
        let earlier = (container.restart_count > 0).then(|| (container.name.clone(), true));
        earlier.into_iter().chain([(container.name, false)])
    });
    let runs: Vec<_> = runs.collect();
    let mut sections = Vec::new();
    for (container, previous) in &runs {
        let params = LogParams {
            container: Some(container.clone()),
            previous: *previous,
            tail_lines: Some(500),
            limit_bytes: Some(1 << 20),
            ..LogParams::default()
        };
        let text =
            kubernetes.call("get", "pods/log", api.logs(name, &params)).await.unwrap_or_else(|error| error.to_string());
        let heading = format!("==> {container}{} <==", if *previous { ", before its last restart" } else { "" });
        let share = (MOST_BYTES / runs.len()).saturating_sub(heading.len() + 2);
        sections.push(format!("{heading}\n{}\n", tail(text.trim_end(), share)));
    }
    sections.concat()
}
