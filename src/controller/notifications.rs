//! The receivers of notices: what each is sent, and how.

use std::{collections::BTreeMap, path::PathBuf, sync::Arc, time::Duration};

use backon::Retryable;
use reqwest::{Client, StatusCode, header::CONTENT_TYPE, redirect};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    api::{Fleet, Notice},
    backoff,
    health::{ClientError, http_client, root_cause},
    telemetry::Metrics,
};

const FIRST_RETRY: Duration = Duration::from_secs(1);
/// The most that the waits between the tries of one notice add up to.
const RETRY_FOR: Duration = Duration::from_mins(2);
const TIMEOUT: Duration = Duration::from_secs(10);

/// An entry of `notifications` in the operator's configuration.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Receiver {
    format: PayloadFormat,
    url: Option<String>,
    /// For a URL that is a secret, as Slack's are.
    url_file: Option<PathBuf>,
    /// Empty for all.
    #[serde(default)]
    namespaces: Vec<String>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
enum PayloadFormat {
    CloudEvents,
    Slack,
}

/// Each has the receiver's name.
#[derive(Debug, thiserror::Error)]
pub enum ReceiverError {
    #[error("notifications.{0}: give exactly one of url and urlFile")]
    NotOneUrl(String),
    #[error("notifications.{0}.urlFile: {1}")]
    UrlFile(String, std::io::Error),
    #[error("notifications.{0}.url: {1}")]
    Url(String, ClientError),
}

#[derive(Debug, thiserror::Error)]
enum Undelivered {
    #[error("it answered {0}")]
    Answered(StatusCode),
    #[error("{}", root_cause(.0))]
    Unanswered(reqwest::Error),
}

pub struct Notifier {
    name: String,
    receiver: Receiver,
    url: String,
    client: Client,
    metrics: Arc<Metrics>,
}

impl Notifier {
    pub fn all(
        receivers: &BTreeMap<String, Receiver>,
        metrics: &Arc<Metrics>,
    ) -> Result<Vec<Arc<Self>>, ReceiverError> {
        let notifier = |(name, receiver): (&String, &Receiver)| {
            let url = match (&receiver.url, &receiver.url_file) {
                (Some(url), None) => url.clone(),
                (None, Some(file)) => std::fs::read_to_string(file)
                    .map_err(|error| ReceiverError::UrlFile(name.clone(), error))?
                    .trim()
                    .into(),
                _ => return Err(ReceiverError::NotOneUrl(name.clone())),
            };
            let client = http_client(&url, Client::builder().redirect(redirect::Policy::none()).timeout(TIMEOUT));
            let client = client.map_err(|error| ReceiverError::Url(name.clone(), error))?;
            metrics.notifications.with_label_values(&[name.as_str(), "dropped"]);
            Ok(Arc::new(Self { name: name.clone(), receiver: receiver.clone(), url, client, metrics: metrics.clone() }))
        };
        receivers.iter().map(notifier).collect()
    }

    pub fn serves(&self, fleet: &Fleet) -> bool {
        self.receiver.namespaces.is_empty()
            || self.receiver.namespaces.iter().any(|namespace| namespace == fleet.namespace_name())
    }

    pub fn body(&self, fleet: &Fleet, Notice { number, reason, message, rollout, revision, time }: &Notice) -> Value {
        let (namespace, name) = (fleet.namespace_name(), fleet.name_text());
        match self.receiver.format {
            PayloadFormat::CloudEvents => json!({
                "specversion": "1.0",
                "id": format!("{}-{number}", fleet.uid_text()),
                "source": format!("/apis/fleetroll.dev/v1alpha1/namespaces/{namespace}/fleets/{name}"),
                "type": format!("dev.fleetroll.{reason}"),
                "time": time,
                "datacontenttype": "application/json",
                "data": {"namespace": namespace, "fleet": name, "rollout": rollout, "revision": revision, "reason": reason, "message": message},
            }),
            // A message may quote a container, which must not be able to mention people or make links.
            PayloadFormat::Slack => {
                let text = format!("{namespace}/{name}: {message}")
                    .replace('&', "&amp;")
                    .replace('<', "&lt;")
                    .replace('>', "&gt;");
                json!({"text": text, "mrkdwn": false})
            }
        }
    }

    pub async fn deliver(&self, body: &Value) {
        let kind = match self.receiver.format {
            PayloadFormat::CloudEvents => "application/cloudevents+json",
            PayloadFormat::Slack => "application/json",
        };
        let post = || self.client.post(&self.url).header(CONTENT_TYPE, kind).body(body.to_string()).send();
        let try_once = || async {
            match post().await {
                Ok(reply) if reply.status().is_success() => Ok(()),
                Ok(reply) => Err(Undelivered::Answered(reply.status())),
                Err(error) => Err(Undelivered::Unanswered(error)),
            }
        };
        let result = try_once.retry(backoff::policy(FIRST_RETRY).with_total_delay(Some(RETRY_FOR))).await;
        let outcome = if result.is_ok() { "delivered" } else { "dropped" };
        self.metrics.notifications.with_label_values(&[&*self.name, outcome]).inc();
        if let Err(trouble) = result {
            tracing::warn!(receiver = self.name, %trouble, "a notification was dropped");
        }
    }
}
