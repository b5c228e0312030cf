//! Instances that the group launched or removed since the last snapshot.

use std::collections::BTreeMap;

use super::{
    Ec2Provider,
    activities::Activities,
    aws::{Aws, AwsError},
    deploy,
    group::ScalingGroup,
    instances,
    known_revisions::KnownRevisions,
    machines::{COMMAND, PAYLOAD},
    revision::Ec2Revision,
};
use crate::{
    api::{FleetStatus, keys},
    rollout::{Instance, Life},
};

impl Ec2Provider {
    /// Numbers the instances that have not been seen before. They take the oldest launches, and share the last serial.
    pub(super) async fn adopt(
        &mut self,
        aws: &Aws,
        status: &FleetStatus,
        group: &ScalingGroup,
        known: &KnownRevisions,
    ) -> Result<(), AwsError> {
        let members = || group.members.iter().filter_map(|member| Some((member, self.machines.seen.get(&member.id)?)));
        let newest = members().filter_map(|(_, machine)| machine.launch_serial()).max().unwrap_or(0);
        let fresh: Vec<_> =
            members().filter(|(member, machine)| member.capacity() > 0 && machine.launch_serial().is_none()).collect();
        let units: u32 = fresh.iter().map(|(member, _)| member.capacity()).sum();
        let open = status.launching.iter().filter(|launch| launch.serial > newest);
        let serial = match open.take(units as usize).last() {
            // They were there before the Fleet.
            _ if status.rollout.is_none() => 0,
            Some(launch) => launch.serial,
            None => status.next_serial.max(newest),
        };
        let launched = status.ec2.as_ref().and_then(|ec2| known.named(ec2.launches.as_ref()?));
        let mut by_payload: BTreeMap<String, Vec<&str>> = BTreeMap::new();
        for (member, machine) in fresh {
            let revision =
                launched.into_iter().chain(known.ranked(true)).find(|revision| serial > 0 && revision.built(machine));
            by_payload.entry(revision.map(Ec2Revision::payload).unwrap_or_default()).or_default().push(&member.id);
        }
        for (payload, ids) in by_payload {
            let tags = [(keys::SERIAL, &*serial.to_string()), (PAYLOAD, &*payload), (COMMAND, deploy::PENDING)];
            self.machines.tag(aws, &ids, &tags[..if payload.is_empty() { 1 } else { 3 }]).await?;
        }
        Ok(())
    }

    /// New instances that the group has replaced for their health, perhaps before they were ever seen.
    pub(super) fn replaced_by_group(
        &self,
        status: &FleetStatus,
        activities: &Activities,
        ranked: &[&Ec2Revision],
    ) -> Vec<Instance> {
        let (Some(run), Some(ec2)) = (status.active_run(), &status.ec2) else { return Vec::new() };
        let ghost = |(id, why): &(String, String)| {
            let machine = self.machines.seen.get(id).filter(|_| !ec2.counted.contains(id))?;
            let revision = match machine.launch_serial() {
                Some(_) => instances::revision(ranked, machine),
                None => ranked.iter().find(|revision| revision.built(machine))?.name.clone(),
            };
            let serial = machine.launch_serial().map_or(run.first_serial, |_| machine.serial());
            let instance = Instance {
                id: id.clone(),
                revision,
                serial,
                launch_serial: serial,
                life: Life::Dead,
                fault: Some(why.clone()),
                ..Instance::default()
            };
            (instance.revision == run.revision).then_some(instance)
        };
        activities.replaced.iter().filter_map(ghost).collect()
    }
}
