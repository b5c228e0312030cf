//! Tells a Pod that its own template has broken from one that is slow, or that the cluster has disturbed.

use jiff::Timestamp;

use super::{
    in_place::Update,
    wire::{Container, Detail, Pod},
};
use crate::{
    api::clip,
    kube::saved_logs::tail,
    rollout::{Fault, FaultKind},
};

/// The kubelet's reasons for a container that lacks something which may yet arrive. It keeps trying.
const MAY_BE_LATE: [&str; 12] = [
    "ErrImagePull",
    "ImagePullBackOff",
    "ErrImageNeverPull",
    "ImageInspectError",
    "RegistryUnavailable",
    "SignatureValidationFailed",
    "CreateContainerConfigError",
    "CreateContainerError",
    "RunContainerError",
    "PreCreateHookError",
    "PreStartHookError",
    "PostStartHookError",
];

/// The reasons for a Pod's end that are about its node, and not about its template. `OutOf…` is too.
const ABOUT_THE_NODE: [&str; 13] = [
    "",
    "Evicted",
    "Preempting",
    "Terminated",
    "Shutdown",
    "NodeShutdown",
    "NodeLost",
    "NodeAffinity",
    "NodeName",
    "NodePorts",
    "TaintToleration",
    "TopologyAffinityError",
    "UnexpectedAdmissionError",
];

/// What is remembered of a Pod's past, which its status does not tell.
#[derive(Clone, Copy, Debug, Default)]
pub struct Past {
    /// How often its containers had exited when it was first ready.
    exits_until_ready: Option<u32>,
    late_since: Option<Timestamp>,
}

/// The runtime lost the container, as when it or the node restarts.
fn was_lost(end: &Detail) -> bool {
    matches!(end.reason.as_str(), "Unknown" | "ContainerStatusUnknown")
}

/// The platform has evicted or preempted it, or restarted it with its node.
pub fn is_disrupted(pod: &Pod) -> bool {
    let lost = containers(pod).any(|(container, init)| last_exit(container, init).is_some_and(was_lost));
    lost || pod.holds("DisruptionTarget").is_some()
}

/// Each with whether it is an init container.
fn containers(pod: &Pod) -> impl Iterator<Item = (&Container, bool)> {
    let inits = pod.status.init_container_statuses.iter().map(|container| (container, true));
    inits.chain(pod.status.container_statuses.iter().map(|container| (container, false)))
}

fn last_exit(container: &Container, init: bool) -> Option<&Detail> {
    let ended = container.state.terminated.as_ref().filter(|end| !init || end.exit_code != 0);
    ended.or(container.last_state.terminated.as_ref())
}

/// `has_been_ready` and `is_ready` are about the time since its launch or its last update.
pub fn of(
    pod: &Pod,
    update: Option<&Update>,
    [has_been_ready, is_ready]: [bool; 2],
    past: &mut Past,
    now: Timestamp,
) -> Option<Fault> {
    let status = &pod.status;
    if matches!(status.phase.as_str(), "Failed" | "Succeeded") {
        // The kubelet also evicts a Pod for going over its own limit on storage.
        let overran =
            status.reason == "Evicted" && status.message.contains(" limit") && !status.message.contains("The node ");
        let excused = ABOUT_THE_NODE.contains(&status.reason.as_str()) || status.reason.starts_with("OutOf");
        return (overran || !excused).then(|| Fault::certain(clip(&format!("{}: {}", status.reason, status.message))));
    }
    let exits = |(container, init)| exits(container, init, update);
    let total = containers(pod).map(exits).sum();
    if is_ready && (past.exits_until_ready.is_none() || is_disrupted(pod)) {
        past.exits_until_ready = Some(total);
    }
    let describe = |container: &Container, what: String| clip(&format!("container {} {what}", container.name));
    let crashed = containers(pod).filter(|each| exits(*each) > 0 && !last_exit(each.0, each.1).is_some_and(was_lost));
    if let Some((container, init)) = crashed.max_by_key(|each| (each.0.state.running.is_none(), exits(*each))) {
        let message = describe(container, last_words(container, init));
        let is_down = !is_ready && container.state.running.is_none();
        match past.exits_until_ready {
            Some(before) if total > before => return Some(Fault::certain(message)),
            None if has_been_ready && is_down => return Some(Fault::certain(message)),
            None if !has_been_ready && (is_down || waiting(pod, update).is_none()) => {
                return Some(Fault { message, kind: FaultKind::EarlyExit { exits: exits((container, init)) } });
            }
            _ => {}
        }
    }
    let (container, Detail { reason, message, .. }) = waiting(pod, update)?;
    let since = *past.late_since.get_or_insert(now);
    let kind = if reason == "InvalidImageName" { FaultKind::Certain } else { FaultKind::Late { since } };
    Some(Fault { message: describe(container, format!("cannot start: {reason}: {message}")), kind })
}

/// A container that cannot be started, and why.
fn waiting<'a>(pod: &'a Pod, update: Option<&Update>) -> Option<(&'a Container, &'a Detail)> {
    containers(pod).find_map(|(container, _)| {
        let why = container.state.waiting.as_ref()?;
        let before = update.and_then(|update| update.containers.get(&container.name));
        let of_former_image =
            before.is_some_and(|before| before.replaced && why.message.contains(&format!("\"{}\"", before.image)));
        let cannot_start = why.reason == "InvalidImageName" || MAY_BE_LATE.contains(&why.reason.as_str());
        (cannot_start && !of_former_image && !why.message.contains("pull QPS exceeded")).then_some((container, why))
    })
}

/// How often the container has exited since its launch or its last update.
fn exits(container: &Container, init: bool, update: Option<&Update>) -> u32 {
    let last = last_exit(container, init);
    let done = init && container.state.terminated.as_ref().is_some_and(|end| end.exit_code == 0);
    let all = container.restart_count + u32::from(last.is_some() && container.state.running.is_none() && !done);
    let Some((update, before)) = update.and_then(|update| Some((update, update.containers.get(&container.name)?)))
    else {
        return all;
    };
    // Counting restarts would not do: the former image may have crashed more often than its status had told.
    let began = last.and_then(|end| end.started_at);
    let crashed = container.id != before.id && began.is_some_and(|began| began.as_second() >= update.at.as_second())
        || !before.replaced && container.restart_count > before.restarts;
    if crashed { all.saturating_sub(before.restarts).max(1) } else { 0 }
}

fn last_words(container: &Container, init: bool) -> String {
    let Some(end) = last_exit(container, init) else { return "restarted".into() };
    let plain = matches!(end.reason.as_str(), "" | "Error" | "Completed");
    let reason = if plain { String::new() } else { format!(" ({})", end.reason) };
    let hook = container.state.waiting.as_ref().filter(|waiting| waiting.reason == "PostStartHookError");
    let words = tail(hook.unwrap_or(end).message.trim(), 300);
    format!("exited with code {}{reason}{}{words}", end.exit_code, if words.is_empty() { "" } else { ": " })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, from_value, json};

    use super::*;

    const NOW: Timestamp = Timestamp::UNIX_EPOCH;

    fn fault(status: &Value, update: Option<&Update>, readiness: [bool; 2], past: &mut Past) -> Option<Fault> {
        of(&from_value(json!({"status": status})).unwrap(), update, readiness, past, NOW)
    }

    #[test]
    fn each_sign_is_of_its_own_kind() {
        let waits = |reason, message| json!({"containerStatuses": [{"state": {"waiting": {"reason": reason, "message": message}}}]});
        let ended = |reason, message| json!({"phase": "Failed", "reason": reason, "message": message});
        let (late, certain) = (Some(FaultKind::Late { since: NOW }), Some(FaultKind::Certain));
        let exited = |exits| Some(FaultKind::EarlyExit { exits });
        let looping = json!({"restartCount": 2, "state": {"waiting": {"reason": "CrashLoopBackOff"}}, "lastState": {"terminated": {"exitCode": 1}}});
        let rebooted = json!({"restartCount": 3, "state": {"running": {}}, "lastState": {"terminated": {"exitCode": 255, "reason": "Unknown"}}});
        for (status, kind) in [
            (ended("OutOfcpu", ""), None),
            (ended("Terminated", "Pod was terminated in response to imminent node shutdown."), None),
            (ended("Evicted", "The node was low on resource: memory. Container limiter was using 1Gi"), None),
            (ended("Evicted", "Container app exceeded its local ephemeral storage limit \"1Gi\"."), certain),
            (ended("SysctlForbidden", "Pod was rejected: forbidden sysctl"), certain),
            (waits("ContainerCreating", ""), None),
            (waits("ErrImagePull", "pull QPS exceeded"), None),
            (waits("ImagePullBackOff", "503"), late),
            (waits("SignatureValidationFailed", ""), late),
            (waits("CreateContainerConfigError", "secret \"key\" not found"), late),
            (waits("InvalidImageName", ""), certain),
            (json!({"initContainerStatuses": [{"state": {"terminated": {"exitCode": 0}}}]}), None),
            (json!({"initContainerStatuses": [{"state": {"terminated": {"exitCode": 1}}}]}), exited(1)),
            (json!({"initContainerStatuses": [looping]}), exited(3)),
            (json!({"containerStatuses": [looping]}), exited(3)),
            (json!({"containerStatuses": [rebooted]}), None),
        ] {
            assert_eq!(
                fault(&status, None, [false; 2], &mut Past::default()).map(|fault| fault.kind),
                kind,
                "{status}"
            );
        }
    }

    #[test]
    fn an_exit_before_it_was_ready_is_forgotten_and_one_after_is_not() {
        let killed = json!({"terminated": {"exitCode": 137, "reason": "OOMKilled"}});
        let running = |restarts| json!({"containerStatuses": [{"name": "app", "restartCount": restarts, "state": {"running": {}}, "lastState": killed}]});
        let mut past = Past::default();
        assert_eq!(fault(&running(1), None, [true; 2], &mut past), None);
        let again = fault(&running(2), None, [true; 2], &mut past);
        assert_eq!(again, Some(Fault::certain("container app exited with code 137 (OOMKilled)".into())));
    }

    #[test]
    fn the_restart_that_an_update_causes_is_no_fault_but_the_next_is() {
        let before = json!({"id": "old", "restarts": 1, "image": "app:1", "replaced": true});
        let update =
            from_value(json!({"serial": 2, "at": "2026-01-01T00:00:00Z", "containers": {"app": before}})).unwrap();
        let is_fault = |id, state: &str, year: &str| {
            let end = json!({"terminated": {"startedAt": format!("{year}-01-01T00:00:00Z")}});
            let app = json!({"name": "app", "containerID": id, "restartCount": 3, state: end});
            fault(&json!({"containerStatuses": [app]}), Some(&update), [false; 2], &mut Past::default()).is_some()
        };
        assert_eq!([is_fault("old", "state", "2025"), is_fault("new", "lastState", "2025")], [false; 2]);
        assert_eq!([is_fault("new", "state", "2026"), is_fault("newer", "lastState", "2026")], [true; 2]);
    }
}
