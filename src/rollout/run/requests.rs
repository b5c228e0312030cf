//! The annotations by which people steer a rollout. Each value is acted on, or refused, once.

use crate::{
    api::{Cause, Phase, Requests, keys},
    rollout::{EventKind, pass::Planner, run::lifecycle},
};

type Slot = fn(&mut Requests) -> &mut Option<String>;
type Handler = fn(&mut Planner<'_>, &str) -> Result<(), String>;

pub fn handle(pass: &mut Planner<'_>) {
    let table: [(&str, Slot, Handler); 5] = [
        (keys::ABORT, |requests| &mut requests.abort, abort),
        (keys::CANCEL, |requests| &mut requests.cancel, cancel),
        (keys::RETRY, |requests| &mut requests.retry, retry),
        (keys::REFRESH, |requests| &mut requests.refresh, refresh),
        (keys::PROMOTE, |requests| &mut requests.promote, promote),
    ];
    let mut asked = pass.input.requests.clone();
    for (key, slot, handler) in table {
        let (asked, handled) = (slot(&mut asked).take(), slot(&mut pass.status.handled));
        // A tool that drops the refresh annotation and puts it back has not asked for another refresh.
        if asked == *handled || (asked.is_none() && key == keys::REFRESH) {
            continue;
        }
        handled.clone_from(&asked);
        if let Some(value) = asked
            && let Err(why) = handler(pass, &value)
        {
            pass.emit(EventKind::RequestRefused, format!("Ignored {key}={value:?}: {why}"));
        }
    }
}

fn check_id(pass: &Planner<'_>, id: &str) -> Result<(), String> {
    let present = pass.rollout.id;
    if id.parse() == Ok(present) {
        Ok(())
    } else {
        Err(format!("it does not name the present rollout, whose id is {present}"))
    }
}

fn abort(pass: &mut Planner<'_>, id: &str) -> Result<(), String> {
    check_id(pass, id)?;
    match pass.rollout.run.phase {
        Phase::Completed => Err("the rollout has completed; apply the earlier template to go back".into()),
        Phase::Failed if pass.status.rollback.is_some() => Err("a rollback has been started already".into()),
        Phase::Failed => {
            lifecycle::roll_back(pass).then_some(()).ok_or("there is no earlier revision to go back to".into())
        }
        _ => {
            lifecycle::fail(pass, Cause::Aborted, "it was aborted");
            Ok(())
        }
    }
}

fn cancel(pass: &mut Planner<'_>, id: &str) -> Result<(), String> {
    check_id(pass, id)?;
    if !pass.run().is_active() {
        return Err("neither the rollout nor a rollback is in progress".into());
    }
    lifecycle::fail(pass, Cause::Cancelled, "it was cancelled");
    Ok(())
}

fn retry(pass: &mut Planner<'_>, id: &str) -> Result<(), String> {
    check_id(pass, id)?;
    if pass.rollout.run.phase != Phase::Failed {
        return Err("the rollout has not failed".into());
    }
    lifecycle::start(pass, pass.rollout.run.replace_below);
    Ok(())
}

fn refresh(pass: &mut Planner<'_>, _: &str) -> Result<(), String> {
    if pass.rollout.run.phase == Phase::Failed && !pass.is_stable(&pass.rollout.run.revision) {
        let retry = lifecycle::retry_hint(pass.rollout.id);
        return Err(format!("the revision in spec has failed; apply another template, or {retry}"));
    }
    lifecycle::start(pass, pass.status.next_serial);
    Ok(())
}

fn promote(pass: &mut Planner<'_>, value: &str) -> Result<(), String> {
    let (id, percent) = value.split_once('/').ok_or("write it as ID/PERCENT, like 5/20")?;
    check_id(pass, id)?;
    let percents = || pass.spec.strategy.checkpoints.iter().map(|checkpoint| checkpoint.percent);
    let percent = (percent.trim_end_matches('%').parse().ok())
        .filter(|percent| percents().any(|known| known == *percent))
        .ok_or_else(|| format!("there is no such checkpoint; the percents are {:?}", percents().collect::<Vec<_>>()))?;
    let run = &mut pass.rollout.run;
    if !run.is_active() {
        return Err("the rollout has ended".into());
    }
    if !run.promoted.contains(&percent) {
        run.promoted.push(percent);
    }
    Ok(())
}
