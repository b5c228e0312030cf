//! A group's members as the planner's instances.

use std::collections::HashMap;

use jiff::Timestamp;

use super::{
    balancers::{Balancers, TargetState},
    group::GroupMember,
    known_revisions::KnownRevisions,
    machines::Ec2Instance,
};
use crate::{
    api::{Duration, keys},
    rollout::{Admission, Fault, Instance, Life, Signal},
};

/// AWS tells how an instance is, not since when. This is when each change was first seen.
#[derive(Clone, Copy, Default)]
struct Timeline {
    serial: u64,
    started: Option<Timestamp>,
    ready: Option<Timestamp>,
    serving: Option<Timestamp>,
    unready: Option<Timestamp>,
    draining: Option<Timestamp>,
    /// Since when no load balancer has listed it.
    unlisted: Option<Timestamp>,
    stopping: Option<Timestamp>,
    has_served: bool,
    has_lapsed: bool,
}

#[derive(Default)]
pub struct Timelines(HashMap<String, Timeline>);

pub struct Evidence<'a> {
    pub balancers: &'a Balancers,
    pub known: &'a KnownRevisions,
    pub faults: &'a HashMap<String, String>,
    /// The operator registers and deregisters instances, rather than the group.
    pub gated: bool,
    /// How long an instance may be seen draining.
    pub drain_limit: Duration,
    /// How long one may take to stop before it is overdue. AWS gives no date: a lifecycle hook can take two days.
    pub stop_limit: Duration,
    pub now: Timestamp,
}

impl Timelines {
    /// Time in which nothing could be seen counts neither for an instance nor against it.
    pub fn skip(&mut self, unseen: Duration) {
        for timeline in self.0.values_mut() {
            for time in [&mut timeline.started, &mut timeline.ready, &mut timeline.serving, &mut timeline.unready]
                .into_iter()
                .flatten()
            {
                *time = *time + unseen;
            }
        }
    }

    pub fn read<'a>(
        &mut self,
        members: impl Iterator<Item = (&'a GroupMember, &'a Ec2Instance)>,
        evidence: &Evidence<'_>,
    ) -> Vec<Instance> {
        let before = std::mem::take(&mut self.0);
        let read = |(member, machine): (&GroupMember, &Ec2Instance)| {
            let serial = machine.serial();
            let mut timeline = before
                .get(&member.id)
                .copied()
                .filter(|timeline| timeline.serial == serial)
                .unwrap_or(Timeline { serial, ..Timeline::default() });
            let instance = instance(member, machine, evidence, &mut timeline);
            self.0.insert(member.id.clone(), timeline);
            instance
        };
        members.map(read).collect()
    }
}

fn instance(member: &GroupMember, machine: &Ec2Instance, evidence: &Evidence<'_>, timeline: &mut Timeline) -> Instance {
    let now = evidence.now;
    let track = |since: &mut Option<Timestamp>, holds: bool| {
        *since = holds.then(|| since.unwrap_or(now));
        *since
    };
    let targets = evidence.balancers.of(&member.id);
    let failing = targets.iter().any(|target| matches!(target, TargetState::Unhealthy | TargetState::Hopeless(_)));
    let running = member.in_service() && !machine.awaits_deploy();
    let ready = running && member.healthy && !failing;
    let serves = ready && targets.iter().all(|target| **target == TargetState::Healthy);
    let draining = track(&mut timeline.draining, targets.contains(&&TargetState::Draining));
    timeline.has_served |= serves;
    timeline.has_lapsed |= timeline.has_served && !ready;

    let registered =
        targets.iter().filter(|target| !matches!(target, TargetState::Absent | TargetState::Draining)).count();
    let unlisted = track(&mut timeline.unlisted, registered == 0 && draining.is_none());
    let withdrawn = machine.tag(keys::IN_SERVICE) == "false";
    let admission = match () {
        () if !evidence.gated || targets.is_empty() || member.on_standby() || member.is_reserve() => {
            Admission::Automatic
        }
        // A call that reached only some of the load balancers is made again: one that was being withdrawn still
        // counts as admitted, and one that was being admitted counts as withdrawn.
        () if registered == targets.len() || (withdrawn && registered > 0) => Admission::Admitted,
        () if withdrawn || registered > 0 || draining.is_some() => {
            Admission::Withdrawn { since: unlisted.unwrap_or(now) }
        }
        () => Admission::Never,
    };
    let life = match (track(&mut timeline.ready, ready), track(&mut timeline.unready, !ready && timeline.has_served)) {
        _ if member.is_going() => Life::Stopping,
        (Some(since), _) => Life::Ready { since, again: timeline.has_lapsed },
        (None, Some(since)) => Life::Unready { since },
        (None, None) => Life::Starting,
    };
    let still_draining = draining
        .filter(|since| matches!(admission, Admission::Withdrawn { .. }) && now < *since + evidence.drain_limit);
    let marked = (member.in_service() && !member.healthy).then(|| "the group has marked it unhealthy".into());
    let (revision, also_matches) = evidence.known.of(machine);
    Instance {
        id: member.id.clone(),
        revision,
        also_matches,
        serial: timeline.serial,
        launch_serial: machine.launch_serial().unwrap_or(0),
        weight: if member.is_reserve() { Some(0) } else { member.weight },
        zone: member.zone.clone(),
        address: machine.address,
        created_at: machine.launched_at,
        started_at: track(&mut timeline.started, running),
        life,
        admission,
        serving_since: track(&mut timeline.serving, serves).or(still_draining),
        fault: evidence.faults.get(&member.id).cloned().or(marked).map(Fault::certain),
        gone_by: track(&mut timeline.stopping, member.is_going()).map(|since| since + evidence.stop_limit),
        protected: member.protected && !machine.is_protected_by_operator(),
        standby: member.on_standby() || member.is_reserve(),
        reserve: member.is_reserve(),
        signal: Signal::parse(machine.tag(keys::SIGNAL)),
        ..Instance::default()
    }
}
