//! The rules of a rollout, checked against what is true in the simulated world.
//!
//! Nothing here calls the planner or its arithmetic, so that one mistake cannot be made in both.

use super::{Defect, Simulation, machine::Machine};
use crate::{
    api::{Amount, Duration, Gate, Handling, RolloutState, StrategyType},
    rollout::{Action, Admission, Life},
};

fn size(simulation: &Simulation) -> u32 {
    simulation.spec.replicas.unwrap()
}

fn floor(simulation: &Simulation) -> u32 {
    let size = size(simulation);
    match simulation.spec.strategy.min_healthy() {
        Amount::Count(count) => count.min(size),
        Amount::Percent(percent) => (0..=size).find(|serving| serving * 100 >= size * percent).unwrap(),
    }
}

fn ceiling(simulation: &Simulation, weight: u32) -> u32 {
    let (strategy, size) = (&simulation.spec.strategy, size(simulation));
    let asked = match strategy.max_total() {
        Amount::Count(count) => count.max(size),
        Amount::Percent(percent) => size * percent / 100,
    };
    match (strategy.kind, strategy.min_healthy(), strategy.max_total()) {
        (StrategyType::Immutable | StrategyType::BlueGreen, ..) => asked.max(size + size),
        (_, Amount::Percent(100), Amount::Percent(100)) => size + weight,
        _ if strategy.surge_when_no_room && asked == floor(simulation) => size + 1,
        _ => asked,
    }
}

/// Whether it serves and, if its revision is being rolled out, has shown all that is asked of it.
fn counts(simulation: &Simulation, machine: &Machine) -> bool {
    let (status, health, now) = (&simulation.status, &simulation.spec.health, simulation.world.now);
    if machine.serving_since(now).is_none() {
        return false;
    }
    let run = &status.rollout.as_ref().unwrap().run;
    let on_trial = status.rollout_state == Some(RolloutState::InProgress)
        && machine.revision == status.revision
        && status.stable_revision.as_ref() != Some(&machine.revision)
        && machine.began >= run.started_at
        && machine.serial >= run.replace_below;
    if !on_trial || health.ignore || health.gate == Gate::Time {
        return true;
    }
    let needs = health.warmup().max(health.interval.times(health.consecutive_checks - 1));
    let fails_probe = health.http.is_some() && (!machine.answers(now) || machine.has(Defect::Uncheckable));
    now >= machine.began + machine.release.startup + needs && !fails_probe
}

fn count(simulation: &Simulation, which: impl Fn(&Machine) -> bool) -> u32 {
    simulation
        .world
        .machines
        .values()
        .filter(|machine| which(machine))
        .map(|machine| machine.release.weight.unwrap_or(1))
        .sum()
}

fn require(holds: bool, rule: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(rule.to_owned()) }
}

/// Judges an action that is about to be carried out.
pub fn action(simulation: &Simulation, action: &Action) -> Result<(), String> {
    let (status, machines) = (&simulation.status, &simulation.world.machines);
    match action {
        Action::Launch(_) if simulation.world.unclaimed > 0 => Ok(()),
        Action::Launch(launch) => {
            require(status.launching.contains(launch), "write before acting")?;
            require(
                machines.values().all(|machine| machine.launch_serial != launch.serial),
                "a serial is launched once",
            )?;
            // A launch that was decided under a higher ceiling is not excused.
            let weight = simulation.world.releases[&launch.revision].weight.unwrap_or(1);
            require(count(simulation, |machine| !machine.standby) + weight <= ceiling(simulation, weight), "ceiling")?;
            may_run(simulation, &launch.revision, 0)
        }
        Action::Update(id, launch) => {
            let recorded = status
                .leaving
                .iter()
                .any(|departure| departure.instance == *id && departure.update.as_ref() == Some(launch));
            require(recorded, "write before acting")?;
            // Instances beyond the size, left by another strategy, hold the floor and are no part of any share.
            let surplus = count(simulation, |machine| machine.gone_at.is_none() && !machine.standby)
                .saturating_sub(size(simulation));
            may_run(simulation, &launch.revision, surplus)?;
            may_stop(simulation, &machines[id])
        }
        Action::Terminate(id) => {
            require(status.leaving.iter().any(|departure| departure.instance == *id), "write before acting")?;
            may_stop(simulation, &machines[id])
        }
        Action::Withdraw(id) => keeps_floor(simulation, &machines[id]),
        Action::Admit(id) => {
            let (machine, health) = (&machines[id], &simulation.spec.health);
            let probed = health.http.is_some() && health.gate == Gate::Health && !health.ignore;
            let first = machine.admission == Admission::Never;
            require(!(probed && first) || machine.answers(simulation.world.now), "no traffic before the probe passes")
        }
        Action::SaveLogs { .. } | Action::DeleteLogs { .. } => Ok(()),
    }
}

fn may_run(simulation: &Simulation, revision: &str, excused: u32) -> Result<(), String> {
    let status = &simulation.status;
    if status.stable_revision.as_deref() == Some(revision) {
        return Ok(());
    }
    require(revision == status.revision, "only the stable revision and the one in spec are launched")?;
    require(status.rollout_state == Some(RolloutState::InProgress), "a FAILED revision launches nothing")?;
    let run = &status.rollout.as_ref().unwrap().run;
    let mut manual = simulation.spec.strategy.checkpoints.iter().filter(|checkpoint| checkpoint.delay.is_none());
    let Some(checkpoint) = manual.find(|checkpoint| !run.promoted.contains(&checkpoint.percent)) else { return Ok(()) };
    let leaving = |machine: &Machine| status.leaving.iter().any(|departure| departure.instance == machine.id);
    let present = count(simulation, |machine| {
        machine.revision == revision
            && machine.serial >= run.replace_below
            && machine.gone_at.is_none()
            && !machine.standby
            && !leaving(machine)
    });
    require(
        status.stable_revision.is_none()
            || present.saturating_sub(excused) * 100 < checkpoint.percent * size(simulation),
        "checkpoint",
    )
}

fn may_stop(simulation: &Simulation, machine: &Machine) -> Result<(), String> {
    let (now, strategy) = (simulation.world.now, &simulation.spec.strategy);
    let useful = machine.admission != Admission::Never
        && machine.life(now) != Life::Starting
        && machine.release.defect.is_none()
        && machine.lapse.is_none()
        && !machine.dead;
    let claimed = machine.protected && !machine.standby && strategy.protected_instances != Handling::Replace;
    require(!(claimed && useful && machine.release.bootstrap == Duration::ZERO), "protection")?;
    match machine.admission {
        _ if machine.life(now) == Life::Dead => Ok(()),
        Admission::Never => Ok(()),
        Admission::Automatic => keeps_floor(simulation, machine),
        Admission::Admitted if machine.life(now) == Life::Starting => Ok(()),
        Admission::Admitted => Err("withdraw first".into()),
        Admission::Withdrawn { since } => require(now >= since + strategy.drain_time, "drain"),
    }
}

fn keeps_floor(simulation: &Simulation, victim: &Machine) -> Result<(), String> {
    let sound = victim.release.defect.is_none() && victim.lapse.is_none() && victim.answers(simulation.world.now);
    let left = count(simulation, |machine| machine.id != victim.id && counts(simulation, machine));
    require(!(sound && counts(simulation, victim)) || left >= floor(simulation), "floor")
}

/// Judges a status that has just been stored.
pub fn status(simulation: &Simulation) -> Result<(), String> {
    let status = &simulation.status;
    let holds = |kind| status.conditions.iter().any(|condition| condition.kind == kind && condition.status == "True");
    let state = status.rollout_state.unwrap();
    require(status.observed_generation == simulation.generation, "status speaks of this generation")?;
    require(
        status.rollout.as_ref().unwrap().run.revision == simulation.world.revision,
        "the verdict is on the revision in spec",
    )?;
    require(
        state != RolloutState::Completed || status.stable_revision.as_ref() == Some(&status.revision),
        "COMPLETED is stable",
    )?;
    require(status.rollback.is_none() || state == RolloutState::Failed, "a rollback follows a failure")?;
    require(
        ["Ready", "Reconciling", "Stalled"].into_iter().filter(|kind| holds(*kind)).count() == 1,
        "one kstatus verdict",
    )?;
    require(holds("Stalled") == (state == RolloutState::Failed), "FAILED is Stalled")?;
    require(!holds("Ready") || state == RolloutState::Completed, "only COMPLETED is Ready")
}
