//! The group's settings while the operator drives it: what they should be, and what must be given back. No I/O.

use super::{group::ScalingGroup, revision::Ec2Revision};
use crate::api::{Borrowed, Expected, FleetSpec, FleetStatus, Gate, InstanceType, LaunchTemplate, Phase, StrategyType};

/// It would terminate instances of its own choice.
pub const REBALANCE: &str = "AZRebalance";
pub const REGISTER: &str = "AddToLoadBalancer";
/// The group would take an instance that is out of its load balancer for unhealthy.
const CHECK_HEALTH: &str = "HealthCheck";

/// Whether the operator has to say when an instance gets traffic. Otherwise the group registers and drains them.
pub fn needs_gate(spec: &FleetSpec) -> bool {
    let health = &spec.health;
    matches!(spec.strategy.kind, StrategyType::InPlace | StrategyType::BlueGreen)
        || health.gate == Gate::Time
        || health.http.is_some()
        || health.signal.is_some()
        || spec.ec2.as_ref().is_some_and(|ec2| ec2.deploy.is_some())
}

impl Borrowed {
    pub fn suspends(&self, process: &str) -> bool {
        self.suspended.iter().any(|suspended| suspended == process)
    }
}

pub fn is_busy(status: &FleetStatus) -> bool {
    status.active_run().is_some() || !status.leaving.is_empty()
}

/// The revision that the group should launch, also when it scales or heals by itself.
pub fn revision_to_launch(status: &FleetStatus) -> Option<&String> {
    let open = status.active_run().filter(|run| {
        run.returning || (run.checkpoint_since.is_none() && (!run.strategy.doubles() || run.phase >= Phase::Switching))
    });
    (status.launching.first().map(|launch| &launch.revision))
        .or(open.map(|run| &run.revision))
        .or(status.stable_revision.as_ref())
}

/// What the group should be set to.
#[derive(Debug, PartialEq)]
pub struct Settings {
    pub min_size: u32,
    pub max_size: u32,
    /// Once the terminations have lowered it.
    pub desired: u32,
    pub suspend: Vec<String>,
    pub resume: Vec<String>,
    /// `None` leaves it as it is.
    pub template: Option<(LaunchTemplate, Vec<InstanceType>)>,
}

impl Settings {
    pub fn are_met(&self, group: &ScalingGroup) -> bool {
        (self.min_size, self.max_size, self.desired) == (group.min_size, group.max_size, group.desired)
            && self.suspend.is_empty()
            && self.resume.is_empty()
            && self.template.is_none()
    }
}

/// Opens the borrowed, or brings it up to date with changes that the owner has made since.
pub fn renew(before: Option<&Borrowed>, group: &ScalingGroup) -> Borrowed {
    let mut borrowed = before.cloned().unwrap_or_else(|| Borrowed {
        min_size: group.min_size,
        max_size: group.max_size,
        launch_template: group.template.clone(),
        instance_types: group.types.clone(),
        ..Borrowed::default()
    });
    // The operator only ever widens the limits, and says how far first.
    if !(borrowed.expected.min_size.unwrap_or(borrowed.min_size)..=borrowed.min_size).contains(&group.min_size) {
        (borrowed.min_size, borrowed.expected.min_size) = (group.min_size, None);
    }
    if !(borrowed.max_size..=borrowed.expected.max_size.unwrap_or(borrowed.max_size)).contains(&group.max_size) {
        (borrowed.max_size, borrowed.expected.max_size) = (group.max_size, None);
    }
    borrowed
}

/// Adds the processes that driving the group needs suspended.
pub fn suspend_for(borrowed: &mut Borrowed, spec: &FleetSpec, group: &ScalingGroup) {
    let processes: &[&str] = if needs_gate(spec) { &[REBALANCE, REGISTER, CHECK_HEALTH] } else { &[REBALANCE] };
    for process in processes {
        if !group.has_suspended(process) && !borrowed.suspends(process) {
            borrowed.suspended.push((*process).into());
        }
    }
}

/// The settings for a run or a scale-in, with so many units to launch and to terminate. Notes them in the borrowed.
pub fn driving(
    borrowed: &mut Borrowed,
    group: &ScalingGroup,
    requested: u32,
    terminating: u32,
    launching: bool,
) -> Settings {
    let after_terminating = group.desired.saturating_sub(terminating);
    let mut desired = group.capacity().saturating_sub(terminating) + requested;
    let lightest =
        group.members.iter().map(super::group::GroupMember::capacity).filter(|units| *units > 0).min().unwrap_or(1);
    // Lowered under a launch that is not listed yet, the group would terminate an instance of its own choice. And
    // weights may hold it a little over what it was asked for, which is no reason to ask for more.
    if (launching && desired < after_terminating)
        || (requested == 0 && (after_terminating..after_terminating + lightest).contains(&desired))
    {
        desired = after_terminating;
    }
    let (least, most) = (after_terminating.min(desired), group.desired.max(desired));
    let Expected { min_size, max_size, .. } = borrowed.expected;
    let (min_size, max_size) =
        (min_size.unwrap_or(borrowed.min_size).min(least), max_size.unwrap_or(borrowed.max_size).max(most));
    borrowed.expected = Expected { least, most, min_size: Some(min_size), max_size: Some(max_size) };
    let suspend = borrowed.suspended.iter().filter(|process| !group.has_suspended(process)).cloned().collect();
    Settings { min_size, max_size, desired, suspend, resume: Vec::new(), template: None }
}

/// The group's own settings again, at the fleet's size.
pub fn returning(borrowed: &mut Borrowed, size: u32, group: &ScalingGroup) -> Settings {
    let desired = size.clamp(borrowed.min_size, borrowed.max_size.max(borrowed.min_size));
    (borrowed.expected.least, borrowed.expected.most) = (desired.min(group.desired), desired.max(group.desired));
    let resume = borrowed.suspended.iter().filter(|process| group.has_suspended(process)).cloned().collect();
    Settings {
        min_size: borrowed.min_size,
        max_size: borrowed.max_size,
        desired,
        suspend: Vec::new(),
        resume,
        template: None,
    }
}

/// The change that makes the group launch `revision` or, without one, what it launched before the borrowed.
pub fn template_change(
    revision: Option<&Ec2Revision>,
    borrowed: &Borrowed,
    group: &ScalingGroup,
) -> Option<(LaunchTemplate, Vec<InstanceType>)> {
    let (template, types) = match revision {
        // Types that a failed revision brought go with it.
        Some(revision) if revision.spec.instance_types.is_empty() => {
            (revision.spec.launch_template.clone(), borrowed.instance_types.clone())
        }
        Some(revision) => (revision.spec.launch_template.clone(), revision.spec.instance_types.clone()),
        None => (borrowed.launch_template.clone()?, borrowed.instance_types.clone()),
    };
    (group.template.as_ref() != Some(&template) || group.types != types).then_some((template, types))
}
