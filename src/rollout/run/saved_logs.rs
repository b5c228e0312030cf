//! Keeps track of the logs that are saved when a rollout fails.

use super::planner::Planner;
use crate::{
    api::{Duration, SavedLogs},
    rollout::{
        instance::health::Trial,
        observation::{Life, LogState},
    },
};

/// As long as Elastic Beanstalk keeps them.
const KEPT_FOR: Duration = Duration::hours(1);
const MOST_INSTANCES: usize = 20;
const MOST_ROLLOUTS: usize = 10;

/// Notes which have been saved or deleted since the last pass.
pub fn follow(planner: &mut Planner<'_>) {
    let observed = planner.facts().observed;
    planner.decisions.progress_mut().saved_logs.retain_mut(|logs| match observed.logs.get(&logs.rollout) {
        Some(LogState::SavedIn(secret)) => {
            logs.secret = Some(secret.clone());
            true
        }
        Some(LogState::Deleted) => false,
        None => true,
    });
}

/// Called as a run fails. Those of its instances that had not passed come first.
pub fn ask_for(planner: &mut Planner<'_>) {
    let fleet = planner.fleet();
    if !fleet.method().saves_logs() {
        return;
    }
    let ran = |life: &Life| !matches!(life, Life::Requested | Life::Unplaced(_) | Life::Stopping);
    let mut new: Vec<_> =
        fleet.members.iter().filter(|member| member.trial != Trial::None && ran(&member.instance.life)).collect();
    new.sort_by_key(|member| member.health.pending.is_none());
    let instances: Vec<_> = new.iter().take(MOST_INSTANCES).map(|member| member.instance.id.clone()).collect();
    if instances.is_empty() {
        return;
    }
    let now = fleet.now;
    let progress = planner.decisions.progress_mut();
    let rollout = progress.rollout.id;
    progress.saved_logs.push(SavedLogs { rollout, instances, secret: None, expires_at: now + KEPT_FOR });
    for oldest in progress.saved_logs.iter_mut().rev().skip(MOST_ROLLOUTS) {
        oldest.expires_at = now;
    }
}
