//! What fails a run before its time is up: a refused template, an alarm, and new instances that fail.

use crate::{
    api::{Cause, DepartureReason, Gate, Phase, StrategyType},
    rollout::{
        EventKind, Reading, Refusal, Signal,
        instance::{health::Trial, roster::Member},
        pass::{Planner, Turn},
    },
};

pub fn judge(pass: &mut Planner<'_>) -> Result<(), Turn> {
    if let Some(Refusal { message, invalid: true, .. }) = pass.observed.refusals.get(&pass.run().revision) {
        return Err(Turn::Failed(Cause::InvalidTemplate, format!("the template was refused: {message}")));
    }
    if alarms_armed(pass) {
        for alarm in &pass.spec.health.alarms {
            if let Some(Reading::Fail(_)) = pass.observed.alarms.get(&alarm.name).map(|last| &last.reading) {
                return Err(Turn::Failed(Cause::Alarm, format!("alarm {} fired", alarm.name)));
            }
        }
    }
    count_signals(pass)?;
    count_failures(pass)
}

pub fn alarms_armed(pass: &Planner<'_>) -> bool {
    pass.is_guarded() && pass.run().phase < Phase::Finishing && !pass.spec.health.alarms.is_empty()
}

/// How many more new instances may fail to report success.
pub fn signal_allowance(pass: &Planner<'_>) -> u32 {
    let size = pass.bounds.size;
    let needed = pass.spec.health.signal.as_ref().map_or(0, |signal| signal.min_successful.rounded_up(size));
    size.saturating_sub(needed).saturating_sub(pass.run().unsuccessful_signals)
}

struct Casualty {
    position: usize,
    id: String,
    why: String,
    /// This run launched or updated it. One that was there before is replaced without being counted.
    own: bool,
    updated: bool,
}

fn casualties(pass: &Planner<'_>, why: impl Fn(&Member<'_>) -> Option<String>) -> Vec<Casualty> {
    let judged = pass.roster.iter().enumerate().filter(|(_, member)| member.is_judged() && !member.is_updating());
    let casualty = |(position, member): (usize, &Member<'_>)| {
        let (why, instance) = (why(member)?, &member.instance);
        let own = instance.serial >= pass.run().first_serial;
        Some(Casualty { position, id: instance.id.clone(), why, own, updated: own && instance.was_updated() })
    };
    judged.filter_map(casualty).collect()
}

fn count_signals(pass: &mut Planner<'_>) -> Result<(), Turn> {
    if pass.spec.health.signal.is_none() || pass.spec.health.gate == Gate::Time {
        return Ok(());
    }
    let failed = casualties(pass, |member| {
        (member.trial != Trial::None && member.instance.signal == Some(Signal::Failure))
            .then(|| "it reported failure".into())
    });
    if let Some(over) = failed.iter().filter(|casualty| casualty.own).nth(signal_allowance(pass) as usize) {
        let message = format!("{} reported failure, which leaves too few for health.signal.minSuccessful", over.id);
        return Err(Turn::Failed(Cause::Signal, message));
    }
    let counted = replace(pass, &failed);
    pass.run_mut().unsuccessful_signals += counted;
    Ok(())
}

fn count_failures(pass: &mut Planner<'_>) -> Result<(), Turn> {
    let mut failed = casualties(pass, |member| member.health.failure.clone());
    let run = pass.run();
    if run.strategy == StrategyType::InPlace && run.returning {
        // Just after its update, an instance may still be telling of the revision that failed.
        failed.retain(|casualty| !casualty.updated);
    } else if let Some(Casualty { id, why, .. }) = failed.iter().find(|casualty| casualty.updated) {
        // Replacing it would not be in place, and updating more to reach the threshold would break more.
        let message = format!("{id} failed after its update in place: {why}");
        pass.run_mut().failures += 1;
        return Err(Turn::Failed(Cause::CircuitBreaker, message));
    }
    let threshold = pass.spec.failure.circuit_breaker.threshold_for(pass.bounds.size);
    let left = threshold.saturating_sub(run.failures + 1);
    if let Some(Casualty { id, why, .. }) = failed.iter().filter(|casualty| casualty.own).nth(left as usize) {
        let failures = run.failures + left + 1;
        let message = format!("the circuit breaker tripped at failure {failures} of {threshold}, {id}: {why}");
        pass.run_mut().failures = failures;
        return Err(Turn::Failed(Cause::CircuitBreaker, message));
    }
    let counted = replace(pass, &failed);
    pass.run_mut().failures += counted;
    Ok(())
}

/// An instance is counted in the same status as its departure, so it is counted once.
fn replace(pass: &mut Planner<'_>, failed: &[Casualty]) -> u32 {
    let positions: Vec<_> = failed.iter().map(|casualty| casualty.position).collect();
    let recorded = pass.terminate(&positions, DepartureReason::Discarded);
    let counted = failed[..recorded].iter().filter(|casualty| casualty.own);
    let count = counted.clone().count().try_into().unwrap_or(u32::MAX);
    if let Some(Casualty { id, why, .. }) = counted.into_iter().next() {
        let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
        pass.emit(EventKind::InstanceFailed, format!("Replacing {id}{others}: {why}"));
    }
    count
}
