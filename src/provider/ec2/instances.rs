//! A group's members as the planner's instances.

use std::collections::HashMap;

use jiff::Timestamp;
use serde_json::json;

use super::{
    balancers::{Balancers, Target},
    deploy,
    group::Member,
    machines::{Machine, PAYLOAD},
    recipe::Recipe,
    shield,
};
use crate::{
    api::{Duration, keys, revision_of},
    rollout::{Admission, Instance, Life, Signal},
};

/// AWS tells how an instance is, not since when. This is when each change was first seen.
#[derive(Clone, Copy, Default)]
struct History {
    serial: u64,
    started: Option<Timestamp>,
    ready: Option<Timestamp>,
    serving: Option<Timestamp>,
    unready: Option<Timestamp>,
    draining: Option<Timestamp>,
    has_served: bool,
    has_lapsed: bool,
}

#[derive(Default)]
pub struct Histories(HashMap<String, History>);

pub struct Evidence<'a> {
    pub balancers: &'a Balancers,
    /// An instance that fits several is taken for the first.
    pub recipes: &'a [&'a Recipe],
    pub faults: &'a HashMap<String, String>,
    /// The operator registers and deregisters instances, rather than the group.
    pub gated: bool,
    /// How long an instance may be seen draining.
    pub drain_limit: Duration,
    pub now: Timestamp,
}

pub fn revision(recipes: &[&Recipe], machine: &Machine) -> String {
    let known = recipes.iter().find(|recipe| recipe.built(machine) && recipe.payload() == machine.tag(PAYLOAD));
    known.map_or_else(
        || revision_of(&json!([machine.template, machine.kind, machine.tag(PAYLOAD)])),
        |recipe| recipe.revision.clone(),
    )
}

impl Histories {
    /// Time in which nothing could be seen counts neither for an instance nor against it.
    pub fn skip(&mut self, unseen: Duration) {
        for history in self.0.values_mut() {
            for time in [&mut history.started, &mut history.ready, &mut history.serving, &mut history.unready]
                .into_iter()
                .flatten()
            {
                *time = *time + unseen;
            }
        }
    }

    pub fn read<'a>(
        &mut self,
        members: impl Iterator<Item = (&'a Member, &'a Machine)>,
        evidence: &Evidence<'_>,
    ) -> Vec<Instance> {
        let before = std::mem::take(&mut self.0);
        let read = |(member, machine): (&Member, &Machine)| {
            let serial = machine.serial();
            let mut history = before
                .get(&member.id)
                .copied()
                .filter(|history| history.serial == serial)
                .unwrap_or(History { serial, ..History::default() });
            let instance = instance(member, machine, evidence, &mut history);
            self.0.insert(member.id.clone(), history);
            instance
        };
        members.map(read).collect()
    }
}

fn instance(member: &Member, machine: &Machine, evidence: &Evidence<'_>, history: &mut History) -> Instance {
    let now = evidence.now;
    let track = |since: &mut Option<Timestamp>, holds: bool| {
        *since = holds.then(|| since.unwrap_or(now));
        *since
    };
    let targets = evidence.balancers.of(&member.id);
    let failing = targets.iter().any(|target| matches!(target, Target::Unhealthy | Target::Hopeless(_)));
    let running = member.in_service() && deploy::is_over(machine);
    let ready = running && member.healthy && !failing;
    let serves = ready && targets.iter().all(|target| **target == Target::Healthy);
    let draining = track(&mut history.draining, targets.contains(&&Target::Draining));
    history.has_served |= serves;
    history.has_lapsed |= history.has_served && !ready;

    let registered = targets.iter().filter(|target| !matches!(target, Target::Absent | Target::Draining)).count();
    let withdrawn = machine.tag(keys::IN_SERVICE) == "false";
    let admission = match () {
        () if !evidence.gated || targets.is_empty() || member.on_standby() || member.is_reserve() => {
            Admission::Automatic
        }
        // One that is registered with only some is given whichever word it lacks again.
        () if registered == targets.len() || (withdrawn && registered > 0) => Admission::Admitted,
        // The load balancer's drain stands in for `drainTime`.
        () if withdrawn || registered > 0 || draining.is_some() => {
            Admission::Withdrawn { since: Timestamp::UNIX_EPOCH }
        }
        () => Admission::Never,
    };
    let life = match (track(&mut history.ready, ready), track(&mut history.unready, !ready && history.has_served)) {
        _ if member.is_going() => Life::Stopping,
        (Some(since), _) => Life::Ready { since, again: history.has_lapsed },
        (None, Some(since)) => Life::Unready { since },
        (None, None) => Life::Starting,
    };
    let still_draining = draining
        .filter(|since| matches!(admission, Admission::Withdrawn { .. }) && now < *since + evidence.drain_limit);
    let marked = (member.in_service() && !member.healthy).then(|| "the group has marked it unhealthy".into());
    Instance {
        id: member.id.clone(),
        revision: revision(evidence.recipes, machine),
        serial: history.serial,
        launch_serial: machine.launch_serial().unwrap_or(0),
        weight: if member.is_reserve() { Some(0) } else { member.weight },
        zone: member.zone.clone(),
        address: machine.address,
        created_at: machine.launched_at,
        started_at: track(&mut history.started, running),
        life,
        admission,
        serving_since: track(&mut history.serving, serves).or(still_draining),
        fault: evidence.faults.get(&member.id).cloned().or(marked),
        protected: member.protected && !shield::is_lent(machine),
        standby: member.on_standby() || member.is_reserve(),
        reserve: member.is_reserve(),
        signal: Signal::parse(machine.tag(keys::SIGNAL)),
        ..Instance::default()
    }
}
