//! Tells a Pod that its own template has broken from one that is slow, or that the cluster has disturbed.

use super::{
    in_place::Update,
    wire::{Container, Detail, Pod},
};
use crate::{api::clip, kube::saved_logs::tail};

/// The kubelet's reasons for a container that cannot be started as it is written.
const CANNOT_START: [&str; 8] = [
    "ErrImagePull",
    "ImagePullBackOff",
    "ErrImageNeverPull",
    "InvalidImageName",
    "CreateContainerConfigError",
    "CreateContainerError",
    "RunContainerError",
    "PostStartHookError",
];

pub fn of(pod: &Pod, update: Option<&Update>) -> Option<String> {
    let status = &pod.status;
    if matches!(status.phase.as_str(), "Failed" | "Succeeded") {
        // A node that is full, short of memory or shutting down says nothing about the release.
        let overran =
            status.reason == "DeadlineExceeded" || (status.reason == "Evicted" && status.message.contains("limit"));
        return overran.then(|| clip(&format!("{}: {}", status.reason, status.message)));
    }
    let inits = status.init_container_statuses.iter().map(|container| (container, true));
    let mut containers = inits.chain(status.container_statuses.iter().map(|container| (container, false)));
    containers.find_map(|(container, init)| {
        let what = of_container(container, init, update)?;
        Some(clip(&format!("container {} {what}", container.name)))
    })
}

fn of_container(container: &Container, init: bool, update: Option<&Update>) -> Option<String> {
    let before = update.and_then(|update| update.containers.get(&container.name));
    let waiting = container.state.waiting.as_ref();
    if let Some(Detail { reason, message, .. }) =
        waiting.filter(|waiting| CANNOT_START.contains(&waiting.reason.as_str()))
    {
        let of_former_image =
            before.is_some_and(|before| before.replaced && message.contains(&format!("\"{}\"", before.image)));
        let throttled = message.contains("pull QPS exceeded");
        return (!of_former_image && !throttled).then(|| format!("cannot start: {reason}: {message}"));
    }
    let ended = container.state.terminated.as_ref().filter(|end| !init || end.exit_code != 0);
    let last = ended.or(container.last_state.terminated.as_ref());
    let crashed = match (update, before) {
        // Counting restarts would not do: the former image may have crashed more often than its status had told.
        (Some(update), Some(before)) => {
            let began = last.and_then(|end| end.started_at);
            container.id != before.id && began.is_some_and(|began| began.as_second() >= update.at.as_second())
                || !before.replaced && container.restart_count > before.restarts
        }
        _ => last.is_some() || container.restart_count > 0,
    };
    if !crashed {
        return None;
    }
    let Some(end) = last else { return Some("restarted".into()) };
    let reason = if matches!(end.reason.as_str(), "" | "Error" | "Completed") {
        String::new()
    } else {
        format!(" ({})", end.reason)
    };
    let words = tail(end.message.trim(), 300);
    Some(format!("exited with code {}{reason}{}{words}", end.exit_code, if words.is_empty() { "" } else { ": " }))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, from_value, json};

    use super::*;

    fn fault(status: &Value, update: Option<&Update>) -> Option<String> {
        of(&from_value(json!({"status": status})).unwrap(), update)
    }

    #[test]
    fn a_disruption_or_a_slow_start_is_no_fault() {
        for status in [
            json!({"phase": "Failed", "reason": "OutOfcpu"}),
            json!({"phase": "Failed", "reason": "Evicted", "message": "The node was low on resource: memory."}),
            json!({"containerStatuses": [{"state": {"waiting": {"reason": "ContainerCreating"}}}]}),
            json!({"containerStatuses": [{"state": {"waiting": {"reason": "ErrImagePull", "message": "pull QPS exceeded"}}}]}),
            json!({"initContainerStatuses": [{"state": {"terminated": {"exitCode": 0}}}]}),
        ] {
            assert_eq!(fault(&status, None), None, "{status}");
        }
    }

    #[test]
    fn a_container_that_was_killed_and_runs_again_is_a_fault() {
        let app = json!({"name": "app", "restartCount": 1, "state": {"running": {}}, "lastState": {"terminated": {"exitCode": 137, "reason": "OOMKilled"}}});
        assert_eq!(
            fault(&json!({"containerStatuses": [app]}), None).unwrap(),
            "container app exited with code 137 (OOMKilled)"
        );
    }

    #[test]
    fn the_restart_that_an_update_causes_is_no_fault_but_the_next_is() {
        let before = json!({"id": "old", "restarts": 1, "image": "app:1", "replaced": true});
        let update =
            from_value(json!({"serial": 2, "at": "2026-01-01T00:00:00Z", "containers": {"app": before}})).unwrap();
        let is_fault = |id, state: &str, year: &str| {
            let end = json!({"terminated": {"startedAt": format!("{year}-01-01T00:00:00Z")}});
            let app = json!({"name": "app", "containerID": id, "restartCount": 3, state: end});
            fault(&json!({"containerStatuses": [app]}), Some(&update)).is_some()
        };
        assert_eq!([is_fault("old", "state", "2025"), is_fault("new", "lastState", "2025")], [false; 2]);
        assert_eq!([is_fault("new", "state", "2026"), is_fault("newer", "lastState", "2026")], [true; 2]);
    }
}
