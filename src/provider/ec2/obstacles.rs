//! What someone else has done to a group that a rollout must not fight.

use super::{
    balancers::{Balancers, Target},
    group::Group,
    loan,
    recipes::Recipes,
};
use crate::{
    api::{FleetStatus, LaunchTemplate},
    rollout::Obstacle,
};

pub fn find(
    status: &FleetStatus,
    group: &Group,
    balancers: &Balancers,
    recipes: &Recipes,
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
    let own = |process: &str| status.borrowed().is_some_and(|loan| loan.suspends(process));
    if let Some(process) = ["Launch", "Terminate", loan::REGISTER]
        .into_iter()
        .find(|process| group.has_suspended(process) && !own(process))
    {
        return found("ProcessSuspended", format!("group {name} has its {process} process suspended; resume it"));
    }
    for member in group.members.iter().filter(|member| member.in_service()) {
        if let Some(Target::Hopeless(why)) =
            balancers.of(&member.id).into_iter().find(|target| matches!(target, Target::Hopeless(_)))
        {
            return found("TargetNeverHealthy", format!("instances in {} can never be healthy: {why}", member.zone));
        }
    }
    let launches = status
        .ec2
        .as_ref()
        .filter(|ec2| ec2.confirmed && !starting)
        .and_then(|ec2| recipes.named(ec2.launches.as_ref()?))?;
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
