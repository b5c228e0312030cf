//! One pass over one Fleet.

use std::time::Instant;

use jiff::Timestamp;

use super::{Operator, events, store};
use crate::{
    api::{Duration, Fleet, FleetStatus, Run},
    health::Monitor,
    provider::{Error, Provider, Sight, pods::Pods, version_of},
    rollout::{self, Action, Input, Plan},
};

/// Counts and the reason change with every Pod. Alone, they are stored this often at most.
const REPORT_EVERY: Duration = Duration::seconds(1);

/// What is kept from one pass over a Fleet to the next. Losing it costs time and nothing else.
pub struct Memory {
    pub uid: String,
    pub failures: u32,
    provider: Pods,
    monitor: Monitor,
    watching_since: Timestamp,
    /// The Fleet as this operator last wrote it, until the watch has caught up.
    written: Option<Box<Fleet>>,
    written_at: Option<Instant>,
}

impl Memory {
    pub fn new(uid: String, provider: Pods, monitor: Monitor) -> Self {
        Self { uid, failures: 0, provider, monitor, watching_since: Timestamp::now(), written: None, written_at: None }
    }

    /// Returns when to make the next pass if there is no news before then.
    pub async fn pass(&mut self, operator: &Operator, cached: &Fleet) -> Result<Option<std::time::Duration>, Error> {
        let version = |fleet: &Fleet| version_of(fleet.metadata.resource_version.as_deref());
        let mut written = self.written.take().filter(|written| version(written) > version(cached));
        let result = self.run(operator, cached, &mut written).await;
        self.written = written;
        result.map(|wait| wait.into_iter().chain(self.provider.poll_after()).min().map(Duration::to_std))
    }

    async fn run(
        &mut self,
        operator: &Operator,
        cached: &Fleet,
        written: &mut Option<Box<Fleet>>,
    ) -> Result<Option<Duration>, Error> {
        let fleet = written.as_deref().unwrap_or(cached);
        if fleet.metadata.deletion_timestamp.is_some() {
            return Ok(None);
        }
        let Sight::Current(mut observed) = self.provider.observe(fleet).await? else { return Ok(None) };
        if fleet.spec.replicas.is_none() {
            *written = Some(store::fill_in_replicas(operator, fleet, observed.size).await?);
            return Ok(Some(Duration::ZERO));
        }
        observed.watching_since = self.watching_since;
        self.monitor.fill(fleet, &mut observed);
        let (generation, requests, now) = (fleet.metadata.generation.unwrap_or(0), fleet.requests(), Timestamp::now());
        let mut plan = rollout::plan(Input {
            spec: &fleet.spec,
            generation,
            requests: &requests,
            status: fleet.status(),
            observed: &observed,
            now,
        });

        let changed = plan.status != *fleet.status();
        let drastic = plan.actions.iter().any(|action| !matches!(action, Action::Admit(_)));
        let recently = self.written_at.is_some_and(|at| at.elapsed() < REPORT_EVERY.to_std());
        let put_off = changed && recently && !drastic && only_reports(fleet.status(), &plan);
        let before = (changed && !put_off).then(|| fleet.status().clone());
        if before.is_some() {
            self.provider.prepare(fleet, &mut plan.status).await?;
            let stored = store::status(operator, fleet, std::mem::take(&mut plan.status)).await?;
            operator.metrics.fleets.record(&stored, fleet.status());
            events::publish(operator, &stored, &plan.events);
            (*written, self.written_at) = (Some(stored), Some(Instant::now()));
        } else {
            operator.metrics.fleets.record(fleet, fleet.status());
            if drastic {
                store::confirm(operator, fleet).await?;
            }
        }
        let fleet = written.as_deref().unwrap_or(cached);
        self.monitor.follow(fleet, &observed, &plan);
        if !plan.actions.is_empty() {
            tracing::debug!(actions = ?plan.actions, "acting");
            self.provider.act(fleet, &plan.actions).await?;
        }
        if let Some(before) = before {
            self.provider.tidy(fleet, &before).await?;
        }
        // A millisecond over, so that the planner finds that the time has come.
        let wake = plan.wake.map(|wake| Duration::between(Timestamp::now(), wake) + Duration::millis(1));
        // Timers do not follow the wall clock when it is set, so a long wait is taken in steps.
        Ok(wake.map(|wake| wake.min(Duration::minutes(1))).into_iter().chain(put_off.then_some(REPORT_EVERY)).min())
    }
}

/// Whether the plan's status holds no decision and no verdict that the stored one lacks.
fn only_reports(stored: &FleetStatus, plan: &Plan) -> bool {
    let essence = |status: &FleetStatus| {
        let mut status = status.clone();
        (status.replicas, status.updated_replicas, status.healthy_replicas) = (0, 0, 0);
        (status.rollout_state_reason, status.launching, status.leaving) = Default::default();
        for condition in &mut status.conditions {
            condition.message.clear();
        }
        let runs = status
            .rollout
            .iter_mut()
            .map(|rollout| &mut rollout.run)
            .chain(status.rollback.iter_mut().map(|rollback| &mut rollback.run));
        for run in runs {
            *run = Run { percent_complete: 0, clock: crate::api::Clock::default(), ..run.clone() };
        }
        status
    };
    let added = plan.status.leaving.iter().any(|departure| !stored.leaving.contains(departure));
    plan.events.is_empty() && !added && essence(stored) == essence(&plan.status)
}
