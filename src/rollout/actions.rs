//! The actions and checks that follow from the status just made.

use std::collections::{HashMap, HashSet};

use super::{
    Action, Admission, Check, Life,
    instance::{
        health::Trial,
        roster::{Member, Role, is_abandoned},
    },
    pass::Planner,
    strategy,
};
use crate::api::{Duration, Gate, SavedLogs};

/// A rollback waits this long at most for logs to be saved.
const PATIENCE_FOR_LOGS: Duration = Duration::minutes(1);

pub fn actions(pass: &mut Planner<'_>) -> Vec<Action> {
    let mut actions = admissions(pass);
    actions.extend(set_aside(pass));
    let held = logs(pass, &mut actions);
    for launch in pass.status.launching.clone() {
        if may_try(pass, &launch.revision) {
            actions.push(Action::Launch(launch));
        }
    }
    departures(pass, &held, &mut actions);
    actions
}

fn may_try(pass: &mut Planner<'_>, revision: &str) -> bool {
    pass.observed.refusals.get(revision).is_none_or(|refusal| pass.reached(refusal.retry_at))
}

/// Withdraw, drain, and only then stop.
fn departures(pass: &mut Planner<'_>, held: &HashSet<String>, actions: &mut Vec<Action>) {
    let instances: HashMap<&str, _> =
        pass.observed.instances.iter().map(|instance| (instance.id.as_str(), instance)).collect();
    for departure in pass.status.leaving.clone() {
        let Some(instance) = instances.get(departure.instance.as_str()) else { continue };
        let drained = match instance.admission {
            _ if instance.life == Life::Dead => true,
            Admission::Automatic | Admission::Never => true,
            Admission::Admitted if instance.is_untouched() && departure.update.is_none() => true,
            Admission::Admitted => {
                actions.push(Action::Withdraw(departure.instance));
                continue;
            }
            Admission::Withdrawn { since } => {
                instance.serving_since.is_none() && pass.reached(since + pass.spec.strategy.drain_time)
            }
        };
        match departure.update {
            Some(update) if drained && may_try(pass, &update.revision) => {
                actions.push(Action::Update(departure.instance, update));
            }
            None if drained && !held.contains(&departure.instance) => {
                actions.push(Action::Terminate(departure.instance));
            }
            _ => {}
        }
    }
}

fn is_parked(pass: &Planner<'_>, member: &Member<'_>) -> bool {
    member.role == Role::Old && pass.run().is_active() && strategy::of(pass.run()).parks_old(pass.run())
}

fn admissions(pass: &Planner<'_>) -> Vec<Action> {
    let run = pass.run();
    let held = run.is_active() && strategy::of(run).holds_new(run);
    let in_service = |member: &Member<'_>| {
        member.stays() && !member.is_updating() && member.instance.admission == Admission::Admitted
    };
    let arriving = pass.roster.count(|member| in_service(member) && member.instance.is_idle());
    let mut lacking = pass.bounds.size.saturating_sub(pass.roster.healthy() + arriving);
    let mut actions = Vec::new();
    for member in pass.roster.iter().filter(|member| member.stays() && member.health.admissible) {
        let admit = match member.instance.admission {
            Admission::Automatic | Admission::Admitted => false,
            _ if is_parked(pass, member) || is_abandoned(pass, &member.instance) || (held && member.current) => false,
            Admission::Never => true,
            Admission::Withdrawn { .. } if member.current && !pass.rollout.left_as_is => true,
            Admission::Withdrawn { .. } => {
                let needed = lacking > 0 || member.role == Role::Spare;
                lacking = lacking.saturating_sub(member.instance.units());
                needed
            }
        };
        actions.extend(admit.then(|| Action::Admit(member.instance.id.clone())));
    }
    actions
}

/// Takes out of service the instances that stay, once the others hold the floor.
fn set_aside(pass: &Planner<'_>) -> Vec<Action> {
    let aside = |member: &Member<'_>| member.role == Role::Standby || is_parked(pass, member);
    let floor_holds = pass.roster.count(|member| member.is_healthy() && !aside(member)) >= pass.bounds.floor;
    let admitted =
        pass.roster.iter().filter(|member| aside(member) && member.instance.admission == Admission::Admitted);
    let spared = admitted.filter(|member| floor_holds || !member.instance.is_ready());
    spared.map(|member| Action::Withdraw(member.instance.id.clone())).collect()
}

/// Returns the instances that must not be terminated yet.
fn logs(pass: &mut Planner<'_>, actions: &mut Vec<Action>) -> HashSet<String> {
    let mut held = HashSet::new();
    for SavedLogs { rollout, instances, secret, expires_at } in pass.status.saved_logs.clone() {
        let failed_at = pass.rollout.run.finished_at.filter(|_| pass.rollout.id == rollout);
        if pass.reached(expires_at) {
            actions.push(Action::DeleteLogs { rollout });
        } else if secret.is_none() && failed_at.is_some_and(|at| !pass.reached(at + PATIENCE_FOR_LOGS)) {
            held.extend(instances.iter().cloned());
            actions.push(Action::SaveLogs { rollout, instances });
        }
    }
    held
}

pub fn checks(pass: &Planner<'_>) -> Vec<Check> {
    let health = &pass.spec.health;
    let check = |member: &Member<'_>| {
        let (instance, on_trial) = (&member.instance, member.trial != Trial::None);
        let entering = instance.admission == Admission::Never && !is_abandoned(pass, instance);
        let probe = health.http.is_some() && (on_trial || entering);
        let metrics = !health.metrics.is_empty() && on_trial && instance.serves();
        let awaited =
            member.health.pending.is_some() || (metrics && instance.metrics.passes < health.consecutive_checks);
        (probe || metrics).then(|| Check { instance: instance.id.clone(), probe, metrics, awaited })
    };
    let checkable = |member: &&Member<'_>| health.gate == Gate::Health && member.stays() && member.instance.is_ready();
    pass.roster.iter().filter(checkable).filter_map(check).collect()
}
