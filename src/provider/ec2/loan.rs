//! The group's settings while the operator drives it: what they should be, and what must be given back. No I/O.

use super::{group::Group, recipe::Recipe};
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
    pub fn are_met(&self, group: &Group) -> bool {
        (self.min_size, self.max_size, self.desired) == (group.min_size, group.max_size, group.desired)
            && self.suspend.is_empty()
            && self.resume.is_empty()
            && self.template.is_none()
    }
}

/// Opens the loan, or brings it up to date with changes that the owner has made since.
pub fn renew(before: Option<&Borrowed>, group: &Group) -> Borrowed {
    let mut loan = before.cloned().unwrap_or_else(|| Borrowed {
        min_size: group.min_size,
        max_size: group.max_size,
        launch_template: group.template.clone(),
        instance_types: group.types.clone(),
        ..Borrowed::default()
    });
    // The operator only ever widens the limits, and says how far first.
    if !(loan.expected.min_size.unwrap_or(loan.min_size)..=loan.min_size).contains(&group.min_size) {
        (loan.min_size, loan.expected.min_size) = (group.min_size, None);
    }
    if !(loan.max_size..=loan.expected.max_size.unwrap_or(loan.max_size)).contains(&group.max_size) {
        (loan.max_size, loan.expected.max_size) = (group.max_size, None);
    }
    loan
}

/// Adds the processes that driving the group needs suspended.
pub fn suspend_for(loan: &mut Borrowed, spec: &FleetSpec, group: &Group) {
    let processes: &[&str] = if needs_gate(spec) { &[REBALANCE, REGISTER, CHECK_HEALTH] } else { &[REBALANCE] };
    for process in processes {
        if !group.has_suspended(process) && !loan.suspends(process) {
            loan.suspended.push((*process).into());
        }
    }
}

/// The settings for a run or a scale-in, with so many units to launch and to terminate. Notes them in the loan.
pub fn driving(loan: &mut Borrowed, group: &Group, requested: u32, terminating: u32, launching: bool) -> Settings {
    let after_terminating = group.desired.saturating_sub(terminating);
    let mut desired = group.capacity().saturating_sub(terminating) + requested;
    let lightest =
        group.members.iter().map(super::group::Member::capacity).filter(|units| *units > 0).min().unwrap_or(1);
    // Lowered under a launch that is not listed yet, the group would terminate an instance of its own choice. And
    // weights may hold it a little over what it was asked for, which is no reason to ask for more.
    if (launching && desired < after_terminating)
        || (requested == 0 && (after_terminating..after_terminating + lightest).contains(&desired))
    {
        desired = after_terminating;
    }
    let (least, most) = (after_terminating.min(desired), group.desired.max(desired));
    let Expected { min_size, max_size, .. } = loan.expected;
    let (min_size, max_size) =
        (min_size.unwrap_or(loan.min_size).min(least), max_size.unwrap_or(loan.max_size).max(most));
    loan.expected = Expected { least, most, min_size: Some(min_size), max_size: Some(max_size) };
    let suspend = loan.suspended.iter().filter(|process| !group.has_suspended(process)).cloned().collect();
    Settings { min_size, max_size, desired, suspend, resume: Vec::new(), template: None }
}

/// The group's own settings again, at the fleet's size.
pub fn returning(loan: &mut Borrowed, size: u32, group: &Group) -> Settings {
    let desired = size.clamp(loan.min_size, loan.max_size.max(loan.min_size));
    (loan.expected.least, loan.expected.most) = (desired.min(group.desired), desired.max(group.desired));
    let resume = loan.suspended.iter().filter(|process| group.has_suspended(process)).cloned().collect();
    Settings { min_size: loan.min_size, max_size: loan.max_size, desired, suspend: Vec::new(), resume, template: None }
}

/// The change that makes the group launch `recipe` or, without one, what it launched before the loan.
pub fn template_change(
    recipe: Option<&Recipe>,
    loan: &Borrowed,
    group: &Group,
) -> Option<(LaunchTemplate, Vec<InstanceType>)> {
    let (template, types) = match recipe {
        // Types that a failed revision brought go with it.
        Some(recipe) if recipe.spec.instance_types.is_empty() => {
            (recipe.spec.launch_template.clone(), loan.instance_types.clone())
        }
        Some(recipe) => (recipe.spec.launch_template.clone(), recipe.spec.instance_types.clone()),
        None => (loan.launch_template.clone()?, loan.instance_types.clone()),
    };
    (group.template.as_ref() != Some(&template) || group.types != types).then_some((template, types))
}
