//! What the planner decides.

use std::fmt;

use jiff::Timestamp;
use serde::Serialize;

use crate::api::{FleetStatus, Launch};

#[derive(Clone, Debug)]
pub struct Plan {
    pub status: FleetStatus,
    /// Independent of each other: they may be carried out in any order, and any may fail.
    pub actions: Vec<Action>,
    /// To be published once `status` is stored.
    pub events: Vec<Event>,
    /// The checks that should be running.
    pub checks: Vec<Check>,
    pub watch_alarms: bool,
    /// When to plan again if nothing is seen to change.
    pub wake: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Launch(Launch),
    Admit(String),
    Withdraw(String),
    Update(String, Launch),
    Terminate(String),
    SaveLogs { rollout: u64, instances: Vec<String> },
    DeleteLogs { rollout: u64 },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Check {
    pub instance: String,
    pub probe: bool,
    pub metrics: bool,
    /// The plan is waiting for this instance, so even a pass is news.
    pub awaited: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub kind: EventKind,
    pub message: String,
}

/// The names are the reasons of Kubernetes Events, which every release is held to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum EventKind {
    RolloutStarted,
    RolloutSuperseded,
    StrategyChanged,
    BatchCompleted,
    CheckpointReached,
    CheckpointPassed,
    TrafficSwitched,
    RolloutCompleted,
    RolloutFailed,
    RollbackStarted,
    RollbackCompleted,
    RollbackFailed,
    InstanceFailed,
    HealthIgnored,
    NoRoomToRoll,
    NoCapacity,
    InstancesBlocking,
    Obstructed,
    RequestRefused,
}

impl EventKind {
    pub fn is_warning(self) -> bool {
        matches!(
            self,
            Self::RolloutFailed
                | Self::RollbackStarted
                | Self::RollbackFailed
                | Self::InstanceFailed
                | Self::HealthIgnored
                | Self::NoRoomToRoll
                | Self::NoCapacity
                | Self::InstancesBlocking
                | Self::Obstructed
                | Self::RequestRefused
        )
    }
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
