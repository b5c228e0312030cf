//! Which revisions a pass has to know: the one in spec, the stable one, and the one that the group launches.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::json;

use super::{group::ScalingGroup, machines::Ec2Instance, templates};
use crate::{
    api::{self, Fleet, LaunchTemplate, revision_of},
    provider::ec2::{
        Ec2Provider,
        aws::{Aws, AwsError},
        borrowed,
        revision::Ec2Revision,
        tags::PAYLOAD,
    },
};

/// The revisions that matter to a pass.
pub struct KnownRevisions {
    pub wanted: Ec2Revision,
    /// A hash of what the user wrote, which `wanted` was resolved from.
    pub written: String,
    pub stable: Option<Ec2Revision>,
    /// What the group was last told to launch, if that is neither of those.
    pub former: Option<Ec2Revision>,
}

impl KnownRevisions {
    /// The same revision may come more than once.
    pub fn all(&self) -> impl Iterator<Item = &Ec2Revision> {
        [Some(&self.wanted), self.stable.as_ref(), self.former.as_ref()].into_iter().flatten()
    }

    pub fn named(&self, name: &str) -> Option<&Ec2Revision> {
        self.all().find(|revision| revision.name == name)
    }

    /// The instance's revision, and any others that it matches just as well. One that matches none gets a name that
    /// is made from what it runs.
    pub fn of(&self, machine: &Ec2Instance) -> (String, Vec<String>) {
        let mut names = self.all().filter(|revision| revision.runs_on(machine)).map(|revision| revision.name.clone());
        let unknown = || revision_of(&json!([machine.template, machine.kind, machine.tag(PAYLOAD)]));
        let first = names.next().unwrap_or_else(unknown);
        let others = names.filter(|name| *name != first).collect();
        (first, others)
    }
}

impl Ec2Provider {
    pub(super) async fn known(
        &mut self,
        aws: &Aws,
        fleet: &Fleet,
        spec: &api::Ec2,
        group: &ScalingGroup,
    ) -> Result<KnownRevisions, AwsError> {
        let (status, written) = (fleet.status(), Ec2Revision::new(spec, spec.launch_template.clone()).name);
        let numbered = spec.launch_template.version.as_ref().is_some_and(|version| !version.starts_with('$'));
        let pinned = match status
            .ec2
            .as_ref()
            .filter(|ec2| ec2.resolved_from == written && (numbered || borrowed::is_busy(status)))
        {
            Some(ec2) => ec2.launch_template.clone(),
            None => templates::resolve(aws, &spec.launch_template).await?.pinned,
        };
        let wanted = Ec2Revision::new(spec, pinned);
        let launches =
            status.ec2.as_ref().and_then(|ec2| ec2.launches.as_ref()).filter(|launches| !launches.is_empty());
        let stable = match &status.rollout {
            Some(_) => status.stable_revision.clone(),
            None => self.revisions.find_stable(fleet, &wanted.name, &BTreeSet::new()).await?,
        };
        let mut stored = [None, None];
        for (slot, revision) in stored.iter_mut().zip([stable.as_ref(), launches]) {
            *slot = match revision {
                Some(revision) if *revision == wanted.name => Some(wanted.clone()),
                Some(revision) => self
                    .revisions
                    .get(fleet, revision)
                    .await?
                    .and_then(|fragment| Ec2Revision::from_fragment(&fragment)),
                None => None,
            };
        }
        let [stable, former] = stored;
        let stable = if status.rollout.is_none() { stable.or_else(|| self.baseline(&wanted, group)) } else { stable };
        Ok(KnownRevisions { wanted, written, stable, former })
    }

    /// What most of the instances run, rather than what the group launches: that may be the untried version already.
    fn baseline(&self, wanted: &Ec2Revision, group: &ScalingGroup) -> Option<Ec2Revision> {
        // Nothing tells what has been deployed to instances that were there before.
        if wanted.spec.deploy.is_some() {
            return None;
        }
        let in_service = self.machines.of(group).filter(|(member, _)| member.in_service());
        let machines: Vec<_> = in_service.map(|(_, machine)| machine).collect();
        let mut counts: HashMap<_, usize> = HashMap::new();
        for machine in machines.iter().filter(|machine| machine.template.id.is_some()) {
            *counts.entry((&machine.template.id, &machine.template.version)).or_default() += 1;
        }
        let ((id, version), _) = counts.into_iter().max_by_key(|(template, count)| (*count, *template))?;
        let template = LaunchTemplate { name: None, id: id.clone(), version: version.clone() };
        let fits = machines.iter().filter(|machine| machine.template == template).all(|machine| wanted.built(machine));
        if fits {
            return Some(wanted.clone());
        }
        // A template that names no type of its own cannot tell the old instances from the new.
        let mut instance_types = group.types.clone();
        if instance_types.is_empty() && template == wanted.spec.launch_template {
            instance_types.push(api::InstanceType { name: machines.first()?.kind.clone(), weight: None });
        }
        Some(Ec2Revision::new(&api::Ec2 { instance_types, ..wanted.spec.clone() }, template))
    }

    pub(super) fn in_place_obstacles(&self, group: &ScalingGroup, known: &KnownRevisions) -> BTreeMap<String, String> {
        let machines =
            || self.machines.of(group).filter(|(member, _)| member.capacity() > 0).map(|(_, machine)| machine);
        let obstacle = |revision: &Ec2Revision| match machines().find(|machine| {
            !revision.built(machine) || (revision.payload().is_empty() && !machine.tag(PAYLOAD).is_empty())
        })? {
            machine if revision.built(machine) => Some((revision.name.clone(), "there is no ec2.deploy to run".into())),
            _ => Some((revision.name.clone(), "the launch template or the instance types changed".into())),
        };
        known.all().filter_map(obstacle).collect()
    }
}
