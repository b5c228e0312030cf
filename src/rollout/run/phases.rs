//! The phases of a run, and what it takes to leave each.

use jiff::Timestamp;

use crate::{
    api::{Checkpoint, DepartureReason, Duration, Gate, Handling, Phase},
    rollout::{
        EventKind, Reading,
        instance::{
            health::{Pending, Trial, short_of},
            roster::{Member, Role},
        },
        pass::{Planner, Turn},
        rules::{breaker, floor::Fit},
        strategy,
        wait::Wait,
    },
};

/// Either moves the run on, or says what holds it. `None` means that it is up to the instances.
pub fn advance(pass: &mut Planner<'_>) -> Result<Option<Wait>, Turn> {
    if pass.is_paused() {
        return Ok(Some(Wait::Paused));
    }
    if pass.run().phase != Phase::Replacing && all_passed(pass) && unread_alarm(pass, None).is_none() {
        // Scaling and healing launch instances outside any batch.
        mark_passed(pass);
    }
    match pass.run().phase {
        Phase::BetweenBatches => between_batches(pass),
        Phase::Replacing => replacing(pass),
        Phase::Switching => switching(pass),
        Phase::Baking => baking(pass),
        Phase::Finishing | Phase::Completed | Phase::Failed => finishing(pass),
    }
}

/// The most new instances that there may be before the next checkpoint is passed.
pub fn cap(pass: &Planner<'_>) -> u32 {
    checkpoints_ahead(pass).next().map_or(u32::MAX, |checkpoint| share(pass, checkpoint)).min(pass.slots())
}

/// How many batches the run will have taken at its end, if nothing changes.
pub fn batches(pass: &Planner<'_>) -> u32 {
    let (run, slots) = (pass.run(), pass.slots());
    let (mut batches, mut done) = (run.batch, run.goal.max(pass.count(Role::New)));
    let (first, later) =
        (strategy::of(run).batch_size(pass, done).max(1), strategy::of(run).batch_size(pass, slots).max(1));
    for stop in checkpoints_ahead(pass).map(|checkpoint| share(pass, checkpoint).min(slots)).chain([slots]) {
        while done < stop {
            done = stop.min(done + if batches == run.batch { first } else { later });
            batches += 1;
        }
    }
    batches
}

pub fn checkpoints_ahead<'a>(pass: &Planner<'a>) -> impl Iterator<Item = Checkpoint> + use<'a> {
    let (applies, passed) = (pass.is_guarded() && pass.run().phase <= Phase::Replacing, pass.run().passed_checkpoint);
    pass.spec.strategy.checkpoints.iter().copied().filter(move |checkpoint| applies && checkpoint.percent > passed)
}

fn share(pass: &Planner<'_>, checkpoint: Checkpoint) -> u32 {
    (checkpoint.percent * pass.bounds.size).div_ceil(100)
}

fn all_passed(pass: &Planner<'_>) -> bool {
    !pass.roster.iter().any(Member::is_awaited)
}

fn mark_passed(pass: &mut Planner<'_>) {
    let on_trial = || pass.roster.iter().filter(|member| matches!(member.trial, Trial::Open { .. }));
    if !on_trial().any(Member::is_judged) {
        return;
    }
    // One that the batch did not wait for may come back, and has then still to pass.
    let absent = on_trial().filter(|member| matches!(member.role, Role::Standby | Role::Leaving));
    let mut unproven: Vec<_> = absent.map(|member| member.instance.serial).collect();
    unproven.sort_unstable();
    let next_serial = pass.status.next_serial;
    let run = pass.run_mut();
    (run.proven_below, run.unproven) = (next_serial, unproven);
    pass.reclassify();
}

fn enter(pass: &mut Planner<'_>, phase: Phase) -> Turn {
    let now = pass.now;
    pass.run_mut().enter(phase, now);
    crate::rollout::rules::timeouts::restart(pass);
    Turn::Again
}

/// An alarm that is not known to be quiet, or was last asked before `since`.
pub fn unread_alarm(pass: &Planner<'_>, since: Option<Timestamp>) -> Option<Wait> {
    let alarms = pass.spec.health.alarms.iter().filter(|_| breaker::alarms_armed(pass));
    let unread = alarms.filter_map(|alarm| {
        let trouble = match pass.observed.alarms.get(&alarm.name) {
            Some(last) => match &last.reading {
                Reading::Unknown(why) => Some(why.clone()),
                _ if since.is_some_and(|since| last.at < since) => None,
                _ => return None,
            },
            None => None,
        };
        Some((alarm.name.clone(), trouble))
    });
    unread.min_by_key(|(_, trouble)| trouble.is_none()).map(|(name, trouble)| Wait::Alarm { name, trouble })
}

fn between_batches(pass: &mut Planner<'_>) -> Result<Option<Wait>, Turn> {
    let (proven, cap) = (pass.proven(), cap(pass));
    let (since, batch) = (pass.run().phase_since, pass.run().batch);
    if let Some(checkpoint) =
        checkpoints_ahead(pass).next().filter(|_| proven >= cap || pass.run().checkpoint_since.is_some())
    {
        return at_checkpoint(pass, checkpoint).map(Some);
    }
    // A second set of instances is too dear to run for an hour before finding that the first cannot go.
    let blocked =
        blockers(pass).filter(|_| proven >= cap || (pass.is_guarded() && pass.run().strategy.doubles() && batch == 0));
    if let Some(wait) = blocked.or_else(|| unread_alarm(pass, (batch > 0).then_some(since))) {
        return Ok(Some(wait));
    }
    if proven >= cap {
        return Err(enter(
            pass,
            if strategy::of(pass.run()).holds_new(pass.run()) { Phase::Switching } else { Phase::Baking },
        ));
    }
    let rests = batch > 0 && !pass.run().returning && pass.spec.health.gate == Gate::Health;
    if rests && !pass.reached(since + pass.spec.strategy.pause_time) {
        return Ok(Some(Wait::Rest { until: since + pass.spec.strategy.pause_time }));
    }
    let goal = (proven + strategy::of(pass.run()).batch_size(pass, proven)).max(pass.count(Role::New)).min(cap);
    if goal <= proven {
        return Ok(Some(Wait::NoRoom(pass.bounds)));
    }
    let run = pass.run_mut();
    (run.batch, run.goal) = (batch + 1, goal);
    Err(enter(pass, Phase::Replacing))
}

fn at_checkpoint(pass: &mut Planner<'_>, Checkpoint { percent, delay }: Checkpoint) -> Result<Wait, Turn> {
    let (now, rollout) = (pass.now, pass.rollout.id);
    let first = pass.run().checkpoint_since.is_none();
    let since = *pass.run_mut().checkpoint_since.get_or_insert(now);
    let until = delay.map(|delay| since + delay);
    let wait = Wait::Checkpoint { rollout, percent, until };
    if first {
        pass.emit(EventKind::CheckpointReached, format!("Rollout {rollout} is {wait}"));
    }
    if !(pass.run().promoted.contains(&percent) || until.is_some_and(|until| pass.reached(until))) {
        return Ok(wait);
    }
    let run = pass.run_mut();
    (run.passed_checkpoint, run.checkpoint_since) = (percent, None);
    pass.emit(EventKind::CheckpointPassed, format!("Rollout {rollout} passed its {percent}% checkpoint"));
    Err(Turn::Again)
}

fn blockers(pass: &Planner<'_>) -> Option<Wait> {
    let strategy = &pass.spec.strategy;
    let first = |role, handling| {
        let mut blocking =
            pass.roster.iter().filter(move |member| member.role == role && !member.current && !member.instance.reserve);
        let id = blocking.next().filter(|_| handling == Handling::Wait)?.instance.id.clone();
        Some(Wait::Blocked {
            id,
            others: blocking.count(),
            standby: role == Role::Standby,
            annotated: pass.spec.pods.is_some(),
        })
    };
    first(Role::Pinned, strategy.protected_instances).or_else(|| first(Role::Standby, strategy.standby_instances))
}

fn replacing(pass: &mut Planner<'_>) -> Result<Option<Wait>, Turn> {
    let passed = pass.roster.count(Member::has_passed);
    if passed < pass.run().goal.min(cap(pass)) || !all_passed(pass) {
        return Ok(None);
    }
    if let Some(wait) = unread_alarm(pass, None) {
        return Ok(Some(wait));
    }
    mark_passed(pass);
    let (run, size) = (pass.run(), pass.bounds.size);
    let message = format!("Batch {} passed: {} of {size} on revision {}", run.batch, passed.min(size), run.revision);
    pass.emit(EventKind::BatchCompleted, message);
    Err(enter(pass, Phase::BetweenBatches))
}

/// The Time gate and `ignore` let batches pass unchecked, but a revision must serve to take over or become stable.
fn out_of_service(pass: &Planner<'_>) -> Option<Wait> {
    let serving = pass.roster.count(|member| member.role != Role::Old && member.is_healthy());
    let excused = |member: &Member<'_>| member.trial == Trial::Waived && serving >= pass.bounds.floor.max(1);
    let mut new = pass.roster.iter().filter(|member| member.role == Role::New);
    let member = new.find(|member| !member.instance.serves() && (member.instance.is_ready() || !excused(member)))?;
    Some(Wait::instance(pass, member, if member.instance.is_ready() { Pending::Admission } else { Pending::Readiness }))
}

/// Both sets serve until the new one is seen to, and has passed the checks that need traffic.
fn switching(pass: &mut Planner<'_>) -> Result<Option<Wait>, Turn> {
    if pass.proven() < pass.slots() {
        return Ok(None);
    }
    let health = &pass.spec.health;
    let ungraded = pass.roster.iter().find(|member| {
        let graded = health.gate == Gate::Health && !health.metrics.is_empty() && member.trial != Trial::Waived;
        member.role == Role::New && graded && member.instance.metrics.passes < health.consecutive_checks
    });
    let ungraded = ungraded.map(|member| Wait::instance(pass, member, short_of(&member.instance.metrics)));
    if let Some(wait) = out_of_service(pass).or(ungraded) {
        return Ok(Some(wait));
    }
    pass.emit(EventKind::TrafficSwitched, format!("Traffic has switched to revision {}", pass.run().revision));
    Err(enter(pass, Phase::Baking))
}

fn baking(pass: &mut Planner<'_>) -> Result<Option<Wait>, Turn> {
    let bake = if pass.run().returning { Duration::ZERO } else { pass.spec.strategy.bake_time };
    let until = pass.run().phase_since + bake;
    if !pass.reached(until) {
        return Ok(Some(Wait::Bake { until }));
    }
    if pass.proven() < pass.slots() {
        return Ok(None);
    }
    match out_of_service(pass).or_else(|| unread_alarm(pass, (bake > Duration::ZERO).then_some(until))) {
        Some(wait) => Ok(Some(wait)),
        None => Err(enter(pass, Phase::Finishing)),
    }
}

fn finishing(pass: &mut Planner<'_>) -> Result<Option<Wait>, Turn> {
    let unwanted = |pass: &Planner<'_>, member: &Member<'_>| {
        let replace = member.instance.reserve || pass.spec.strategy.standby_instances == Handling::Replace;
        member.role == Role::Standby && !member.current && replace
    };
    let floor_holds = pass.roster.healthy() >= pass.bounds.floor;
    pass.discard(|pass, member| {
        unwanted(pass, member) && !member.instance.reserve && (floor_holds || !member.instance.serves())
    });
    if !pass.roster.iter().any(|member| member.is_departing() || member.role == Role::Old) {
        let reserves =
            pass.roster.iter().enumerate().filter(|(_, member)| unwanted(pass, member) && member.instance.reserve);
        let batch: Vec<_> = reserves.map(|(position, _)| position).take(pass.bounds.batch as usize).collect();
        pass.terminate(&batch, DepartureReason::Discarded);
    }
    let lingers = |member: &Member<'_>| {
        let surplus = member.role == Role::Spare && !(member.current && member.instance.protected);
        member.is_departing() || member.role == Role::Old || surplus || unwanted(pass, member)
    };
    // A surplus of new instances is retired here too, unless it is protected.
    let surplus =
        pass.choose(pass.count(Role::New).saturating_sub(pass.slots()), Fit::Within, |member| member.role == Role::New);
    if pass.proven() < pass.slots() || !surplus.is_empty() || pass.roster.iter().any(lingers) {
        return Ok(None);
    }
    out_of_service(pass).map(Some).ok_or(Turn::Completed)
}
