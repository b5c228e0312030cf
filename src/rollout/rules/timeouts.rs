//! The three timeouts.

use crate::{
    api::{Activity, Cause, Duration, Phase},
    rollout::{
        EventKind, Obstacle, Signal,
        instance::health::{Pending, Trial},
        pass::{Planner, Turn},
        rules::breaker,
        wait::Wait,
    },
};

/// Books the time since the last change of activity, and acts on a limit that has run out.
pub fn tick(pass: &mut Planner<'_>, wait: &Wait) -> Result<(), Turn> {
    // An instance that will not stop, as on a dead node, is no reason to undo a rollout that has done all else.
    let only_stopping = pass.run().phase == Phase::Finishing && matches!(wait, Wait::Stop { .. });
    let activity = if only_stopping { Activity::Resting } else { wait.activity() };
    if activity != pass.run().clock.activity {
        book(pass);
        pass.run_mut().clock.activity = activity;
    }
    let (limits, clock) = (&pass.spec.failure, pass.run().clock.clone());
    match activity {
        Activity::Resting => return Ok(()),
        Activity::Proving if has_run_out(pass, limits.batch_timeout, clock.proving) => {
            return Err(batch_timeout(pass, wait));
        }
        Activity::Blocked if has_run_out(pass, limits.blocked_timeout, clock.blocked) => {
            let cause = if matches!(wait, Wait::Blocked { .. }) { Cause::Blocked } else { Cause::NoCapacity };
            return Err(Turn::Failed(
                cause,
                format!("blockedTimeout ({}) ran out while {wait}", limits.blocked_timeout),
            ));
        }
        _ => {}
    }
    if has_run_out(pass, limits.rollout_timeout, clock.active) {
        let message = format!("rolloutTimeout ({}) ran out while {wait}", limits.rollout_timeout);
        return Err(Turn::Failed(Cause::RolloutTimeout, message));
    }
    Ok(())
}

/// Someone else has to act, so no timeout runs.
pub fn stand_still(pass: &mut Planner<'_>, obstacle: &Obstacle) -> Wait {
    if pass.run().is_active() && pass.run().clock.activity != Activity::Resting {
        book(pass);
        pass.run_mut().clock.activity = Activity::Resting;
    }
    Wait::Obstacle(obstacle.clone())
}

/// Gives a new batch or phase the whole of batchTimeout and blockedTimeout.
pub fn restart(pass: &mut Planner<'_>) {
    book(pass);
    let clock = &mut pass.run_mut().clock;
    (clock.proving, clock.blocked) = (Duration::ZERO, Duration::ZERO);
}

fn book(pass: &mut Planner<'_>) {
    let now = pass.now;
    let clock = &mut pass.run_mut().clock;
    let spent = Duration::between(clock.since, now);
    match clock.activity {
        Activity::Proving => clock.proving = clock.proving + spent,
        Activity::Blocked => clock.blocked = clock.blocked + spent,
        Activity::Waiting | Activity::Resting => {}
    }
    if clock.activity != Activity::Resting {
        clock.active = clock.active + spent;
    }
    clock.since = now;
}

fn has_run_out(pass: &mut Planner<'_>, limit: Duration, spent: Duration) -> bool {
    let (since, watching_since, health) = (pass.run().clock.since, pass.observed.watching_since, &pass.spec.health);
    let mut deadline = since + limit.saturating_sub(spent);
    if watching_since > pass.run().phase_since {
        // The operator was away. It fails no rollout for that before it has had the time to check again.
        deadline = deadline.max(watching_since + health.checking_time() + health.warmup() + health.interval);
    }
    pass.reached(deadline)
}

fn batch_timeout(pass: &mut Planner<'_>, wait: &Wait) -> Turn {
    let (limit, next_serial) = (pass.spec.failure.batch_timeout, pass.status.next_serial);
    let silent = pass.roster.count(|member| {
        member.is_judged()
            && member.health.pending == Some(Pending::Signal)
            && member.instance.signal != Some(Signal::Failure)
    });
    let waivable = pass
        .roster
        .iter()
        .any(|member| member.is_judged() && matches!(member.trial, Trial::Open { .. } | Trial::Passed));
    let awaits_instance = matches!(wait, Wait::Instance { .. });
    if silent > 0 && silent <= breaker::signal_allowance(pass) {
        let run = pass.run_mut();
        run.unsuccessful_signals += silent;
        run.unsignalled_below = next_serial;
        pass.emit(
            EventKind::HealthIgnored,
            format!("Going on without a signal from {silent}, as minSuccessful allows"),
        );
    } else if pass.spec.health.ignore && waivable && awaits_instance {
        pass.run_mut().waived_below = next_serial;
        pass.emit(EventKind::HealthIgnored, format!("Going on after {limit} of {wait}, as health.ignore allows"));
    } else {
        let cause = if matches!(wait, Wait::Instance { pending: Pending::Signal, .. }) {
            Cause::Signal
        } else {
            Cause::BatchTimeout
        };
        return Turn::Failed(cause, format!("batchTimeout ({limit}) ran out while {wait}"));
    }
    restart(pass);
    Turn::Again
}
