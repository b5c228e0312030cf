//! Which instances go, and which of those come back. This is where the floor is kept.

use std::{
    cmp::Reverse,
    collections::{HashMap, HashSet},
};

use crate::{
    api::{DepartureReason, Handling},
    rollout::{
        Life,
        instance::roster::{Member, Role, is_shielded},
        pass::Planner,
        strategy,
    },
};

/// What the fleet loses with an instance, least first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Worth {
    Unplaced,
    NotServing,
    /// It could serve at a word.
    Idle,
    /// It serves, but has not passed its checks.
    Unproven,
    Healthy,
}

fn worth(member: &Member<'_>) -> Worth {
    match member.instance.life {
        _ if member.health.healthy => Worth::Healthy,
        _ if member.instance.serves() => Worth::Unproven,
        _ if member.instance.is_idle() => Worth::Idle,
        Life::Requested | Life::Unplaced(_) => Worth::Unplaced,
        _ => Worth::NotServing,
    }
}

/// What to do when weights do not add up to what is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Within,
    AtLeast,
}

/// It can go whatever the floor is.
pub fn costs_nothing(member: &Member<'_>) -> bool {
    worth(member) <= Worth::NotServing
}

impl<'a> Planner<'a> {
    /// The positions in the roster of `wanted` units, or of as many as the floor allows.
    pub fn choose(&self, wanted: u32, fit: Fit, among: impl Fn(&Member<'a>) -> bool) -> Vec<usize> {
        if wanted == 0 {
            return Vec::new();
        }
        // Counting up from the oldest in each zone, and taking the highest counts first, leaves the zones even. A tie
        // goes to the zone with the fewest replacements, because the next launch goes where there is room.
        let mut depths: HashMap<&str, u32> = HashMap::new();
        let mut others: HashMap<&str, u32> = HashMap::new();
        for other in self.roster.iter().filter(|member| member.stays() && !among(member)) {
            *others.entry(&other.instance.zone).or_default() += 1;
        }
        let mut ranked = Vec::new();
        for (position, member) in self.roster.iter().enumerate().filter(|(_, member)| among(member)) {
            let instance = &member.instance;
            let replaceable = self.run().is_active() && member.role == Role::Old;
            if member.is_updating() || (instance.protected && !replaceable && !instance.is_broken()) {
                continue;
            }
            let depth = depths.entry(&instance.zone).or_default();
            *depth += 1;
            let keep_longer = (self.is_stable(&instance.revision), instance.fault.is_none());
            ranked.push((
                worth(member),
                keep_longer,
                Reverse(*depth),
                others.get(instance.zone.as_str()).copied(),
                Reverse(position),
            ));
        }
        ranked.sort_unstable();

        let (mut healthy, mut taken, mut chosen) = (self.roster.healthy(), 0, Vec::new());
        for (worth, .., Reverse(position)) in ranked {
            let units = self.roster.members[position].instance.units();
            if taken >= wanted || (fit == Fit::Within && taken + units > wanted) {
                continue;
            }
            healthy -= if worth == Worth::Healthy { units } else { 0 };
            if worth > Worth::NotServing && healthy < self.bounds.floor {
                break;
            }
            taken += units;
            chosen.push(position);
        }
        chosen
    }

    pub fn retire(&mut self, wanted: u32, among: impl Fn(&Member<'a>) -> bool) {
        let victims = self.choose(wanted, Fit::Within, among);
        self.terminate(&victims, DepartureReason::Replaced);
    }

    /// Retires the instances of a role down to `keep`.
    pub fn trim(&mut self, role: Role, keep: u32) {
        self.retire(self.count(role).saturating_sub(keep), |member| member.role == role);
    }

    /// For instances that are of no use whatever happens next.
    pub fn discard(&mut self, which: impl Fn(&Self, &Member<'a>) -> bool) {
        let positions =
            self.roster.iter().enumerate().filter(|(_, member)| !member.is_departing() && which(self, member));
        let positions: Vec<_> = positions.map(|(position, _)| position).collect();
        self.terminate(&positions, DepartureReason::Discarded);
    }
}

/// Takes back the departures that the fleet can no longer afford or no longer wants.
pub fn reprieve(pass: &mut Planner<'_>) {
    if pass.status.leaving.is_empty() {
        return;
    }
    let replaced = pass.status.leaving.iter().filter(|departure| departure.reason == DepartureReason::Replaced);
    let replaced: HashSet<&str> = replaced.map(|departure| departure.instance.as_str()).collect();
    let mut candidates: Vec<_> =
        pass.roster.iter().filter(|member| replaced.contains(member.instance.id.as_str())).collect();
    candidates.sort_by_key(|member| !member.instance.serves());

    let (run, floor) = (pass.run(), pass.bounds.floor);
    let mut healthy = pass.roster.healthy();
    let mut returning =
        pass.roster.count(|member| member.stays() && !member.is_updating() && member.instance.is_idle());
    let mut vacancies = if run.is_active() {
        pass.slots().saturating_sub(pass.count(Role::New))
    } else {
        pass.bounds.size.saturating_sub(pass.roster.count(Member::stays))
    };
    let parked = run.is_active() && strategy::of(run).parks_old(run);
    let mut reprieved = HashSet::new();
    for member in candidates {
        let instance = &member.instance;
        let claimed = is_shielded(pass, instance)
            || (instance.standby && pass.spec.strategy.standby_instances != Handling::Replace);
        let usable = instance.is_ready() && !instance.standby;
        let wanted = usable && member.current && vacancies > 0;
        let needed = if instance.serves() {
            healthy < floor
        } else {
            usable && instance.is_idle() && !parked && healthy + returning < floor
        };
        if claimed || wanted || needed {
            vacancies = vacancies.saturating_sub(instance.units() * u32::from(wanted));
            healthy += instance.units() * u32::from(usable && member.health.healthy);
            returning += instance.units() * u32::from(usable && instance.is_idle());
            reprieved.insert(instance.id.clone());
        }
    }
    if !reprieved.is_empty() {
        pass.status.leaving.retain(|departure| !reprieved.contains(&departure.instance));
        pass.reclassify();
    }
}
