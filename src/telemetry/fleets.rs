//! The metrics of each Fleet. Series are made when they are scraped, so an idle Fleet costs one small record.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use parking_lot::Mutex;
use prometheus::{
    TextEncoder,
    proto::{Counter, Gauge, LabelPair, Metric, MetricFamily, MetricType},
};

use crate::api::{Cause, Duration, Fleet, FleetStatus, Outcome, Phase, RolloutState};

#[derive(Default)]
struct Readout {
    state: Option<RolloutState>,
    rollback: Option<RolloutState>,
    /// Why it is not Ready, unless that is a failure.
    waiting: Option<String>,
    available: bool,
    /// Status tells of a call that keeps failing, and status itself cannot be written.
    degraded: [bool; 2],
    percent: u32,
    instances: [u32; 4],
    batch_since: Option<Timestamp>,
    rollouts: BTreeMap<(String, String), u32>,
    rollbacks: [u32; 2],
    counted: Endings,
}

impl Readout {
    fn count(&mut self, status: &FleetStatus) {
        self.available = status.condition("Available").is_some_and(|condition| condition.status == "True");
        self.instances = [status.desired_replicas, status.replicas, status.updated_replicas, status.healthy_replicas];
    }
}

/// The last rollout that has ended, and how the present one's rollback stands.
#[derive(Clone, Copy, Default)]
struct Endings {
    rollout: u64,
    rollback: Option<(u64, RolloutState)>,
}

impl Endings {
    fn of(status: &FleetStatus) -> Self {
        Self {
            rollout: status.history.first().map_or(0, |record| record.id),
            rollback: status.rollback.as_ref().map(|rollback| (status.rollout_id(), rollback.state)),
        }
    }
}

type Labels = Vec<(&'static str, String)>;
type Series = fn(&Readout) -> Vec<(Labels, f64)>;

const FAMILIES: [(&str, &str, Series); 10] = [
    ("fleetroll_fleet_rollout_state", "1 for the Fleet's rolloutState, 0 for the others.", |fleet| states(fleet.state)),
    ("fleetroll_fleet_rollback_state", "1 for the state of the Fleet's rollback, if it has one.", |fleet| {
        fleet.rollback.map(|state| states(Some(state))).unwrap_or_default()
    }),
    ("fleetroll_fleet_waiting", "1 for what the Fleet is waiting for, while it is.", |fleet| {
        fleet.waiting.iter().map(|reason| (vec![("reason", reason.clone())], 1.0)).collect()
    }),
    ("fleetroll_fleet_available", "1 if at least the floor serves.", |fleet| {
        vec![(vec![], f64::from(fleet.available))]
    }),
    ("fleetroll_fleet_degraded", "1 while one of the operator's calls for the Fleet keeps failing.", |fleet| {
        vec![(vec![], f64::from(fleet.degraded.contains(&true)))]
    }),
    ("fleetroll_fleet_progress_ratio", "The share of the fleet that its rollout has replaced.", |fleet| {
        vec![(vec![], f64::from(fleet.percent) / 100.0)]
    }),
    ("fleetroll_fleet_instances", "Instances: desired, current, updated and healthy.", |fleet| {
        counts("kind", ["desired", "current", "updated", "healthy"], fleet.instances)
    }),
    ("fleetroll_fleet_batch_age_seconds", "How long the present batch has been running; 0 outside a batch.", |fleet| {
        vec![(
            vec![],
            fleet.batch_since.map_or(0.0, |since| Duration::between(since, Timestamp::now()).to_std().as_secs_f64()),
        )]
    }),
    ("fleetroll_fleet_rollouts_total", "Rollouts that ended, by outcome and by the cause of a failure.", |fleet| {
        let labels = |(outcome, cause): &(String, String)| vec![("cause", cause.clone()), ("outcome", outcome.clone())];
        fleet.rollouts.iter().map(|(key, count)| (labels(key), f64::from(*count))).collect()
    }),
    ("fleetroll_fleet_rollbacks_total", "Rollbacks that ended, by outcome.", |fleet| {
        counts("outcome", ["COMPLETED", "FAILED"], fleet.rollbacks)
    }),
];

fn states(present: Option<RolloutState>) -> Vec<(Labels, f64)> {
    let all = [RolloutState::InProgress, RolloutState::Completed, RolloutState::Failed];
    all.map(|state| (vec![("state", state.to_string())], f64::from(present == Some(state)))).into()
}

fn counts<const N: usize>(label: &'static str, names: [&str; N], counts: [u32; N]) -> Vec<(Labels, f64)> {
    names.into_iter().zip(counts).map(|(name, count)| (vec![(label, name.to_owned())], f64::from(count))).collect()
}

/// By namespace and name.
#[derive(Default)]
pub struct Fleets(Mutex<HashMap<(String, String), Readout>>);

impl Fleets {
    /// Counts what has ended since the last call for this Fleet. The first call counts nothing.
    pub fn record(&self, fleet: &Fleet) {
        let (mut fleets, status) = (self.0.lock(), fleet.status());
        let (key, endings) = ((fleet.namespace_name().into(), fleet.name_text().into()), Endings::of(status));
        let readout = fleets.entry(key).or_insert_with(|| Readout { counted: endings, ..Readout::default() });
        let before = std::mem::replace(&mut readout.counted, endings);
        let rollout = status.rollout.as_ref().map(|rollout| &rollout.run);
        readout.state = status.rollout_state;
        readout.rollback = status.rollback.as_ref().map(|rollback| rollback.state);
        readout.waiting = (status
            .condition("Ready")
            .filter(|ready| ready.status != "True" && status.rollout_state != Some(RolloutState::Failed)))
        .map(|ready| ready.reason.clone());
        readout.count(status);
        readout.degraded[0] = status.condition("Degraded").is_some();
        readout.percent = rollout.map_or(0, |run| run.percent_complete);
        readout.batch_since =
            status.active_run().filter(|run| run.phase == Phase::Replacing).map(|run| run.phase_since);

        readout.rollouts.entry((Outcome::Completed.to_string(), String::new())).or_default();
        for record in status.history.iter().take_while(|record| before.rollout < record.id) {
            let cause: Option<Cause> = rollout.filter(|_| record.id == status.rollout_id()).and_then(|run| run.cause);
            *readout
                .rollouts
                .entry((record.outcome.to_string(), cause.map(|cause| format!("{cause:?}")).unwrap_or_default()))
                .or_default() += 1;
        }
        match endings.rollback.filter(|_| endings.rollback != before.rollback) {
            Some((_, RolloutState::Completed)) => readout.rollbacks[0] += 1,
            Some((_, RolloutState::Failed)) => readout.rollbacks[1] += 1,
            _ => {}
        }
    }

    /// For a status that could not be stored. Its counts are true all the same.
    pub fn record_counts(&self, fleet: &Fleet, status: &FleetStatus) {
        if let Some(readout) = self.0.lock().get_mut(&(fleet.namespace_name().into(), fleet.name_text().into())) {
            readout.count(status);
        }
    }

    /// Returns what it was before.
    pub fn set_unwritable(&self, fleet: &Fleet, unwritable: bool) -> bool {
        let key = (fleet.namespace_name().into(), fleet.name_text().into());
        self.0.lock().get_mut(&key).is_some_and(|readout| std::mem::replace(&mut readout.degraded[1], unwritable))
    }

    pub fn forget(&self, namespace: &str, name: &str) {
        self.0.lock().remove(&(namespace.to_owned(), name.to_owned()));
    }

    pub(super) fn render(&self, text: &mut String) {
        for (name, help, series) in FAMILIES {
            let counter = name.ends_with("_total");
            let mut family = MetricFamily::default();
            family.set_name(name.into());
            family.set_help(help.into());
            family.set_field_type(if counter { MetricType::COUNTER } else { MetricType::GAUGE });
            for ((namespace, fleet), readout) in self.0.lock().iter() {
                for (labels, value) in series(readout) {
                    let own = [("namespace", namespace.clone()), ("fleet", fleet.clone())];
                    family.mut_metric().push(sample(own.into_iter().chain(labels), value, counter));
                }
            }
            // The encoder refuses a family with no series, and writes nothing for it.
            TextEncoder::new().encode_utf8(&[family], text).ok();
        }
    }
}

fn sample(labels: impl Iterator<Item = (&'static str, String)>, value: f64, counter: bool) -> Metric {
    let pair = |(name, value): (&str, String)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.into());
        pair.set_value(value);
        pair
    };
    let mut metric = Metric::from_label(labels.map(pair).collect());
    if counter {
        let mut counter = Counter::default();
        counter.set_value(value);
        metric.set_counter(counter);
    } else {
        let mut gauge = Gauge::default();
        gauge.set_value(value);
        metric.set_gauge(gauge);
    }
    metric
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn an_ending_is_counted_once_whoever_stored_it() {
        let (fleets, time) = (Fleets::default(), Timestamp::UNIX_EPOCH);
        for last in [3, 5, 5] {
            let record = |id| json!({"id": id, "revision": "r", "outcome": "COMPLETED", "reason": "", "startedAt": time, "finishedAt": time});
            let history: Vec<_> = (1..=last).rev().map(record).collect();
            fleets.record(&from_value(json!({"metadata": {}, "spec": {}, "status": {"history": history}})).unwrap());
        }
        let mut text = String::new();
        fleets.render(&mut text);
        assert!(text.contains(r#"cause="",outcome="COMPLETED"} 2"#), "{text}");
    }
}
