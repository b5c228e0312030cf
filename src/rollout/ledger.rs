//! The launches and departures in status: decided in one pass, carried out once stored, and struck off once seen.

use std::collections::{HashMap, HashSet};

use super::{
    Life, LogState,
    pass::Pass,
    progress,
    roster::{Member, Role},
};
use crate::api::{Departure, DepartureReason, Launch};

// These keep status small however large the fleet. What does not fit is decided in a later pass.
const MOST_LAUNCHES: usize = 500;
const MOST_DEPARTURES: usize = 1000;

pub fn settle(pass: &mut Pass<'_>) {
    let (observed, status) = (pass.observed, &mut pass.status);
    // Status may have been lost, as in a restore from backup, while the instances were not.
    let highest = observed.instances.iter().map(|instance| instance.serial).max().unwrap_or(0);
    status.next_serial = status.next_serial.max(highest.saturating_add(1));

    let seen: HashSet<u64> = observed.instances.iter().map(|instance| instance.launch_serial).collect();
    status
        .launching
        .retain(|launch| !seen.contains(&launch.serial) && !observed.taken_serials.contains(&launch.serial));

    let instances: HashMap<&str, _> =
        observed.instances.iter().map(|instance| (instance.id.as_str(), instance)).collect();
    status.leaving.retain(|departure| {
        instances.get(departure.instance.as_str()).is_some_and(|instance| {
            let can_update = |update: &Launch| instance.serial < update.serial && instance.life != Life::Dead;
            instance.life != Life::Stopping && departure.update.as_ref().is_none_or(can_update)
        })
    });

    status.saved_logs.retain_mut(|logs| match observed.logs.get(&logs.rollout) {
        Some(LogState::SavedIn(secret)) => {
            logs.secret = Some(secret.clone());
            true
        }
        Some(LogState::Deleted) => false,
        None => true,
    });
}

/// Takes back the launches and updates that were decided for a larger fleet, or before a checkpoint was added.
pub fn take_back_excess(pass: &mut Pass<'_>) {
    let before = (pass.status.launching.len(), pass.status.leaving.len());
    let over_ceiling = pass.roster.total().saturating_sub(pass.bounds.ceiling) as usize;
    let held = pass.run().is_active()
        && progress::checkpoints_ahead(pass).next().is_some()
        && !pass.is_stable(&pass.run().revision);
    if held {
        let revision = pass.run().revision.clone();
        let mut over_share = pass.count(Role::New).saturating_sub(progress::cap(pass));
        let mut keep = |launch: &Launch| {
            let excess = over_share > 0 && launch.revision == revision;
            over_share -= u32::from(excess);
            !excess
        };
        pass.status.launching.retain(&mut keep);
        pass.status.leaving.retain(|departure| departure.update.as_ref().is_none_or(&mut keep));
    }
    pass.status.launching.truncate(before.0.saturating_sub(over_ceiling));
    if before != (pass.status.launching.len(), pass.status.leaving.len()) {
        pass.muster();
    }
}

impl<'a> Pass<'a> {
    /// How many more units could be launched if only these existed.
    pub fn room_beside(&self, which: impl Fn(&Member<'a>) -> bool) -> u32 {
        let requested = self.roster.count(|member| member.instance.life == Life::Requested);
        let seen = self.roster.count(|member| which(member) && member.instance.life != Life::Requested);
        self.observed.weights.fitting(self.bounds.ceiling.saturating_sub(seen)).saturating_sub(requested)
    }

    /// Launches as many as the ceiling allows.
    pub fn launch(&mut self, revision: &str, wanted: u32) {
        let count = (wanted.min(self.room_beside(|member| member.role != Role::Standby)) as usize)
            .min(MOST_LAUNCHES.saturating_sub(self.status.launching.len()));
        for _ in 0..count {
            let launch = self.number(revision);
            self.status.launching.push(launch);
        }
        if count > 0 {
            self.muster();
        }
    }

    pub fn launch_new(&mut self, wanted: u32) {
        self.launch(&self.run().revision.clone(), wanted);
    }

    pub fn launch_stable(&mut self, wanted: u32) {
        if let Some(stable) = self.status.stable_revision.clone() {
            self.launch(&stable, wanted);
        }
    }

    /// `members` are positions in the roster. Returns how many there was room to record.
    pub fn terminate(&mut self, members: &[usize], reason: DepartureReason) -> usize {
        self.record(members, |_, instance| Departure { instance, reason, update: None })
    }

    pub fn update(&mut self, members: &[usize]) {
        let revision = self.run().revision.clone();
        self.record(members, |pass, instance| Departure {
            instance,
            reason: DepartureReason::Replaced,
            update: Some(pass.number(&revision)),
        });
    }

    /// Takes back what was decided for a run that is over, and has yet to happen.
    pub fn forget_unstarted(&mut self) {
        self.status.launching.clear();
        self.status.leaving.retain(|departure| departure.update.is_none());
    }

    fn record(&mut self, members: &[usize], departure: impl Fn(&mut Self, String) -> Departure) -> usize {
        let members = &members[..members.len().min(MOST_DEPARTURES.saturating_sub(self.status.leaving.len()))];
        for &position in members {
            let instance = &self.roster.members[position].instance;
            if instance.life == Life::Requested {
                let serial = instance.serial;
                self.status.launching.retain(|launch| launch.serial != serial);
            } else {
                let departure = departure(self, instance.id.clone());
                self.status.leaving.push(departure);
            }
        }
        if !members.is_empty() {
            self.muster();
        }
        members.len()
    }

    fn number(&mut self, revision: &str) -> Launch {
        let serial = self.status.next_serial;
        self.status.next_serial = serial.saturating_add(1);
        Launch { serial, revision: revision.to_owned() }
    }
}
