//! How rollouts and rollbacks begin and end.

use crate::{
    api::{Cause, Clock, Outcome, Phase, Record, Rollback, Rollout, RolloutState, Run, StrategyType, keys},
    rollout::{EventKind, pass::Planner, strategy},
};

const HISTORY: usize = 10;

/// Starts a rollout if spec asks for another revision, or for another way to reach it.
pub fn follow_spec(pass: &mut Planner<'_>) {
    let (spec, rollout) = (pass.spec, &pass.rollout);
    let refresh = pass.input.requests.refresh.as_ref();
    if rollout.id == 0 {
        pass.status.handled = pass.input.requests.clone();
        pass.status.stable_revision.clone_from(&pass.observed.baseline);
        start(pass, 0);
    } else if rollout.run.revision != pass.observed.revision {
        let refreshed = refresh.is_some() && refresh != pass.status.handled.refresh.as_ref();
        if refreshed {
            pass.status.handled.refresh = refresh.cloned();
        }
        start(pass, if spec.strategy.skip_matching && !refreshed { 0 } else { pass.status.next_serial });
        if let Some(message) = strategy::of(pass.run()).refusal(pass) {
            fail(pass, Cause::ChangeRefused, &message);
        }
    } else if rollout.run.is_active() && rollout.requested_strategy != spec.strategy.kind {
        start(pass, rollout.run.replace_below);
    }
}

/// Instances with a serial under `replace_below` are replaced even if they run the revision.
pub fn start(pass: &mut Planner<'_>, replace_below: u64) {
    let id = pass.rollout.id + 1;
    if pass.rollout.id > 0 && pass.rollout.run.is_active() {
        let message = format!("Rollout {} gave way to rollout {id}", pass.rollout.id);
        remember(pass, Outcome::Superseded, &message);
        pass.emit(EventKind::RolloutSuperseded, message);
    }
    let revision = pass.observed.revision.clone();
    let requested_strategy = pass.spec.strategy.kind;
    // With no stable revision there is no old set to keep, and nothing to go back to.
    let strategy = if pass.status.stable_revision.is_some() { requested_strategy } else { StrategyType::Rolling };
    let returning = pass.is_stable(&revision) && replace_below == 0;
    pass.forget_unstarted();
    pass.emit(EventKind::RolloutStarted, format!("Rollout {id} of revision {revision} started ({strategy:?})"));
    let run = Run { returning, replace_below, ..new_run(pass, revision, strategy) };
    pass.rollout = Rollout { id, requested_strategy, left_as_is: false, run };
    pass.status.rollback = None;
}

fn new_run(pass: &Planner<'_>, revision: String, strategy: StrategyType) -> Run {
    Run {
        revision,
        strategy,
        phase_since: pass.now,
        started_at: pass.now,
        first_serial: pass.status.next_serial,
        clock: Clock { since: pass.now, ..Clock::default() },
        ..Run::default()
    }
}

pub fn complete(pass: &mut Planner<'_>) {
    end(pass, Phase::Completed);
    pass.run_mut().percent_complete = 100;
    let (id, revision) = (pass.rollout.id, pass.run().revision.clone());
    if let Some(rollback) = &mut pass.status.rollback {
        rollback.state = RolloutState::Completed;
        pass.emit(
            EventKind::RollbackCompleted,
            format!("Rolled back to revision {revision} after rollout {id} failed"),
        );
    } else {
        let message = format!("Rollout {id} of revision {revision} completed");
        pass.status.stable_revision = Some(revision);
        remember(pass, Outcome::Completed, &message);
        pass.emit(EventKind::RolloutCompleted, message);
    }
}

/// Fails the active run. A rollout may be followed by a rollback; a rollback is followed by nothing.
pub fn fail(pass: &mut Planner<'_>, cause: Cause, message: &str) {
    pass.reclassify();
    strategy::of(pass.run()).on_failure(pass);
    end(pass, Phase::Failed);
    let run = pass.run_mut();
    (run.cause, run.message) = (Some(cause), Some(message.to_owned()));
    let (id, revision) = (pass.rollout.id, pass.run().revision.clone());
    pass.forget_unstarted();
    pass.rollout.left_as_is = true;
    if let Some(rollback) = &mut pass.status.rollback {
        rollback.state = RolloutState::Failed;
        pass.emit(EventKind::RollbackFailed, format!("The rollback to revision {revision} failed: {message}"));
        return;
    }
    remember(pass, Outcome::Failed, message);
    pass.emit(EventKind::RolloutFailed, format!("Rollout {id} of revision {revision} failed: {message}"));
    if cause == Cause::Aborted || (pass.spec.failure.rollback && cause != Cause::Cancelled) {
        roll_back(pass);
    }
}

/// Returns false if there is nothing to go back to.
pub fn roll_back(pass: &mut Planner<'_>) -> bool {
    let failed = &pass.rollout.run;
    let Some(stable) = pass.status.stable_revision.clone().filter(|_| !failed.returning) else { return false };
    let message = format!(
        "Rolling back to revision {stable} because rollout {} failed: {}",
        pass.rollout.id,
        failed.message.as_deref().unwrap_or_default()
    );
    let run = Run { returning: true, ..new_run(pass, stable, failed.strategy) };
    pass.status.rollback = Some(Rollback { state: RolloutState::InProgress, run });
    pass.rollout.left_as_is = false;
    pass.emit(EventKind::RollbackStarted, message);
    true
}

/// How to try a failed rollout again.
pub fn retry_hint(id: u64) -> String {
    format!("annotate the Fleet with {}={id}", keys::RETRY)
}

fn end(pass: &mut Planner<'_>, phase: Phase) {
    let now = pass.now;
    let run = pass.run_mut();
    run.enter(phase, now);
    run.finished_at = Some(now);
    run.checkpoint_since = None;
}

fn remember(pass: &mut Planner<'_>, outcome: Outcome, reason: &str) {
    let Rollout { id, run, .. } = &pass.rollout;
    let (revision, reason) = (run.revision.clone(), reason.to_owned());
    let record = Record { id: *id, revision, outcome, reason, started_at: run.started_at, finished_at: pass.now };
    pass.status.history.insert(0, record);
    pass.status.history.truncate(HISTORY);
}
