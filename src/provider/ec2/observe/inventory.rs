//! What a group has and is doing: all that is read of it but health.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;

use super::{
    activities::{self, Activities},
    group::{self, ScalingGroup},
    known_revisions::KnownRevisions,
    stale_reads::Trust,
    templates,
};
use crate::{
    api::{self, Fleet, FleetStatus},
    clock,
    provider::ec2::{
        Ec2Provider,
        aws::{Aws, AwsError, barred},
        borrowed,
    },
    rollout::{Refusal, RefusalKind, may_start_rollout, owes_trial},
};

pub struct Inventory {
    pub group: ScalingGroup,
    pub size: u32,
    pub known: KnownRevisions,
    /// The next plan may start a rollout.
    pub starting: bool,
    /// The group is running an instance refresh of its own.
    pub refreshing: bool,
    pub activities: Activities,
    pub refusals: BTreeMap<String, Refusal>,
    /// Why `ec2.deploy` failed, by instance. It is filled in as the commands are followed.
    pub deploy_faults: HashMap<String, String>,
    pub began: Timestamp,
}

impl Ec2Provider {
    /// `None` if what was read cannot be trusted yet.
    pub(in crate::provider::ec2) async fn inventory(
        &mut self,
        aws: &Aws,
        fleet: &Fleet,
        spec: &api::Ec2,
    ) -> Result<Option<Inventory>, AwsError> {
        let (status, began) = (fleet.status(), clock::now());
        let group = group::read(aws, fleet, &spec.auto_scaling_group).await?;
        let Some(size) = self.size(fleet, &group)? else { return Ok(None) };
        self.machines.read(aws, &group.name).await?;
        // EC2 may list an instance later than its group does, and one that is going may have lost its tags.
        if group.members.iter().any(|member| !member.is_going() && !self.machines.seen.contains_key(&member.id)) {
            return Ok(None);
        }
        let known = self.known(aws, fleet, spec, &group).await?;
        let starting = may_start_rollout(fleet, &known.wanted.name) || owes_trial(fleet, size);
        let refreshing = (starting || borrowed::is_busy(status)) && group::is_refreshing(aws, &group.name).await?;
        let activities = self.activities(aws, status, &group).await?;
        let refusals = refusals(aws, status, &group, starting.then_some(&known), &activities).await?;
        let deploy_faults = HashMap::new();
        Ok(Some(Inventory { group, size, known, starting, refreshing, activities, refusals, deploy_faults, began }))
    }

    fn size(&mut self, fleet: &Fleet, group: &ScalingGroup) -> Result<Option<u32>, AwsError> {
        let borrowed = fleet.status().borrowed();
        let verdict = self.stale_reads.weigh(group, borrowed);
        let own = borrowed::renew(borrowed, group);
        let limits = own.min_size..=own.max_size.max(own.min_size);
        Ok(match (verdict, fleet.spec.replicas) {
            (Trust::Wait, _) => None,
            (_, Some(replicas)) if !limits.contains(&replicas) => {
                let message = format!(
                    "replicas is {replicas}, and group {} allows {} to {}; change one of them",
                    group.name, own.min_size, own.max_size
                );
                return Err(barred("SizeOutOfRange", message));
            }
            (_, Some(replicas)) => Some(replicas),
            // The surge is in the group's desired capacity, so the size is what it was before.
            (Trust::Trusted, None) if borrowed.is_some() => {
                Some(fleet.status().desired_replicas.clamp(*limits.start(), *limits.end()))
            }
            (_, None) => Some(group.desired.clamp(*limits.start(), *limits.end())),
        })
    }

    async fn activities(&self, aws: &Aws, status: &FleetStatus, group: &ScalingGroup) -> Result<Activities, AwsError> {
        let Some(run) = status.active_run() else { return Ok(Activities::default()) };
        // A little further back than the last snapshot, because the two clocks differ.
        let since = self
            .read_at
            .and_then(|at| at.checked_sub(std::time::Duration::from_secs(10)).ok())
            .unwrap_or(run.started_at);
        activities::read(aws, &group.name, run.started_at, since.max(run.started_at)).await
    }
}

/// `starting` has the revision of a rollout that is about to start, which gets a dry run.
async fn refusals(
    aws: &Aws,
    status: &FleetStatus,
    group: &ScalingGroup,
    starting: Option<&KnownRevisions>,
    activities: &Activities,
) -> Result<BTreeMap<String, Refusal>, AwsError> {
    let unfilled = status.launching.first().filter(|_| group.desired > group.capacity());
    let mut refusals =
        BTreeMap::from_iter(unfilled.map(|launch| launch.revision.clone()).zip(activities.refusal.clone()));
    if let Some(KnownRevisions { wanted, .. }) = starting.filter(|known| known.stable.as_ref() != Some(&known.wanted))
        && let Some(message) = templates::dry_run(aws, wanted, group).await?
    {
        refusals.insert(
            wanted.name.clone(),
            Refusal { message, kind: RefusalKind::Invalid, since: clock::now(), retry_at: Timestamp::MAX },
        );
    }
    Ok(refusals)
}
