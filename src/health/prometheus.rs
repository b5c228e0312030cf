//! Instant queries of a Prometheus server.

use std::path::PathBuf;

use reqwest::{Client, StatusCode, redirect};
use serde::Deserialize;
use serde_json::Value;

use super::{ClientError, root_cause};
use crate::api::Duration;

const LARGEST_ANSWER: usize = 4 << 20;

/// An entry of `prometheus` in the operator's configuration.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Server {
    url: String,
    /// Read for each query, so that the token may be rotated.
    bearer_token_file: Option<PathBuf>,
    timeout: Option<Duration>,
}

#[derive(Debug, thiserror::Error)]
pub enum PrometheusError {
    #[error("its bearerTokenFile cannot be read: {0}")]
    Token(std::io::Error),
    #[error("{}", root_cause(.0))]
    Transport(#[from] reqwest::Error),
    #[error("the answer is over 4 MiB; aggregate the query")]
    TooLarge,
    /// In the server's own words.
    #[error("{0}")]
    Refused(String),
    #[error("the query gives a {0}; it must give an instant vector")]
    NotVector(String),
    #[error("the answer ({0}) is not from the Prometheus API")]
    OtherServer(StatusCode),
}

impl Server {
    pub fn client(&self) -> Result<Client, ClientError> {
        let timeout = self.timeout.unwrap_or(Duration::seconds(10));
        super::http_client(&self.url, Client::builder().redirect(redirect::Policy::none()).timeout(timeout.to_std()))
    }

    /// The value of each series in the answer.
    pub async fn query(&self, client: &Client, query: &str) -> Result<Vec<f64>, PrometheusError> {
        let mut request =
            client.post(format!("{}/api/v1/query", self.url.trim_end_matches('/'))).form(&[("query", query)]);
        if let Some(file) = &self.bearer_token_file {
            let token = tokio::fs::read_to_string(file).await.map_err(PrometheusError::Token)?;
            request = request.bearer_auth(token.trim());
        }
        let mut reply = request.send().await?;
        let mut body = Vec::new();
        while let Some(chunk) = reply.chunk().await? {
            body.extend(chunk);
            if body.len() > LARGEST_ANSWER {
                return Err(PrometheusError::TooLarge);
            }
        }
        let answer: Value = serde_json::from_slice(&body).unwrap_or_default();
        let (data, number) = (&answer["data"], |sample: &Value| {
            sample[1].as_str().and_then(|text| text.parse().ok()).unwrap_or(f64::NAN)
        });
        match (answer["error"].as_str(), data["resultType"].as_str()) {
            (Some(error), _) => Err(PrometheusError::Refused(error.into())),
            (_, Some("vector")) => {
                Ok(data["result"].as_array().into_iter().flatten().map(|series| number(&series["value"])).collect())
            }
            (_, Some("scalar")) => Ok(vec![number(&data["result"])]),
            (_, Some(other)) => Err(PrometheusError::NotVector(other.into())),
            (None, None) => Err(PrometheusError::OtherServer(reply.status())),
        }
    }
}
