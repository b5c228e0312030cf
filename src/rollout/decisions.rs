//! The launches and departures in status: decided in one pass, carried out once stored, and struck off once seen.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::{
    Life, LogState,
    instance::roster::{Member, Role},
    pass::Planner,
    run::phases,
};
use crate::api::{Departure, DepartureReason, Launch};

// These keep status small however large the fleet. What does not fit is decided in a later pass.
const MOST_LAUNCHES: usize = 500;
const MOST_DEPARTURES: usize = 1000;

pub fn settle(pass: &mut Planner<'_>) {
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
pub fn take_back_excess(pass: &mut Planner<'_>) {
    let before = (pass.status.launching.len(), pass.status.leaving.len());
    let held = pass.run().is_active()
        && phases::checkpoints_ahead(pass).next().is_some()
        && !pass.is_stable(&pass.run().revision);
    if held {
        let revision = pass.run().revision.clone();
        let mut over_share = pass.count(Role::New).saturating_sub(phases::cap(pass));
        // An instance that the share has part of stays in it: one that is taken back would only be chosen again.
        let mut keep = |launch: &Launch, units: u32| {
            let excess = over_share >= units.max(1) && launch.revision == revision;
            over_share -= if excess { units } else { 0 };
            !excess
        };
        let units =
            |id: &str| pass.seen.iter().find(|instance| instance.id == id).map_or(1, |instance| instance.units());
        pass.status.launching.retain(|launch| keep(launch, 1));
        pass.status.leaving.retain(|departure| {
            departure.update.as_ref().is_none_or(|update| keep(update, units(&departure.instance)))
        });
    }
    let seen = pass.roster.count(|member| member.role != Role::Standby && member.instance.life != Life::Requested);
    let lengths: Vec<_> = (1..=pass.status.launching.len()).collect();
    let fitting = lengths.partition_point(|length| {
        seen + pass.may_bring(&pass.status.launching[..*length], None) <= pass.bounds.ceiling
    });
    pass.status.launching.truncate(fitting);
    if before != (pass.status.launching.len(), pass.status.leaving.len()) {
        pass.reclassify();
    }
}

impl<'a> Planner<'a> {
    /// How many more units could be launched if only these existed.
    pub fn room_beside(&self, which: impl Fn(&Member<'a>) -> bool) -> u32 {
        self.room_for(self.target(), which)
    }

    fn room_for(&self, revision: &str, which: impl Fn(&Member<'a>) -> bool) -> u32 {
        let requested =
            self.roster.count(|member| member.instance.life == Life::Requested && member.instance.revision == revision);
        let seen = self.roster.count(|member| which(member) && member.instance.life != Life::Requested);
        let taken = seen + self.may_bring(&self.status.launching, Some(revision));
        self.observed.weights_of(revision).fitting(self.bounds.ceiling.saturating_sub(taken)).saturating_sub(requested)
    }

    /// The most units that these launches can bring, without those of the revision `except`.
    fn may_bring(&self, launches: &[Launch], except: Option<&str>) -> u32 {
        let mut asked: BTreeMap<&str, u32> = BTreeMap::new();
        for launch in launches.iter().filter(|launch| Some(launch.revision.as_str()) != except) {
            *asked.entry(&launch.revision).or_default() += 1;
        }
        asked.into_iter().map(|(revision, units)| self.observed.weights_of(revision).at_most(units)).sum()
    }

    /// Launches as many as the ceiling allows.
    pub fn launch(&mut self, revision: &str, wanted: u32) {
        let count = (wanted.min(self.room_for(revision, |member| member.role != Role::Standby)) as usize)
            .min(MOST_LAUNCHES.saturating_sub(self.status.launching.len()));
        for _ in 0..count {
            let launch = self.number(revision);
            self.status.launching.push(launch);
        }
        if count > 0 {
            self.reclassify();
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
            self.reclassify();
        }
        members.len()
    }

    fn number(&mut self, revision: &str) -> Launch {
        let serial = self.status.next_serial;
        self.status.next_serial = serial.saturating_add(1);
        Launch { serial, revision: revision.to_owned() }
    }
}
