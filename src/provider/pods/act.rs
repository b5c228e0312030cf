//! From actions to calls, and from their outcomes to what the next observation knows.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    mem::discriminant,
};

use futures::{StreamExt, stream};
use parking_lot::Mutex;

use super::{
    PodProvider, logs,
    writes::{WriteOutcome, Writer},
};
use crate::{
    api::{Duration, Fleet, Launch},
    kube::{Error, SPARE_CALLS, revisions},
    rollout::Action,
};

fn launch_of(action: &Action) -> Option<&Launch> {
    if let Action::Launch(launch) | Action::Update(_, launch) = action { Some(launch) } else { None }
}

impl PodProvider {
    pub(super) async fn carry_out(&mut self, fleet: &Fleet, actions: &[Action]) -> Result<(), Error> {
        let mut templates = BTreeMap::new();
        for revision in actions.iter().flat_map(|action| self.templates_for(action)).flatten().collect::<BTreeSet<_>>()
        {
            let found = self.template(fleet, &revision).await?;
            templates.insert(revision, found);
        }
        let (kubernetes, records) = (self.kubernetes.clone(), self.view.records.clone());
        let (writer, budget) = (Writer::new(&kubernetes, fleet), kubernetes.call_budget());
        // Once a revision has been refused, or a kind of write has hung, one try at a time is enough to learn when that
        // changes. More would hold calls that the other Fleets need.
        let (refused, hung) = (Mutex::new(BTreeSet::new()), Mutex::new(HashSet::new()));
        let wary = self.hung || templates.keys().any(|revision| self.refusals.has(revision));
        let write = async |action: &Action| {
            let template = |revision: &String| templates.get(revision).and_then(Option::as_deref);
            let missing = |revision: &str| {
                let message = format!(
                    "ControllerRevision {} has been deleted; apply that template again",
                    revisions::name(fleet, revision)
                );
                Ok(WriteOutcome::Refused { message, invalid: true })
            };
            let outcome = match action {
                _ if launch_of(action).is_some_and(|launch| refused.lock().contains(&launch.revision)) => return None,
                _ if hung.lock().contains(&discriminant(action)) => return None,
                Action::Launch(launch) => match template(&launch.revision) {
                    Some(template) => writer.launch(template, launch, false).await,
                    None => missing(&launch.revision),
                },
                Action::Update(id, launch) => {
                    let record = records.get(id)?;
                    match template(&record.instance.revision).zip(template(&launch.revision)) {
                        Some((from, to)) => writer.update(record, from, to, launch).await,
                        None => missing(&launch.revision),
                    }
                }
                Action::Admit(id) => writer.set_gate(records.get(id)?, true).await,
                Action::Withdraw(id) => writer.set_gate(records.get(id)?, false).await,
                Action::Terminate(id) => writer.terminate(records.get(id)?).await,
                // Each Pod is made from the template that its launch names, and logs are dealt with below.
                Action::LaunchFrom(_) | Action::SaveLogs { .. } | Action::DeleteLogs { .. } => return None,
            };
            match (&outcome, launch_of(action)) {
                (Ok(WriteOutcome::Refused { .. }), Some(launch)) => {
                    refused.lock().insert(launch.revision.clone());
                }
                (Err(Error::Timeout(_)), _) => drop(hung.lock().insert(discriminant(action))),
                _ => {}
            }
            Some(outcome)
        };
        let writes: Vec<_> = actions.iter().map(|action| budget.run(write(action))).collect();
        let outcomes: Vec<_> = stream::iter(writes).buffered(if wary { 1 } else { 1 + SPARE_CALLS }).collect().await;
        self.hung = !hung.lock().is_empty();
        let mut result = Ok(());
        let mut noted = BTreeSet::new();
        for (action, outcome) in actions.iter().zip(outcomes) {
            let step = match outcome {
                Some(outcome) => self.take_note(action, outcome, &mut noted),
                None => self.keep_logs(fleet, action).await,
            };
            result = result.and(step);
        }
        result
    }

    fn templates_for(&self, action: &Action) -> [Option<String>; 2] {
        let from = if let Action::Update(id, _) = action { self.view.records.get(id) } else { None };
        [from.map(|record| record.instance.revision.clone()), launch_of(action).map(|launch| launch.revision.clone())]
    }

    fn take_note(
        &mut self,
        action: &Action,
        outcome: Result<WriteOutcome, Error>,
        noted: &mut BTreeSet<String>,
    ) -> Result<(), Error> {
        match (outcome, launch_of(action)) {
            (Ok(WriteOutcome::Wrote(version)), launch) => {
                self.view.wrote(version);
                if let Some(launch) = launch.filter(|launch| !noted.contains(&launch.revision)) {
                    self.refusals.forget(&launch.revision);
                }
                return Ok(());
            }
            (Ok(WriteOutcome::NameTaken), Some(launch)) => drop(self.taken_serials.insert(launch.serial)),
            (Ok(WriteOutcome::Refused { message, invalid }), Some(launch)) if noted.insert(launch.revision.clone()) => {
                self.refusals.note(&launch.revision, &message, invalid);
            }
            (Ok(_), _) => {}
            (Err(error), _) => {
                if error.is_unsure() || error.is_outdated() {
                    self.view.lost_track();
                }
                return Err(error);
            }
        }
        // No Pod has changed, so no event will bring this to the planner.
        self.poll_after = Some(Duration::ZERO);
        Ok(())
    }

    async fn keep_logs(&mut self, fleet: &Fleet, action: &Action) -> Result<(), Error> {
        let (kubernetes, budget) = (&self.kubernetes, self.kubernetes.call_budget());
        let read = |name| budget.run(logs::read(kubernetes, fleet, name));
        if self.logs.carry_out(kubernetes, fleet, action, read).await? {
            self.poll_after = Some(Duration::ZERO);
        }
        Ok(())
    }
}
