//! The parts of status that are for people and tools: counts, the reason, and conditions.

use jiff::Timestamp;

use crate::{
    api::{Condition, FleetStatus, Phase, RolloutState, Run},
    rollout::{
        Action, Event, EventKind, Life, Obstacle, Plan, actions,
        instance::roster::Member,
        pass::Planner,
        rules::breaker,
        run::{lifecycle, phases},
        wait::Wait,
    },
};

pub fn finish(mut pass: Planner<'_>, wait: &Wait, actions: Vec<Action>) -> Plan {
    if let Some(due) = pass.roster.iter().filter(|member| member.stays()).filter_map(|member| member.health.due).min() {
        pass.reached(due);
    }
    if let Some(due) =
        pass.roster.iter().filter(|member| !member.stuck).filter_map(|member| member.instance.gone_by).min()
    {
        pass.reached(due);
    }
    count(&mut pass);
    pass.status.rollout_state_reason = reason(&pass, wait);
    warn(&mut pass, wait);
    pass.status.conditions = conditions(&pass, wait);
    let (checks, watch_alarms) = (actions::checks(&pass), breaker::alarms_armed(&pass));
    let Planner { mut status, rollout, events, wake, .. } = pass;
    status.rollout = Some(rollout);
    Plan { status, actions, events, checks, watch_alarms, wake: wake.0 }
}

fn count(pass: &mut Planner<'_>) {
    if pass.run().is_active() {
        let percent = (pass.proven() * 100).checked_div(pass.slots()).unwrap_or(100).min(100);
        pass.run_mut().percent_complete = percent;
    }
    let (observed, roster, status) = (pass.observed, &pass.roster, &mut pass.status);
    let exists = |member: &Member<'_>| member.stays() && member.instance.life != Life::Requested;
    status.observed_generation = pass.input.generation;
    status.rollout_state = Some(match pass.rollout.run.phase {
        Phase::Completed => RolloutState::Completed,
        Phase::Failed => RolloutState::Failed,
        _ => RolloutState::InProgress,
    });
    status.revision.clone_from(&observed.revision);
    status.selector.clone_from(&observed.selector);
    status.desired_replicas = observed.size;
    status.replicas = roster.count(exists);
    let replace_below = pass.rollout.run.replace_below;
    status.updated_replicas = roster.count(|member| {
        exists(member) && member.instance.revision == observed.revision && member.instance.serial >= replace_below
    });
    status.healthy_replicas = roster.healthy();
    if status.rollback.is_some() {
        // Progress runs backwards in a rollback.
        let left = (status.updated_replicas * 100).checked_div(observed.size).unwrap_or(0);
        pass.rollout.run.percent_complete = pass.rollout.run.percent_complete.min(left);
    }
}

fn reason(pass: &Planner<'_>, wait: &Wait) -> String {
    let rollout = &pass.rollout;
    let why = |run: &Run| run.message.as_deref().unwrap_or_default().trim_end_matches('.').to_owned();
    let verdict = match rollout.run.phase {
        Phase::Completed => format!("Revision {} is rolled out", rollout.run.revision),
        Phase::Failed => format!("Revision {} failed: {}", rollout.run.revision, why(&rollout.run)),
        Phase::Replacing => return format!("Batch {} of {}: {wait}", rollout.run.batch, phases::batches(pass)),
        _ => return format!("Rollout {} is {wait}", rollout.id),
    };
    let retry = format!("To try again, {}", lifecycle::retry_hint(rollout.id));
    let sequel = match pass.status.rollback.as_ref().map(|rollback| (rollback.state, &rollback.run)) {
        Some((RolloutState::InProgress, run)) => {
            return format!("{verdict}. The rollback to {} is {wait}", run.revision);
        }
        Some((RolloutState::Completed, run)) => format!(". Rolled back to {}. {retry}", run.revision),
        Some((RolloutState::Failed, run)) => format!(". The rollback to {} failed too: {}", run.revision, why(run)),
        None if rollout.run.phase == Phase::Completed => String::new(),
        None if pass.status.stable_revision.is_none() => {
            return format!("{verdict}. There is no earlier revision to go back to. {retry}");
        }
        None => format!(". Not rolled back. {retry}"),
    };
    match wait {
        Wait::Nothing => format!("{verdict}{sequel}"),
        wait => format!("{verdict}{sequel}. The fleet is {wait}"),
    }
}

/// Some waits need a person. Each is announced as it begins.
fn warn(pass: &mut Planner<'_>, wait: &Wait) {
    let kinds = [EventKind::NoRoomToRoll, EventKind::NoCapacity, EventKind::InstancesBlocking];
    let named = kinds.into_iter().find(|kind| kind.to_string() == wait.reason());
    let Some(kind) = named.or(matches!(wait, Wait::Obstacle(_)).then_some(EventKind::Obstructed)) else { return };
    let before = pass.input.status;
    let announced = before.conditions.iter().any(|condition| condition.reason == wait.reason())
        || before.rollout_state_reason == pass.status.rollout_state_reason;
    if !announced {
        pass.emit(kind, format!("The fleet is {wait}"));
    }
}

/// As kstatus and Flux read them: `Reconciling` and `Stalled` are there only while true, and never together.
fn conditions(pass: &Planner<'_>, wait: &Wait) -> Vec<Condition> {
    let condition = condition_maker(pass.input.status, pass.input.generation, pass.now);
    let (run, message) = (&pass.rollout.run, &pass.status.rollout_state_reason);
    let unready =
        |kind, reason: &str| vec![condition("Ready", false, reason, message), condition(kind, true, reason, message)];
    let mut conditions = match (run.phase, run.cause) {
        (Phase::Failed, Some(cause)) => unready("Stalled", &format!("{cause:?}")),
        (Phase::Completed, _) if *wait == Wait::Nothing => vec![condition("Ready", true, "Completed", message)],
        _ => unready("Reconciling", wait.reason()),
    };
    let serving = pass.roster.count(|member| member.instance.serves());
    let needed = pass.bounds.floor.max(1).min(pass.bounds.size);
    conditions.push(if serving >= needed {
        condition("Available", true, "FloorHeld", &format!("At least {needed} of {} serve", pass.bounds.size))
    } else {
        condition("Available", false, "UnderFloor", &format!("Fewer than {needed} of {} serve", pass.bounds.size))
    });
    conditions
}

/// The status of a Fleet whose instances cannot be seen. What is remembered of its rollout is left as it is.
pub fn barred(before: &FleetStatus, generation: i64, obstacle: &Obstacle, now: Timestamp) -> (FleetStatus, Event) {
    let (condition, message) =
        (condition_maker(before, generation, now), format!("Nothing can be done: {}", obstacle.message));
    let mut conditions = vec![
        condition("Ready", false, obstacle.reason, &message),
        condition("Stalled", true, obstacle.reason, &message),
    ];
    conditions.extend(before.condition("Available").cloned());
    // The last verdict may be on another revision than the one now in spec.
    let rollout_state =
        before.rollout_state.filter(|_| before.observed_generation == generation).or(Some(RolloutState::InProgress));
    let status = FleetStatus {
        observed_generation: generation,
        rollout_state,
        rollout_state_reason: message.clone(),
        conditions,
        ..before.clone()
    };
    (status, Event { kind: EventKind::Obstructed, message })
}

fn condition_maker(
    before: &FleetStatus,
    generation: i64,
    now: Timestamp,
) -> impl Fn(&str, bool, &str, &str) -> Condition {
    // Kubernetes' own conditions have no fractions of a second, and some clients expect that.
    let now = Timestamp::from_second(now.as_second()).unwrap_or(now);
    move |kind, holds, reason, message| {
        let status = if holds { "True" } else { "False" };
        Condition {
            kind: kind.into(),
            status: status.into(),
            reason: reason.into(),
            message: message.into(),
            observed_generation: generation,
            last_transition_time: before
                .condition(kind)
                .filter(|before| before.status == status)
                .map_or(now, |before| before.last_transition_time),
        }
    }
}
