//! What a pass knows. Nothing in the planner can change it.

use std::borrow::Cow;

use jiff::Timestamp;

use super::{
    observation::{Instance, Observation},
    policy::gate::GatePolicy,
};
use crate::api::{Defaults, FleetSpec, FleetStatus, Requests};

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub spec: &'a FleetSpec,
    pub generation: i64,
    pub requests: &'a Requests,
    pub status: &'a FleetStatus,
    pub observed: &'a Observation,
    pub now: Timestamp,
}

/// Only ever handed out behind a shared reference.
pub struct Facts<'a> {
    /// With the platform's own defaults filled in.
    pub spec: Cow<'a, FleetSpec>,
    pub gate: GatePolicy,
    pub generation: i64,
    pub requests: &'a Requests,
    /// The status that the last pass stored.
    pub stored: &'a FleetStatus,
    pub observed: &'a Observation,
    /// The instances observed, oldest first.
    pub instances: Vec<&'a Instance>,
    pub now: Timestamp,
}

impl<'a> Facts<'a> {
    pub fn new(Input { spec, generation, requests, status, observed, now }: Input<'a>) -> Self {
        let spec = if observed.defaults == Defaults::default() {
            Cow::Borrowed(spec)
        } else {
            Cow::Owned(spec.with_defaults(observed.defaults))
        };
        let mut instances: Vec<_> = observed.instances.iter().collect();
        instances.sort_unstable_by_key(|instance| (instance.launch_serial, &instance.id));
        Self { gate: GatePolicy::of(&spec), spec, generation, requests, stored: status, observed, instances, now }
    }
}
