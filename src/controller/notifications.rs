//! Tells receivers of state changes and checkpoints, at least once.
//!
//! A notice is stored in status together with the change that it tells of, and struck off once it has been sent.

use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use jiff::Timestamp;
use reqwest::{Client, header::CONTENT_TYPE, redirect};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use crate::{
    api::{Fleet, Notice},
    health::{http_client, root_cause},
    rollout::{Event, EventKind, Plan},
    telemetry::Metrics,
};

/// Seconds before each try: two minutes in all.
const TRIES: [u64; 8] = [0, 1, 2, 4, 8, 15, 30, 60];
const TIMEOUT: Duration = Duration::from_secs(10);
const MOST_UNSENT: usize = 20;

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

pub struct Notifier {
    name: String,
    receiver: Receiver,
    url: String,
    client: Client,
    metrics: Arc<Metrics>,
}

impl Notifier {
    pub fn all(receivers: &BTreeMap<String, Receiver>, metrics: &Arc<Metrics>) -> Result<Vec<Arc<Self>>, String> {
        let notifier = |(name, receiver): (&String, &Receiver)| {
            let url = match (&receiver.url, &receiver.url_file) {
                (Some(url), None) => url.clone(),
                (None, Some(file)) => std::fs::read_to_string(file)
                    .map_err(|error| format!("notifications.{name}.urlFile: {error}"))?
                    .trim()
                    .into(),
                _ => return Err(format!("notifications.{name}: give exactly one of url and urlFile")),
            };
            let client = http_client(&url, Client::builder().redirect(redirect::Policy::none()).timeout(TIMEOUT));
            let client = client.map_err(|why| format!("notifications.{name}.url: {why}"))?;
            metrics.notifications.with_label_values(&[name.as_str(), "dropped"]);
            Ok(Arc::new(Self { name: name.clone(), receiver: receiver.clone(), url, client, metrics: metrics.clone() }))
        };
        receivers.iter().map(notifier).collect()
    }

    fn serves(&self, fleet: &Fleet) -> bool {
        self.receiver.namespaces.is_empty()
            || self.receiver.namespaces.iter().any(|namespace| namespace == fleet.namespace_name())
    }

    fn body(&self, fleet: &Fleet, Notice { number, reason, message, rollout, revision, time }: &Notice) -> Value {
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

    async fn deliver(&self, body: &Value) {
        let kind = match self.receiver.format {
            PayloadFormat::CloudEvents => "application/cloudevents+json",
            PayloadFormat::Slack => "application/json",
        };
        let mut trouble = String::new();
        for wait in TRIES {
            tokio::time::sleep(Duration::from_secs(wait)).await;
            match self.client.post(&self.url).header(CONTENT_TYPE, kind).body(body.to_string()).send().await {
                Ok(reply) if reply.status().is_success() => {
                    return self.metrics.notifications.with_label_values(&[&*self.name, "delivered"]).inc();
                }
                Ok(reply) => trouble = format!("it answered {}", reply.status()),
                Err(error) => trouble = root_cause(&error),
            }
        }
        self.metrics.notifications.with_label_values(&[&*self.name, "dropped"]).inc();
        tracing::warn!(receiver = self.name, trouble, "a notification was dropped");
    }
}

/// One Fleet's notices on their way to one receiver, in order.
struct Delivery {
    sender: mpsc::Sender<(u64, Value)>,
    queued: u64,
    done: Arc<AtomicU64>,
    _sending: AbortOnDropHandle<()>,
}

pub struct Outbox {
    deliveries: Vec<Delivery>,
    notify: Arc<dyn Fn() + Send + Sync>,
}

impl Outbox {
    /// `notify` is called when there is a notice to strike off.
    pub fn new(notify: Arc<dyn Fn() + Send + Sync>) -> Self {
        Self { deliveries: Vec::new(), notify }
    }

    /// Adds the plan's news to its status, and strikes off what has been sent.
    pub fn update(&self, notifiers: &[Arc<Notifier>], fleet: &Fleet, plan: &mut Plan) {
        let status = &mut plan.status;
        if !notifiers.iter().any(|notifier| notifier.serves(fleet)) {
            return status.unsent.clear();
        }
        let done = self.deliveries.iter().map(|delivery| delivery.done.load(Ordering::Relaxed)).min().unwrap_or(0);
        status.unsent.retain(|notice| notice.number > done);
        for Event { kind, message } in plan.events.iter().filter(|event| is_news(event.kind)) {
            status.notices += 1;
            let (number, rollout, revision) = (status.notices, status.rollout_id(), status.revision.clone());
            status.unsent.push(Notice {
                number,
                reason: kind.to_string(),
                message: message.clone(),
                rollout,
                revision,
                time: Timestamp::now(),
            });
        }
        status.unsent.drain(..status.unsent.len().saturating_sub(MOST_UNSENT));
    }

    /// Starts sending what the stored status holds. No pass waits for a receiver.
    pub fn send(&mut self, notifiers: &[Arc<Notifier>], fleet: &Fleet) {
        let (unsent, notifiers) = (&fleet.status().unsent, notifiers.iter().filter(|notifier| notifier.serves(fleet)));
        if unsent.is_empty() {
            return self.deliveries.clear();
        }
        if self.deliveries.is_empty() {
            self.deliveries = notifiers.clone().map(|notifier| self.open(notifier.clone())).collect();
        }
        for (delivery, notifier) in self.deliveries.iter_mut().zip(notifiers) {
            for notice in unsent {
                if notice.number > delivery.queued {
                    let Ok(()) = delivery.sender.try_send((notice.number, notifier.body(fleet, notice))) else { break };
                    delivery.queued = notice.number;
                }
            }
        }
    }

    fn open(&self, notifier: Arc<Notifier>) -> Delivery {
        let ((sender, mut receiver), done) = (mpsc::channel::<(u64, Value)>(MOST_UNSENT), Arc::new(AtomicU64::new(0)));
        let (mark, notify) = (done.clone(), self.notify.clone());
        let sending = tokio::spawn(async move {
            while let Some((number, body)) = receiver.recv().await {
                notifier.deliver(&body).await;
                mark.store(number, Ordering::Relaxed);
                notify();
            }
        });
        Delivery { sender, queued: 0, done, _sending: AbortOnDropHandle::new(sending) }
    }
}

fn is_news(kind: EventKind) -> bool {
    use EventKind::{
        CheckpointReached, NoRoomToRoll, RollbackCompleted, RollbackFailed, RollbackStarted, RolloutCompleted,
        RolloutFailed, RolloutStarted, RolloutSuperseded,
    };
    matches!(
        kind,
        RolloutStarted
            | RolloutSuperseded
            | RolloutCompleted
            | RolloutFailed
            | RollbackStarted
            | RollbackCompleted
            | RollbackFailed
            | CheckpointReached
            | NoRoomToRoll
    )
}
