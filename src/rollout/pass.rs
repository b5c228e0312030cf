//! The state of one call of the planner.

use jiff::Timestamp;

use super::{
    Bounds, Event, EventKind, Input, Instance, Observation, Weights,
    instance::roster::{Member, Role, Roster},
    wake::Wake,
};
use crate::api::{Cause, FleetSpec, FleetStatus, Rollout, Run};

pub struct Planner<'a> {
    pub input: Input<'a>,
    pub spec: &'a FleetSpec,
    pub observed: &'a Observation,
    /// The instances observed, oldest first.
    pub seen: Vec<&'a Instance>,
    pub now: Timestamp,
    pub bounds: Bounds,
    /// The status being made, without its `rollout`.
    pub status: FleetStatus,
    /// Its id is 0 until the first rollout starts.
    pub rollout: Rollout,
    pub roster: Roster<'a>,
    pub events: Vec<Event>,
    pub wake: Wake,
}

/// What cuts a step short.
pub enum Turn {
    /// The run changed in a way that changes the roles of instances.
    Again,
    Completed,
    Failed(Cause, String),
}

impl<'a> Planner<'a> {
    pub fn new(input: Input<'a>) -> Self {
        let mut status = input.status.clone();
        let mut seen: Vec<_> = input.observed.instances.iter().collect();
        seen.sort_unstable_by_key(|instance| (instance.launch_serial, &instance.id));
        Self {
            seen,
            input,
            spec: input.spec,
            observed: input.observed,
            now: input.now,
            bounds: Bounds::new(&input.spec.strategy, input.observed.size, Weights::default(), Weights::default()),
            rollout: status.rollout.take().unwrap_or_default(),
            status,
            roster: Roster::default(),
            events: Vec::new(),
            wake: Wake::default(),
        }
    }

    /// The rollback if there is one, and otherwise the rollout.
    pub fn run(&self) -> &Run {
        self.status.rollback.as_ref().map_or(&self.rollout.run, |rollback| &rollback.run)
    }

    pub fn run_mut(&mut self) -> &mut Run {
        self.status.rollback.as_mut().map_or(&mut self.rollout.run, |rollback| &mut rollback.run)
    }

    /// The revision that the active run is moving to or, with none, the stable one.
    pub fn target(&self) -> &str {
        self.status.stable_revision.as_ref().filter(|_| !self.run().is_active()).unwrap_or(&self.run().revision)
    }

    /// Brings the roster up to date with the status being made.
    pub fn reclassify(&mut self) {
        let weights = self.observed.weights_of(self.target());
        self.bounds =
            Bounds::new(&self.spec.strategy, self.observed.size, weights, self.observed.weights_before(self.target()));
        self.roster = Roster::reclassify(self);
    }

    pub fn count(&self, role: Role) -> u32 {
        self.roster.count(|member| member.role == role)
    }

    /// How many instances the run has to make new: all but those that are protected from it.
    pub fn slots(&self) -> u32 {
        self.bounds.size.saturating_sub(self.count(Role::Pinned))
    }

    /// How many new instances have been through a batch, and still pass.
    pub fn proven(&self) -> u32 {
        self.roster.count(Member::is_proven)
    }

    pub fn is_stable(&self, revision: &str) -> bool {
        self.status.stable_revision.as_deref() == Some(revision)
    }

    pub fn is_paused(&self) -> bool {
        self.spec.paused && self.status.rollback.is_none()
    }

    /// Whether checkpoints and alarms apply. They guard a fleet that has a stable revision against leaving it.
    pub fn is_guarded(&self) -> bool {
        !self.run().returning && self.status.stable_revision.is_some()
    }

    pub fn emit(&mut self, kind: EventKind, message: String) {
        self.events.push(Event { kind, message });
    }

    /// Whether `time` has come. If not, the planner is woken when it does.
    pub fn reached(&mut self, time: Timestamp) -> bool {
        self.wake.reached(time, self.now)
    }
}
