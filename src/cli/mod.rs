//! The command line.

mod connection;
mod input;
mod output;
mod plan;
mod run;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::connection::Connection;

/// Replaces a fleet's instances batch by batch, without dropping a request.
#[derive(Parser)]
#[command(version, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum Command {
    /// Show what a rollout would do, with no cluster
    Plan(plan::Args),
    /// Run the operator
    Run(run::Args),
    /// Print the CRD
    Crd,
}

/// Why a command did not succeed.
pub struct Failure {
    code: u8,
    message: String,
}

impl Failure {
    /// The answer is no: the rollout failed, or could not move.
    fn verdict(message: String) -> Self {
        Self { code: 1, message }
    }
}

/// The command could not do its work. clap gives bad usage the same code.
impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self { code: 2, message }
    }
}

pub fn main() -> ExitCode {
    let Cli { command, connection } = Cli::parse();
    let result = match command {
        Command::Plan(args) => plan::main(&args),
        Command::Run(args) => block_on(run::main(args, &connection)),
        Command::Crd => output::yaml(&crate::api::crd()),
    };
    let Err(Failure { code, message }) = result else { return ExitCode::SUCCESS };
    eprintln!("fleetroll: {message}");
    ExitCode::from(code)
}

fn block_on(work: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    tokio::runtime::Runtime::new().map_err(|error| format!("cannot start: {error}"))?.block_on(work)
}
