//! Immutable: prove one new instance beside the old, then a whole new set, and only then retire the old.

use super::{RollStrategy, second_set};
use crate::{
    api::{Duration, Phase, SavedLogs},
    rollout::{
        Life,
        instance::{health::Trial, roster::Role},
        pass::Planner,
        run::lifecycle,
    },
};

/// As long as Elastic Beanstalk keeps them.
const LOGS_KEPT_FOR: Duration = Duration::hours(1);
const MOST_LOGS: usize = 20;
const MOST_FAILED_ROLLOUTS: usize = 10;

pub struct Immutable;

impl RollStrategy for Immutable {
    fn batch_size(&self, pass: &Planner<'_>, done: u32) -> u32 {
        if done == 0 { 1 } else { pass.bounds.size }
    }

    fn shape(&self, pass: &mut Planner<'_>) {
        let run = pass.run();
        let goal = if run.phase == Phase::Replacing && run.goal > 1 { pass.slots() } else { run.goal };
        let new = second_set::shape(pass, goal);
        pass.launch_stable(pass.slots().saturating_sub(pass.count(Role::Old) + new));
    }

    /// Only one write that changed both is refused: an autoscaler may change the size at any other moment.
    fn refusal(&self, pass: &Planner<'_>) -> Option<String> {
        let (before, size) = (pass.input.status, pass.bounds.size);
        let together = before.desired_replicas != size && pass.input.generation == before.observed_generation + 1;
        together.then(|| {
            format!(
                "one update changed both the template and replicas ({} to {size}), and removing the new instances \
                 could not undo both. Immutable needs two updates: first replicas, then the template. The first is \
                 now in effect; for the second, {}",
                before.desired_replicas,
                lifecycle::retry_hint(pass.rollout.id)
            )
        })
    }

    fn on_failure(&self, pass: &mut Planner<'_>) {
        let ran = |life: &Life| !matches!(life, Life::Requested | Life::Unplaced(_) | Life::Stopping);
        let mut new: Vec<_> =
            pass.roster.iter().filter(|member| member.trial != Trial::None && ran(&member.instance.life)).collect();
        new.sort_by_key(|member| member.health.pending.is_none());
        let instances: Vec<_> = new.iter().take(MOST_LOGS).map(|member| member.instance.id.clone()).collect();
        if instances.is_empty() {
            return;
        }
        let saved = &mut pass.status.saved_logs;
        saved.push(SavedLogs {
            rollout: pass.rollout.id,
            instances,
            secret: None,
            expires_at: pass.now + LOGS_KEPT_FOR,
        });
        for oldest in saved.iter_mut().rev().skip(MOST_FAILED_ROLLOUTS) {
            oldest.expires_at = pass.now;
        }
    }
}
