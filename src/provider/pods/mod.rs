//! Pods as instances.

mod act;
mod cache;
mod fault;
#[cfg(test)]
mod fuzz;
mod in_place;
mod logs;
mod manifest;
mod mounts;
mod record;
mod starts;
mod view;
mod wire;
mod writes;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jiff::Timestamp;
use serde_json::{Value, json};

pub use self::cache::Cache;
use self::{
    mounts::Mounts,
    view::PodView,
    writes::{WriteOutcome, Writer},
};
use super::{Observed, PlatformError, Provider, refusals::Refusals};
use crate::{
    api::{Duration, Fleet, FleetStatus, Launch, StrategyType, clip, revision_of},
    clock,
    kube::{
        Error, Kubernetes, Ticket,
        revisions::{self, RevisionCache},
        saved_logs::LogStates,
    },
    rollout::{Action, Admission, Instance, Life, Observation, may_start_rollout},
};

pub struct PodProvider {
    kubernetes: Kubernetes,
    cache: Arc<Cache>,
    ticket: Ticket,
    view: PodView,
    revisions: RevisionCache,
    refusals: Refusals,
    /// One of the last writes got no answer.
    hung: bool,
    mounts: Mounts,
    taken_serials: BTreeSet<u64>,
    logs: LogStates,
    /// The revision in spec, and the generation that it was worked out for.
    revision: (Option<i64>, String),
    poll_after: Option<Duration>,
    watching_since: Timestamp,
}

impl Provider for PodProvider {
    // They change with every Pod.
    const REPORT_EVERY: Duration = Duration::seconds(1);

    async fn observe(&mut self, fleet: &Fleet) -> Result<Observed, PlatformError> {
        let had = self.view.records.len();
        if !self.view.refresh(&self.kubernetes, &self.cache, fleet).await? {
            self.poll_after = Some(view::PATIENCE);
            return Ok(Observed::NotYet);
        }
        let Some(size) = fleet.spec.replicas else { return Ok(Observed::Unsized(self.size_so_far(fleet.status()))) };
        if self.view.records.len() < had {
            self.refusals.hasten();
        }
        if self.revision.0 != fleet.metadata.generation {
            self.revision = (fleet.metadata.generation, revision_of(template(fleet)));
        }
        let (revision, status) = (self.revision.1.clone(), fleet.status());
        self.refusals.retain(|refused| refused == revision || status.stable_revision.as_deref() == Some(refused));
        self.taken_serials.retain(|serial| status.launching.iter().any(|launch| launch.serial == *serial));
        if !may_start_rollout(fleet, &revision) {
            self.ticket.leave();
        } else if !starts::can_wait(fleet, self.view.records.values().map(|record| &record.instance)) {
            self.ticket.leave();
            self.dry_run(fleet).await?;
        } else if self.ticket.take_turn(self.kubernetes.starts()) {
            self.dry_run(fleet).await?;
        } else {
            self.poll_after = None;
            return Ok(Observed::NotYet);
        }

        let creating = status.active_run().is_some() && self.view.records.values().any(|record| record.creating);
        if creating {
            self.mounts.read(&self.kubernetes, fleet, &self.view.records).await;
        }
        self.poll_after =
            if self.view.is_behind() { Some(view::PATIENCE) } else { creating.then_some(mounts::INTERVAL) };
        let instances = self.view.records.values().map(|record| {
            let fault = record.instance.fault.clone().or_else(|| self.mounts.fault(record).filter(|_| record.creating));
            Instance { fault, ..record.instance.clone() }
        });
        let instances: Vec<_> = instances.collect();
        Ok(Observed::Current(Box::new(Observation {
            size,
            watching_since: self.watching_since,
            selector: fleet.selector(),
            in_place_obstacles: self.in_place_obstacles(fleet, &instances).await?,
            refusals: self.refusals.by_revision(),
            taken_serials: self.taken_serials.clone(),
            logs: self.logs.observe(status),
            revision,
            instances,
            ..Observation::default()
        })))
    }

    async fn prepare(&mut self, fleet: &Fleet, status: &mut FleetStatus) -> Result<(), PlatformError> {
        status.pods_version = Some(self.view.version.to_string());
        if fleet.status().rollout_id() == status.rollout_id() {
            return Ok(());
        }
        revisions::store(
            &self.kubernetes,
            fleet,
            &status.revision,
            status.rollout_id(),
            json!({"pods": fleet.spec.pods}),
        )
        .await?;
        Ok(())
    }

    async fn tidy(&mut self, fleet: &Fleet, before: &FleetStatus) -> Result<(), PlatformError> {
        let running: Vec<_> = self.view.records.values().map(|record| record.instance.revision.as_str()).collect();
        Ok(self.revisions.tidy(&self.kubernetes, fleet, before, running).await?)
    }

    async fn act(&mut self, fleet: &Fleet, actions: &[Action]) -> Result<(), PlatformError> {
        Ok(self.carry_out(fleet, actions).await?)
    }

    fn end_pass(&mut self) -> Option<Duration> {
        self.ticket.end_turn();
        self.poll_after
    }
}

/// The Fleet's Pods as they are now, for showing to people.
pub async fn list(kubernetes: &Kubernetes, fleet: &Fleet) -> Result<Vec<Instance>, Error> {
    let (records, _) = PodView::default().list(kubernetes, fleet).await?;
    Ok(records.values().map(|record| record.instance.clone()).collect())
}

fn template(fleet: &Fleet) -> &Value {
    fleet.spec.pods.as_ref().map_or(&Value::Null, |pods| &pods.template)
}

impl PodProvider {
    pub fn new(kubernetes: Kubernetes, cache: Arc<Cache>, ticket: Ticket) -> Self {
        Self {
            kubernetes,
            cache,
            ticket,
            view: PodView::default(),
            revisions: RevisionCache::default(),
            refusals: Refusals::default(),
            hung: false,
            mounts: Mounts::default(),
            taken_serials: BTreeSet::new(),
            logs: LogStates::default(),
            revision: (None, String::new()),
            poll_after: None,
            watching_since: clock::now(),
        }
    }

    fn size_so_far(&self, status: &FleetStatus) -> u32 {
        if status.rollout.is_some() {
            return status.desired_replicas;
        }
        let instances = self.view.records.values().map(|record| &record.instance);
        let present = instances.filter(|instance| instance.life != Life::Stopping && !instance.standby).count();
        present.max(1).try_into().unwrap_or(1)
    }

    /// A rollout that terminates first would otherwise learn of a bad template only after it had terminated.
    async fn dry_run(&mut self, fleet: &Fleet) -> Result<(), Error> {
        let launch = Launch { serial: fleet.status().next_serial, revision: self.revision.1.clone() };
        self.refusals.forget(&launch.revision);
        if fleet.status().rollout.is_some()
            && let WriteOutcome::Refused { message, invalid: true } =
                Writer::new(&self.kubernetes, fleet).launch(template(fleet), &launch, true).await?
        {
            self.refusals.note(&launch.revision, &message, true);
        }
        Ok(())
    }

    async fn template(&mut self, fleet: &Fleet, revision: &str) -> Result<Option<Box<Value>>, Error> {
        if revision == self.revision.1 {
            return Ok(Some(Box::new(template(fleet).clone())));
        }
        let stored = self.revisions.get(&self.kubernetes, fleet, revision).await?;
        Ok(stored.map(|fragment| Box::new(fragment["pods"]["template"].clone())))
    }

    async fn in_place_obstacles(
        &mut self,
        fleet: &Fleet,
        instances: &[Instance],
    ) -> Result<BTreeMap<String, String>, Error> {
        let (mut obstacles, status) = (BTreeMap::new(), fleet.status());
        let used = status.rollout.as_ref().map(|rollout| rollout.run.strategy);
        if fleet.spec.strategy.kind != StrategyType::InPlace && used != Some(StrategyType::InPlace) {
            return Ok(obstacles);
        }
        for target in [Some(self.revision.1.clone()), status.stable_revision.clone()].into_iter().flatten() {
            let others =
                instances.iter().filter(|instance| instance.revision != target && instance.life != Life::Stopping);
            let ungated = others.clone().find(|instance| instance.admission == Admission::Automatic);
            let mut obstacle = ungated.map(|instance| format!("{} was made without the readiness gate", instance.id));
            for revision in others.map(|instance| &instance.revision).collect::<BTreeSet<_>>() {
                obstacle = obstacle.or(
                    match self.template(fleet, revision).await?.zip(self.template(fleet, &target).await?) {
                        Some((from, to)) => in_place::obstacle(&from, &to),
                        None => Some("an earlier template is no longer stored".into()),
                    },
                );
            }
            obstacles.extend(obstacle.map(|obstacle| (target, clip(&obstacle))));
        }
        Ok(obstacles)
    }
}
