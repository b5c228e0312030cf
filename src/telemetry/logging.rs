//! Logs, on standard error.

use std::io::{IsTerminal, stderr};

use tracing_subscriber::{
    EnvFilter,
    filter::{LevelFilter, ParseError},
};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Debug, thiserror::Error)]
#[error("--log-level {filter:?}: {source}; try info or debug")]
pub struct BadFilter {
    filter: String,
    source: ParseError,
}

pub fn start(format: LogFormat, filter: &str) -> Result<(), BadFilter> {
    // To the library, a mistyped level is the name of a module, and silences all the others.
    let is_typo =
        filter.chars().all(char::is_alphabetic) && filter.parse::<LevelFilter>().is_err() && filter != "fleetroll";
    if is_typo {
        eprintln!(
            "fleetroll: --log-level {filter:?} is no level, so it is taken for a module; try warn, info or debug"
        );
    }
    let filter = &if is_typo { format!("warn,{filter}") } else { filter.to_owned() };
    let filter = EnvFilter::try_new(filter).map_err(|source| BadFilter { filter: filter.into(), source })?;
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(stderr).with_target(false);
    match format {
        LogFormat::Text => logs.with_ansi(stderr().is_terminal()).init(),
        LogFormat::Json => logs.json().flatten_event(true).with_span_list(false).init(),
    }
    Ok(())
}
