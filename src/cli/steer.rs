//! The commands that steer a rollout. Each makes the edit that kubectl could, once it has seen that it would apply.

use jiff::Timestamp;
use kube::api::{Patch, PatchParams};
use serde_json::{Value, json};

use super::{Connection, Failure, FleetName, connection::Session, output};
use crate::api::{Fleet, Phase, keys};

#[derive(Clone, Copy)]
pub enum Request {
    Promote,
    Abort,
    Cancel,
    Retry,
    Refresh,
}

async fn patch(session: &Session, fleet: &Fleet, changes: Value) -> Result<(), Failure> {
    let (api, params, patch) = (session.api::<Fleet>(), PatchParams::default(), Patch::Merge(changes));
    session.kubernetes.call("patch", "fleets", api.patch(fleet.name_text(), &params, &patch)).await?;
    Ok(())
}

pub async fn set_paused(target: &FleetName, connection: &Connection, paused: bool) -> Result<(), Failure> {
    let session = connection.session().await?;
    let fleet = session.get(&target.name).await?;
    let (name, state) = (fleet.name_text(), if paused { "paused" } else { "not paused" });
    if fleet.spec.paused == paused {
        return output::text(&format!("{name} is {state}, so there is nothing to do.\n"));
    }
    patch(&session, &fleet, json!({"spec": {"paused": paused.then_some(true)}})).await?;
    output::text(&format!("{name} is {}.\n", if paused { "paused" } else { "resumed" }))
}

pub async fn request(target: &FleetName, connection: &Connection, request: Request) -> Result<(), Failure> {
    let session = connection.session().await?;
    let fleet = session.get(&target.name).await?;
    let (key, mut value, done) = spell(&fleet, request)
        .map_err(|why| Failure::verdict(format!("nothing to do: {} {why}", fleet.name_text())))?;
    // The operator acts on each value once, and reads 02 as 2.
    let handled = json!(fleet.status().handled);
    while handled[key.trim_start_matches("fleetroll.dev/")] == value {
        value.insert(0, '0');
    }
    patch(&session, &fleet, json!({"metadata": {"annotations": {key: value}}})).await?;
    output::text(&format!("{}: {done}.\n", fleet.name_text()))
}

/// The annotation, its value, and what it will do; or why it would do nothing.
fn spell(fleet: &Fleet, request: Request) -> Result<(&'static str, String, String), &'static str> {
    let status = fleet.status();
    let rollout = status.rollout.as_ref().filter(|_| Some(status.observed_generation) == fleet.metadata.generation);
    let rollout =
        rollout.ok_or("has a spec that the operator has yet to see; check that the operator runs, and try again")?;
    let (id, run, failed) = (rollout.id, &rollout.run, rollout.run.phase == Phase::Failed);
    let has_way_back = status.stable_revision.is_some() && !run.returning;
    match request {
        Request::Promote if !run.is_active() => Err("has no rollout in progress"),
        Request::Promote => {
            let mut ahead = fleet.spec.strategy.checkpoints.iter().map(|checkpoint| checkpoint.percent);
            let next = ahead
                .find(|percent| *percent > run.passed_checkpoint)
                .filter(|_| has_way_back && run.phase <= Phase::Replacing);
            let percent = next.ok_or("has no checkpoint ahead")?;
            if run.promoted.contains(&percent) {
                return Err("has had its next checkpoint promoted already");
            }
            Ok((keys::PROMOTE, format!("{id}/{percent}"), format!("rollout {id} may pass its {percent}% checkpoint")))
        }
        Request::Abort if run.is_active() || (failed && has_way_back && status.rollback.is_none()) => {
            Ok((keys::ABORT, id.to_string(), format!("aborting rollout {id}")))
        }
        Request::Cancel if status.active_run().is_some() => {
            Ok((keys::CANCEL, id.to_string(), format!("cancelling rollout {id}")))
        }
        Request::Abort | Request::Cancel => Err("has no rollout in progress"),
        Request::Retry if failed => {
            Ok((keys::RETRY, id.to_string(), format!("trying revision {} again", run.revision)))
        }
        Request::Retry => Err("has no failed rollout"),
        Request::Refresh if failed && status.stable_revision.as_ref() != Some(&run.revision) => {
            Err("has a failed revision in spec; use retry or undo")
        }
        Request::Refresh => Ok((keys::REFRESH, Timestamp::now().to_string(), "replacing every instance".into())),
    }
}
