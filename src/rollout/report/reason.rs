//! `rolloutStateReason`: what the rollout is waiting for, or why it ended as it did.

use crate::{
    api::{Phase, RolloutState, Run},
    rollout::{
        instance::member::Role,
        rules::{exposure, limits::Limits, requests::Request},
        situation::Situation,
        strategy,
        wait::{Wait, retry_hint},
    },
};

pub fn of(fleet: Situation<'_>, wait: &Wait) -> String {
    let rollout = &fleet.progress.rollout;
    let why = |run: &Run| run.message.as_deref().unwrap_or_default().trim_end_matches('.').to_owned();
    let verdict = match rollout.run.phase {
        Phase::Completed => format!("Revision {} is rolled out", rollout.run.revision),
        Phase::Failed => format!("Revision {} failed: {}", rollout.run.revision, why(&rollout.run)),
        Phase::Replacing => return format!("Batch {} of {}: {wait}", rollout.run.batch, batches(fleet)),
        _ => return format!("Rollout {} is {wait}", rollout.id),
    };
    let retry =
        format!("To try again, {}", retry_hint(Request::Retry.fresh(rollout.id.to_string(), &fleet.progress.handled)));
    let sequel = match fleet.progress.rollback.as_ref().map(|rollback| (rollback.state, &rollback.run)) {
        Some((RolloutState::InProgress, run)) => {
            return format!("{verdict}. The rollback to {} is {wait}", run.revision);
        }
        Some((RolloutState::Completed, run)) => format!(". Rolled back to {}. {retry}", run.revision),
        Some((RolloutState::Failed, run)) => format!(". The rollback to {} failed too: {}", run.revision, why(run)),
        None if rollout.run.phase == Phase::Completed => String::new(),
        None if fleet.progress.stable_revision.is_none() => {
            return format!("{verdict}. There is no earlier revision to go back to. {retry}");
        }
        None => format!(". Not rolled back. {retry}"),
    };
    match wait {
        Wait::Nothing => format!("{verdict}{sequel}"),
        wait => format!("{verdict}{sequel}. The fleet is {wait}"),
    }
}

/// How many batches the run will have taken at its end, if nothing changes. A batch ends at each checkpoint: 10
/// instances in batches of 4, with a checkpoint at 50%, take 4, 1, 4 and 1.
fn batches(fleet: Situation<'_>) -> u32 {
    let (run, limits, playbook) = (fleet.run(), Limits::of(fleet), strategy::of(fleet.method()));
    let mut batches = run.batch;
    let mut done = run.goal.max(fleet.count(Role::New));
    let next_size = playbook.batch_size(fleet, limits, done).max(1);
    let later_size = playbook.batch_size(fleet, limits, limits.slots).max(1);
    let checkpoints = exposure::checkpoints_ahead(&fleet.spec, fleet.progress);
    for stop in checkpoints.iter().map(|checkpoint| exposure::share(fleet, *checkpoint)).chain([limits.slots]) {
        while done < stop {
            done = stop.min(done + if batches == run.batch { next_size } else { later_size });
            batches += 1;
        }
    }
    batches
}
