//! The commands that steer a rollout. Each makes the edit that kubectl could, once it has seen that it would apply.

use jiff::Timestamp;
use kube::api::{Patch, PatchParams};
use serde_json::{Value, json};

use super::{Connection, Failure, FleetName, connection::Session, output};
use crate::{api::Fleet, rollout::Request};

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
    let (name, status) = (fleet.name_text(), fleet.status());
    if status.rollout.is_none() || Some(status.observed_generation) != fleet.metadata.generation {
        return Err(Failure::Verdict(format!(
            "nothing to do: {name} has a spec that the operator has yet to see; check that the operator runs, and try again"
        )));
    }
    let checkpoint =
        request.check_stored(&fleet).map_err(|why| Failure::Verdict(format!("nothing to do for {name}: {why}")))?;
    let (id, percent) = (status.rollout_id(), checkpoint.unwrap_or_default());
    let (value, done) = match request {
        Request::Promote => (format!("{id}/{percent}"), format!("rollout {id} may pass its {percent}% checkpoint")),
        Request::Abort => (id.to_string(), format!("aborting rollout {id}")),
        Request::Cancel => (id.to_string(), format!("cancelling rollout {id}")),
        Request::Retry => (id.to_string(), format!("trying revision {} again", status.revision)),
        Request::Refresh => (Timestamp::now().to_string(), "replacing every instance".into()),
    };
    let value = request.fresh(value, &status.handled);
    patch(&session, &fleet, json!({"metadata": {"annotations": {request.key(): value}}})).await?;
    let held = !matches!(request, Request::Abort | Request::Cancel);
    output::text(&format!("{name}: {done}.{}\n", if held { pause_note(&fleet) } else { "" }))
}

/// For a command that will have no effect yet.
pub fn pause_note(fleet: &Fleet) -> &'static str {
    if fleet.spec.paused { " It is paused, so nothing moves until you resume it." } else { "" }
}
