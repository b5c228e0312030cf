//! `fleetroll list`.

use kube::{Api, api::ListParams, core::DeserializeGuard};

use super::{
    Connection, Failure,
    connection::ConnectionError,
    output::{Output, table},
};
use crate::api::Fleet;

#[derive(clap::Args)]
pub struct ListArgs {
    /// In every namespace
    #[arg(short = 'A', long)]
    all_namespaces: bool,
    /// Only those with these labels, such as team=web
    #[arg(short = 'l', long, value_name = "SELECTOR")]
    selector: Option<String>,
    #[command(flatten)]
    output: Output,
}

pub async fn main(args: &ListArgs, connection: &Connection) -> Result<(), Failure> {
    let session = connection.session().await?;
    let api: Api<DeserializeGuard<Fleet>> =
        if args.all_namespaces { session.kubernetes.api(None) } else { session.api() };
    let params = ListParams { label_selector: args.selector.clone(), ..ListParams::default() };
    let mut fleets = Vec::new();
    let listed = match session.kubernetes.call("list", "fleets", api.list(&params)).await {
        Err(error) if error.code() == Some(404) => return Err(ConnectionError::NoCrd.into()),
        other => other?,
    };
    for DeserializeGuard(fleet) in listed {
        match fleet {
            Ok(mut fleet) => {
                fleet.metadata.managed_fields = None;
                fleets.push(fleet);
            }
            Err(invalid) => {
                eprintln!("fleetroll: cannot read {}: {}", invalid.metadata.name.unwrap_or_default(), invalid.error);
            }
        }
    }
    if fleets.is_empty() {
        eprintln!(
            "There are no Fleets in {}.",
            if args.all_namespaces { "any namespace".into() } else { format!("namespace {}", session.namespace) }
        );
    }
    let row = |fleet: &Fleet| {
        let status = fleet.status();
        [
            if args.all_namespaces {
                format!("{}/{}", fleet.namespace_name(), fleet.name_text())
            } else {
                fleet.name_text().into()
            },
            status.rollout_state.map(|state| state.to_string()).unwrap_or_default(),
            format!("{}/{}", status.updated_replicas, status.desired_replicas),
            format!("{}/{}", status.healthy_replicas, status.desired_replicas),
            status.rollout_state_reason.clone(),
        ]
    };
    let as_text = || {
        if fleets.is_empty() {
            String::new()
        } else {
            table(["NAME", "STATE", "UPDATED", "HEALTHY", "REASON"], fleets.iter().map(row))
        }
    };
    args.output.print(&fleets, as_text)
}
