//! Tells receivers of state changes and checkpoints, at least once.
//!
//! A notice is stored in status together with the change that it tells of, and struck off once it has been sent.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use jiff::Timestamp;
use serde_json::Value;
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use super::notifications::Notifier;
use crate::{
    api::{Fleet, Notice},
    rollout::{Event, EventKind, Plan},
};

const MOST_UNSENT: usize = 20;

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
