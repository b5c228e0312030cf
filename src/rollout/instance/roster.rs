//! Every instance, seen or only requested, with exactly one role and its health.

use std::{cmp::Reverse, collections::HashMap, ops::Deref};

use crate::{
    api::{Departure, Handling, Launch},
    rollout::{
        Instance, Life, Refusal,
        instance::health::{Assessment, InstanceHealth, Pending, Trial, last_lapse},
        pass::Planner,
        strategy,
        wake::Wake,
    },
};

/// An instance has the first of these that fits it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Stopping,
    /// To be withdrawn, drained and terminated.
    Leaving,
    /// Set aside by its owner: kept out of service, and counted towards neither the size nor the ceiling.
    Standby,
    /// Beyond the fleet's size, and there to hold the floor while others are updated in place.
    Spare,
    /// What the run is moving to, or on its way to an update that makes it so.
    New,
    /// Old, but protected from the run.
    Pinned,
    Old,
}

/// As `Cow`, but small, because a roster is made several times in each pass.
#[derive(Clone, Debug)]
pub enum Held<'a> {
    Seen(&'a Instance),
    Requested(Box<Instance>),
}

impl Deref for Held<'_> {
    type Target = Instance;

    fn deref(&self) -> &Instance {
        match self {
            Self::Seen(instance) => instance,
            Self::Requested(instance) => instance,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Member<'a> {
    pub instance: Held<'a>,
    pub role: Role,
    /// It runs what the run is moving to, whatever its role.
    pub current: bool,
    pub trial: Trial,
    pub health: InstanceHealth,
    /// It should have stopped by now, and may never.
    pub stuck: bool,
}

impl Member<'_> {
    /// It counts towards the fleet's size.
    pub fn stays(&self) -> bool {
        matches!(self.role, Role::Spare | Role::New | Role::Pinned | Role::Old)
    }

    /// It is not about to give up its room under the ceiling.
    pub fn keeps_room(&self) -> bool {
        self.stays() || self.stuck
    }

    pub fn is_departing(&self) -> bool {
        matches!(self.role, Role::Leaving | Role::Stopping)
    }

    pub fn is_healthy(&self) -> bool {
        self.stays() && self.health.healthy
    }

    pub fn has_passed(&self) -> bool {
        self.role == Role::New && self.health.pending.is_none()
    }

    pub fn is_proven(&self) -> bool {
        self.has_passed() && !matches!(self.trial, Trial::Open { .. })
    }

    /// The run answers for it.
    pub fn is_judged(&self) -> bool {
        self.role == Role::New || (self.role == Role::Spare && self.current)
    }

    pub fn is_awaited(&self) -> bool {
        self.is_judged() && self.health.pending.is_some()
    }

    pub fn is_updating(&self) -> bool {
        self.health.pending == Some(Pending::Update)
    }

    pub fn lacks_capacity(&self) -> bool {
        matches!(self.health.pending, Some(Pending::Capacity(_)))
    }
}

#[derive(Default)]
pub struct Roster<'a> {
    pub members: Vec<Member<'a>>,
}

impl<'a> Roster<'a> {
    pub fn reclassify(pass: &Planner<'a>) -> Self {
        let leaving: HashMap<&str, &Departure> =
            pass.status.leaving.iter().map(|departure| (departure.instance.as_str(), departure)).collect();
        let seen = pass.seen.iter().map(|instance| Held::Seen(instance));
        let requested = pass.status.launching.iter().map(|launch| Held::Requested(Box::new(requested(launch))));
        let members = seen.chain(requested).map(|instance| {
            let departure = leaving.get(instance.id.as_str()).copied();
            enlist(pass, instance, departure)
        });
        let mut roster = Self { members: members.collect() };
        if pass.run().is_active() && strategy::of(pass.run()).uses_spares() {
            roster.name_spares(pass.bounds.size);
        }
        roster.judge(pass);
        roster
    }

    /// In capacity units.
    pub fn count(&self, which: impl Fn(&Member<'a>) -> bool) -> u32 {
        self.iter().filter(|member| which(member)).map(|member| member.instance.units()).sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Member<'a>> {
        self.members.iter()
    }

    pub fn healthy(&self) -> u32 {
        self.count(Member::is_healthy)
    }

    /// The youngest, so that the instances which were there before are the ones that remain.
    fn name_spares(&mut self, size: u32) {
        let mut surplus = self.count(Member::stays).saturating_sub(size);
        let mut candidates: Vec<_> = (self.members.iter_mut())
            .filter(|member| matches!(member.role, Role::New | Role::Old) && !member.is_updating())
            .collect();
        candidates.sort_by_key(|member| (member.instance.protected, Reverse(member.instance.launch_serial)));
        for member in candidates {
            let Some(left) = surplus.checked_sub(member.instance.units()) else { break };
            (member.role, surplus) = (Role::Spare, left);
        }
    }

    fn judge(&mut self, pass: &Planner<'_>) {
        let run = pass.run();
        let batch = self.iter().filter(|member| member.stays() && matches!(member.trial, Trial::Open { .. }));
        let lapse = batch.filter_map(|member| last_lapse(&member.instance, pass.now)).max();
        for member in self.members.iter_mut().filter(|member| !member.is_updating()) {
            if let Trial::Open { restarted, .. } = &mut member.trial {
                *restarted = lapse.filter(|_| pass.spec.health.consecutive_checks > 1);
            }
            let instance = &*member.instance;
            let own = member.trial != Trial::None && instance.serial >= run.first_serial;
            member.health = Assessment {
                spec: pass.spec,
                instance,
                trial: member.trial,
                needs_signal: pass.spec.health.signal.is_some() && instance.serial >= run.unsignalled_below,
                crash_counts: own && !(run.returning && instance.was_updated()),
                now: pass.now,
                due: Wake::default(),
            }
            .health();
            let refusal = pass.observed.refusals.get(&instance.revision).filter(|_| instance.life == Life::Requested);
            if let Some(Refusal { message, .. }) = refusal {
                member.health.pending = Some(Pending::Capacity(message.clone()));
            }
        }
    }
}

fn requested(launch: &Launch) -> Instance {
    Instance {
        revision: launch.revision.clone(),
        serial: launch.serial,
        launch_serial: launch.serial,
        ..Instance::default()
    }
}

fn enlist<'a>(pass: &Planner<'_>, instance: Held<'a>, departure: Option<&Departure>) -> Member<'a> {
    let run = pass.run();
    let current = if run.is_active() {
        instance.revision == run.revision && instance.serial >= run.replace_below
    } else {
        pass.is_stable(&instance.revision)
    };
    let updating = instance.life != Life::Stopping && departure.is_some_and(|departure| departure.update.is_some());
    let role = match departure {
        _ if instance.life == Life::Stopping => Role::Stopping,
        _ if updating => Role::New,
        Some(_) => Role::Leaving,
        None if instance.standby => Role::Standby,
        None if current => Role::New,
        None if run.is_active() && is_shielded(pass, &instance) => Role::Pinned,
        None => Role::Old,
    };
    let in_question = !pass.is_stable(&instance.revision) || instance.serial >= run.first_serial;
    let trial = match instance.serial {
        _ if !(run.is_active() && current && in_question) => Trial::None,
        serial if serial < run.waived_below => Trial::Waived,
        serial if serial < run.proven_below && run.unproven.binary_search(&serial).is_err() => Trial::Passed,
        _ => Trial::Open { held: strategy::of(run).holds_new(run), restarted: None },
    };
    let health = InstanceHealth { pending: updating.then_some(Pending::Update), ..InstanceHealth::default() };
    let stuck = instance.gone_by.is_some_and(|time| time <= pass.now);
    Member { instance, role, current, trial, health, stuck }
}

/// Protection keeps an instance that is of some use, not one that is broken.
pub fn is_shielded(pass: &Planner<'_>, instance: &Instance) -> bool {
    instance.protected
        && pass.spec.strategy.protected_instances != Handling::Replace
        && !instance.is_broken()
        && !is_abandoned(pass, instance)
}

/// It never served, and its revision is neither stable nor the one being rolled out, so it never will.
pub fn is_abandoned(pass: &Planner<'_>, instance: &Instance) -> bool {
    let wanted =
        pass.is_stable(&instance.revision) || (pass.run().is_active() && pass.run().revision == instance.revision);
    instance.is_untouched() && !wanted
}
