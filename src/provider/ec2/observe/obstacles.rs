//! What someone else has done to a group that a rollout must not fight.

use super::{
    balancers::{Balancers, TargetState},
    group::ScalingGroup,
    known_revisions::KnownRevisions,
};
use crate::{
    api::{FleetStatus, LaunchTemplate},
    provider::ec2::borrowed,
    rollout::Obstacle,
};

pub fn find(
    status: &FleetStatus,
    group: &ScalingGroup,
    balancers: &Balancers,
    known: &KnownRevisions,
    refreshing: bool,
    starting: bool,
) -> Option<Obstacle> {
    let (name, found) = (&group.name, |reason, message| Some(Obstacle { reason, message }));
    if refreshing {
        return found(
            "InstanceRefreshActive",
            format!("group {name} is running an instance refresh of its own; let it end, or cancel it"),
        );
    }
    let own = |process: &str| status.borrowed().is_some_and(|borrowed| borrowed.suspends(process));
    if let Some(process) = ["Launch", "Terminate", borrowed::REGISTER]
        .into_iter()
        .find(|process| group.has_suspended(process) && !own(process))
    {
        return found("ProcessSuspended", format!("group {name} has its {process} process suspended; resume it"));
    }
    for member in group.members.iter().filter(|member| member.in_service()) {
        if let Some(TargetState::Hopeless(why)) =
            balancers.of(&member.id).into_iter().find(|target| matches!(target, TargetState::Hopeless(_)))
        {
            return found("TargetNeverHealthy", format!("instances in {} can never be healthy: {why}", member.zone));
        }
    }
    let launches = status
        .ec2
        .as_ref()
        .filter(|ec2| ec2.confirmed && !starting)
        .and_then(|ec2| known.named(ec2.launches.as_ref()?))?;
    (!launches.is_launched_by(group)).then(|| Obstacle {
        reason: "TemplateChanged",
        message: format!(
            "someone else has changed the template or instance types of group {name}; set it back to {}, put the change in this Fleet, or abort",
            describe(&launches.spec.launch_template)
        ),
    })
}

fn describe(template: &LaunchTemplate) -> String {
    format!(
        "{} version {}",
        template.id.as_deref().unwrap_or_default(),
        template.version.as_deref().unwrap_or_default()
    )
}
