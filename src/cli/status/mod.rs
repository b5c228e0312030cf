//! `fleetroll status`.

mod verdict;
mod view;

use std::io::{IsTerminal, stdout};

use tokio::time::{Instant, sleep};

use self::{
    verdict::{Verdict, VerdictTracker},
    view::View,
};
use super::{
    Connection, Failure, FleetName,
    connection::ConnectionError,
    connection::Session,
    output::{self, Format, Output},
};
use crate::api::Duration;

const POLL: Duration = Duration::millis(500);

#[derive(clap::Args)]
pub struct StatusArgs {
    #[command(flatten)]
    target: FleetName,
    /// Keep showing it as it changes
    #[arg(short, long)]
    watch: bool,
    /// Wait for the verdict on the revision now in spec. Exits 0 if COMPLETED, 1 if FAILED (rolled back or not),
    /// 3 if superseded and 4 if timed out
    #[arg(long)]
    wait: bool,
    /// How long to wait [default: for ever]
    #[arg(long, value_name = "DURATION", requires = "wait")]
    timeout: Option<Duration>,
    #[command(flatten)]
    output: Output,
}

pub async fn main(args: &StatusArgs, connection: &Connection) -> Result<(), Failure> {
    let session = connection.session().await?;
    let mut fleet = session.get(&args.target.name).await?;
    let (mut tracker, mut shown) = (VerdictTracker::new(&fleet), String::new());
    let deadline = args.timeout.map(|timeout| Instant::now() + timeout.to_std());
    loop {
        let verdict = tracker.judge(&fleet);
        let out_of_time = deadline.is_some_and(|deadline| deadline <= Instant::now());
        let last = !(args.wait || args.watch)
            || (args.wait && (out_of_time || !matches!(verdict, Verdict::Open | Verdict::RollingBack(_))));
        show(args, &session, &fleet, last, &mut shown).await?;
        if last {
            return if args.wait { conclude(verdict, &fleet.status().rollout_state_reason) } else { Ok(()) };
        }
        sleep(POLL.to_std()).await;
        match session.get(&args.target.name).await {
            Ok(present) => fleet = present,
            // A pipeline should outlast a restart of the API server.
            Err(ConnectionError::Call(error)) if error.is_transient() => {
                eprintln!("fleetroll: {error}; trying again");
            }
            Err(error) => return Err(error.into()),
        }
    }
}

fn conclude(verdict: Verdict, reason: &str) -> Result<(), Failure> {
    match verdict {
        Verdict::Completed => Ok(()),
        Verdict::Failed(why) | Verdict::RollingBack(why) => Err(Failure::Verdict(format!("the rollout failed: {why}"))),
        Verdict::Superseded => Err(Failure::Superseded),
        Verdict::Open => Err(Failure::TimedOut { reason: reason.into() }),
    }
}

async fn show(
    args: &StatusArgs,
    session: &Session,
    fleet: &crate::api::Fleet,
    last: bool,
    shown: &mut String,
) -> Result<(), Failure> {
    let is_text = args.output.output == Format::Text;
    let live = args.watch && is_text && stdout().is_terminal();
    if is_text && !live && (args.wait || args.watch) {
        let line = view::line(fleet);
        let before = std::mem::replace(shown, line.clone());
        // The cause of a failure is long, and is told once.
        let cause = fleet
            .status()
            .rollout
            .as_ref()
            .and_then(|rollout| rollout.run.message.as_deref())
            .filter(|cause| before.contains(cause));
        let brief = cause.map_or_else(|| line.clone(), |cause| line.replace(&format!(": {cause}"), ""));
        return if before == line { Ok(()) } else { output::text(&brief) };
    }
    let version = fleet.metadata.resource_version.clone().unwrap_or_default();
    if !(live || last || (args.watch && std::mem::replace(shown, version.clone()) != version)) {
        return Ok(());
    }
    let view = View::new(session, fleet).await?;
    if live {
        // Each line is overwritten and the rest cleared, which does not flicker as clearing first would.
        return output::text(&format!("\x1b[H{}\x1b[J", view.draw(Some(30)).replace('\n', "\x1b[K\n")));
    }
    if args.watch && args.output.output == Format::Yaml {
        output::text("---\n")?;
    }
    args.output.print(&view, || view.draw(None))
}
