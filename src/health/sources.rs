//! Where readings come from. Only the operator's configuration names a server.

use std::collections::BTreeMap;

use reqwest::Client;

use super::{
    ClientError, probe,
    prometheus::{Answer, PrometheusError, Server},
    promql::{self, QuotingError},
};
use crate::api::clip;

pub struct Sources {
    pub(super) probes: Client,
    prometheus: BTreeMap<String, (Server, Client)>,
}

#[derive(Debug, thiserror::Error)]
pub enum SourcesError {
    #[error("prometheus.{0}.url: {1}")]
    Prometheus(String, ClientError),
    #[error("cannot make a client for probes: {0}")]
    Probes(#[from] reqwest::Error),
}

#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    #[error("the operator's configuration has no Prometheus source named {0}")]
    NoSuchSource(String),
    #[error(transparent)]
    Quoting(#[from] QuotingError),
    #[error("{}", clip(&format!("source {name}: {error}")))]
    Source { name: String, error: PrometheusError },
    #[error("the query returned no data")]
    NoData,
    #[error("the query gives a scalar, which would always fire; compare a vector, like errors > 0.05")]
    Scalar,
}

impl Sources {
    pub fn new(servers: BTreeMap<String, Server>) -> Result<Self, SourcesError> {
        let mut prometheus = BTreeMap::new();
        for (name, server) in servers {
            let client = server.client().map_err(|error| SourcesError::Prometheus(name.clone(), error))?;
            prometheus.insert(name, (server, client));
        }
        Ok(Self { probes: probe::client()?, prometheus })
    }

    /// Asks with `values` in place of the query's variables.
    pub(super) async fn query(&self, name: &str, query: &str, values: &[(&str, &str)]) -> Result<Answer, QueryError> {
        let (server, client) = self.prometheus.get(name).ok_or_else(|| QueryError::NoSuchSource(name.into()))?;
        let query = promql::render(query, values)?;
        server.query(client, &query).await.map_err(|error| QueryError::Source { name: name.into(), error })
    }
}
