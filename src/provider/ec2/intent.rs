//! What is about to be done to a group, written into status before it is done. No I/O.

use super::{
    Snapshot,
    balancers::{Balancers, TargetState},
    borrowed,
    group::{GroupMember, ScalingGroup},
};
use crate::{
    api::{Borrowed, Ec2Status, Fleet, FleetStatus},
    rollout::{Action, Plan},
};

const MOST_COUNTED: usize = 500;

impl Snapshot {
    /// The instances were named for the run before, so one that fits both revisions would be replaced for nothing.
    pub(super) fn is_misnamed(&self, status: &FleetStatus) -> bool {
        status.active_run().is_some_and(|run| run.revision != self.aimed_at)
    }

    /// Returns whether there is anything to do beside the plan's actions.
    pub(super) fn intend(&mut self, fleet: &Fleet, plan: &mut Plan) -> bool {
        let run = |status: &FleetStatus| status.active_run().map(|run| run.started_at);
        let (same_run, misnamed) = (run(&plan.status) == run(fleet.status()), self.is_misnamed(&plan.status));
        if misnamed {
            plan.actions.retain(|action| matches!(action, Action::SaveLogs { .. }));
        }
        let mut ec2 = plan.status.ec2.take().unwrap_or_default();
        self.report(&plan.status, &mut ec2, same_run);

        let (launches, busy) =
            (borrowed::revision_to_launch(&plan.status).cloned().unwrap_or_default(), borrowed::is_busy(&plan.status));
        let redirected = ec2.launches.as_ref() != Some(&launches);
        let unpinned =
            redirected && self.known.named(&launches).is_some_and(|revision| !revision.is_launched_by(&self.group));
        // A new run claims the template again, even from someone who has changed it.
        if (busy && (redirected || !same_run)) || (redirected && !self.obstructed) {
            (ec2.launches, ec2.confirmed) = (Some(launches), false);
        }
        let resized = fleet.spec.replicas.is_some_and(|replicas| replicas != self.group.desired);
        if !self.obstructed && (busy || resized || unpinned || ec2.borrowed.is_some()) {
            self.borrow(fleet, plan, &mut ec2);
        }
        plan.status.ec2 = Some(ec2);
        self.settings.is_some() || misnamed
    }

    fn report(&self, status: &FleetStatus, ec2: &mut Ec2Status, same_run: bool) {
        ec2.launch_template.clone_from(&self.known.wanted.spec.launch_template);
        ec2.resolved_from.clone_from(&self.known.written);
        ec2.instances.clone_from(&self.instances);
        if same_run {
            // One that the planner has yet to put among the leaving has not been counted.
            let counted = self
                .replaced_by_group
                .iter()
                .filter(|id| status.leaving.iter().any(|departure| departure.instance == **id));
            ec2.counted.extend(counted.cloned());
            ec2.counted.drain(..ec2.counted.len().saturating_sub(MOST_COUNTED));
            ec2.misplaced.clone_from(&self.misplaced);
        } else {
            (ec2.counted, ec2.misplaced) = (Vec::new(), None);
        }
    }

    /// Works out the group's settings. The borrowed stays open until they are its own again.
    fn borrow(&mut self, fleet: &Fleet, plan: &Plan, ec2: &mut Ec2Status) {
        let (status, group, busy) = (&plan.status, &self.group, borrowed::is_busy(&plan.status));
        let mut borrowed = borrowed::renew(ec2.borrowed.as_ref(), group);
        let mut settings = if busy {
            let victim = |action: &Action| if let Action::Terminate(id) = action { group.member(id) } else { None };
            let terminating = plan.actions.iter().filter_map(victim).map(GroupMember::capacity).sum();
            // A group launches from one template at a time.
            let leading = status.launching.iter().take_while(|launch| Some(&launch.revision) == ec2.launches.as_ref());
            let requested = if self.is_misnamed(status) { 0 } else { leading.count().try_into().unwrap_or(0) };
            borrowed::suspend_for(&mut borrowed, &fleet.spec, group);
            borrowed::driving(&mut borrowed, group, requested, terminating, self.launching)
        } else {
            borrowed::returning(&mut borrowed, status.desired_replicas, group)
        };
        let revision = ec2.launches.as_ref().and_then(|launches| self.known.named(launches));
        settings.template = borrowed::template_change(revision, &borrowed, group).filter(|_| !ec2.confirmed);
        ec2.confirmed = settings.template.is_none();
        let is_whole = || {
            !self.lent_protection && unregistered(&borrowed, group, &self.balancers).is_some_and(|ids| ids.is_empty())
        };
        let met = settings.are_met(group) && (busy || is_whole());
        ec2.borrowed = (busy || !met).then_some(borrowed);
        self.settings = (!met).then_some((settings, !busy));
    }
}

/// The instances that the group will never register by itself. `None` while one is pending, and cannot be yet.
pub fn unregistered<'a>(borrowed: &Borrowed, group: &'a ScalingGroup, balancers: &Balancers) -> Option<Vec<&'a str>> {
    if !borrowed.suspends(borrowed::REGISTER) {
        return Some(Vec::new());
    }
    let out =
        |id: &str| balancers.of(id).iter().any(|target| matches!(target, TargetState::Absent | TargetState::Draining));
    let ids: Vec<_> = group
        .members
        .iter()
        .filter(|member| member.in_service() && out(&member.id))
        .map(|member| member.id.as_str())
        .collect();
    (!ids.is_empty() || !group.members.iter().any(|member| member.state.starts_with("Pending"))).then_some(ids)
}
