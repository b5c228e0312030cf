//! Leaves a group's zones even.
//!
//! The group chooses the zone of each launch, by a count that includes the old instances, so a rollout can end
//! lopsided. The group would then rebalance by itself, without asking its load balancer whether a replacement serves.

use std::collections::BTreeMap;

use super::{
    borrowed,
    group::{GroupMember, ScalingGroup},
};
use crate::{
    api::{FleetStatus, Phase, StrategyType},
    rollout::Instance,
};

/// Gives the misplaced instances a revision of their own, so that the planner replaces them. Returns their ids.
pub fn mark(status: &FleetStatus, group: &ScalingGroup, instances: &mut [Instance]) -> Option<Vec<String>> {
    status.active_run().filter(|run| run.phase == Phase::Finishing && run.strategy != StrategyType::InPlace)?;
    let would_rebalance = status.borrowed()?.suspends(borrowed::REBALANCE);
    let stays = |instance: &&Instance| {
        instance.serves() && status.leaving.iter().all(|departure| departure.instance != instance.id)
    };
    let staying = instances.iter().filter(stays).filter_map(|instance| group.member(&instance.id));
    let chosen =
        status.ec2.as_ref()?.misplaced.clone().or_else(|| would_rebalance.then(|| misplaced(group, staying)))?;
    for instance in instances.iter_mut().filter(|instance| chosen.contains(&instance.id)) {
        instance.revision.push_str("-misplaced");
    }
    Some(chosen)
}

/// The instances whose replacement would even the zones out.
fn misplaced<'a>(group: &ScalingGroup, members: impl Iterator<Item = &'a GroupMember>) -> Vec<String> {
    let mut zones: BTreeMap<&str, Vec<&GroupMember>> =
        group.zones.iter().map(|zone| (zone.as_str(), Vec::new())).collect();
    for member in members {
        zones.entry(&member.zone).or_default().push(member);
    }
    let mut zones: Vec<_> = zones.into_values().map(|members| (members.len(), members)).collect();
    let mut weights = zones.iter().flat_map(|(_, members)| members).map(|member| member.weight);
    let first = weights.next().flatten();
    let mut misplaced = Vec::new();
    if weights.any(|weight| weight != first) {
        return misplaced;
    }
    loop {
        zones.sort_by_key(|(count, _)| *count);
        let [(fewest, _), .., (most, members)] = &mut zones[..] else { return misplaced };
        match members.iter().rposition(|member| !member.protected) {
            Some(position) if *most >= *fewest + 2 => misplaced.push(members.remove(position).id.clone()),
            _ => return misplaced,
        }
        (*fewest, *most) = (*fewest + 1, *most - 1);
    }
}
