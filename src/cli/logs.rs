//! `fleetroll logs`.

use k8s_openapi::api::core::v1::Secret;

use super::{Connection, Failure, FleetName, output};

#[derive(clap::Args)]
pub struct LogsArgs {
    #[command(flatten)]
    target: FleetName,
    /// Only this instance's
    instance: Option<String>,
    /// The id of the rollout [default: the last that saved any]
    #[arg(long, value_name = "ID")]
    rollout: Option<u64>,
}

pub async fn main(args: &LogsArgs, connection: &Connection) -> Result<(), Failure> {
    let session = connection.session().await?;
    let fleet = session.get(&args.target.name).await?;
    let saved = fleet.status().saved_logs.iter().rfind(|logs| args.rollout.is_none_or(|id| id == logs.rollout));
    let Some(name) = saved.and_then(|logs| logs.secret.as_ref()) else {
        return Err(Failure::Verdict(format!(
            "{} has no such logs; they are kept for an hour after an Immutable rollout fails",
            fleet.name_text()
        )));
    };
    let logs =
        session.kubernetes.call("get", "secrets", session.api::<Secret>().get(name)).await?.data.unwrap_or_default();
    if let Some(instance) = args.instance.as_ref().filter(|instance| !logs.contains_key(*instance)) {
        let kept: Vec<_> = logs.keys().map(String::as_str).collect();
        return Err(Failure::Verdict(format!(
            "no log of {instance} was saved; there are those of {}",
            kept.join(", ")
        )));
    }
    for (instance, log) in
        logs.iter().filter(|(instance, _)| args.instance.as_ref().is_none_or(|wanted| wanted == *instance))
    {
        // A log must not be able to drive the terminal.
        let text =
            String::from_utf8_lossy(&log.0).replace(|letter: char| letter.is_control() && !"\n\t".contains(letter), "");
        output::text(&format!("### {instance}\n{}\n", text.trim_end()))?;
    }
    Ok(())
}
