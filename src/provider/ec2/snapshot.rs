//! One look at a group. The calls are per group: more instances mean more pages and nothing else.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::{
    Ec2Provider, Snapshot,
    activities::{self, Activities},
    alarms,
    aws::{Aws, AwsError, barred},
    balancers::{self, Balancers},
    borrowed, deploy,
    group::{self, ScalingGroup},
    instances::Evidence,
    known_revisions::KnownRevisions,
    obstacles, revision, scale_in_protection,
    stale_reads::Trust,
    zones,
};
use crate::{
    api::{self, Duration, Fleet, FleetStatus, InstanceSummary},
    clock,
    rollout::{Instance, Observation, Refusal, Sizing, Weights, may_start_rollout},
};

const MOST_LISTED: usize = 200;
const DEPLOY_TIMEOUT: Duration = Duration::minutes(10);

impl Ec2Provider {
    /// `None` if what was read cannot be trusted yet.
    pub(super) async fn snapshot(
        &mut self,
        aws: &Aws,
        fleet: &Fleet,
        spec: &api::Ec2,
    ) -> Result<Option<Observation>, AwsError> {
        let (status, began) = (fleet.status(), clock::now());
        let group = group::read(aws, fleet, &spec.auto_scaling_group).await?;
        let Some(size) = self.size(fleet, &group)? else { return Ok(None) };
        self.machines.read(aws, &group.name).await?;
        // EC2 may list an instance later than its group does, and one that is going may have lost its tags.
        if group.members.iter().any(|member| !member.is_going() && !self.machines.seen.contains_key(&member.id)) {
            return Ok(None);
        }
        let known = self.known(aws, fleet, spec, &group).await?;
        let starting = may_start_rollout(fleet, &known.wanted.name);
        let engaged = starting || borrowed::is_busy(status);
        let refreshing = engaged && group::is_refreshing(aws, &group.name).await?;
        let activities = self.activities(aws, status, &group).await?;
        let refusals = refusals(aws, status, &group, starting.then_some(&known), &activities).await?;

        let rolling_back = !starting
            && status.stable_revision.as_ref() != Some(&status.revision)
            && status.rollout.as_ref().is_some_and(|rollout| !rollout.run.is_active());
        let ranked = known.ranked(rolling_back);
        self.adopt(aws, status, &group, &known).await?;
        let timeout = spec.deploy.as_ref().and_then(|deploy| deploy.timeout).unwrap_or(DEPLOY_TIMEOUT);
        let faults = deploy::advance(aws, &group, &mut self.machines, &ranked, timeout).await?;
        let watched = status.active_run().is_some_and(|run| !run.returning) && !starting;
        let alarms = if watched { alarms::read(aws, &fleet.spec.health.alarms).await } else { BTreeMap::new() };

        let borrowed = status.borrowed();
        let sizing = if engaged || borrowed.is_some() || fleet.spec.replicas.is_some() {
            Sizing::Borrowed
        } else {
            Sizing::Platform
        };
        let holds = borrowed.is_some_and(|borrowed| borrowed.suspends(borrowed::REGISTER));
        let gated = holds || (sizing == Sizing::Borrowed && borrowed::needs_gate(&fleet.spec));
        if !(gated && engaged) {
            self.deregistration_delay = None;
        } else if self.deregistration_delay.is_none() {
            self.deregistration_delay = Some(balancers::deregistration_delay(aws, &group).await?);
        }
        // Health is read last, so that it is the freshest thing that a termination rests on.
        let balancers = Balancers::read(aws, &group).await?;
        let now = self.note_time(began, &fleet.spec);
        let drain_limit = self.deregistration_delay.unwrap_or_default() + fleet.spec.strategy.drain_time;
        let evidence = Evidence { balancers: &balancers, known: &ranked, faults: &faults, gated, drain_limit, now };
        let listed = group.members.iter().filter_map(|member| Some((member, self.machines.seen.get(&member.id)?)));
        let mut instances = self.timelines.read(listed, &evidence);
        let replaced_by_group = self.replaced_by_group(status, &activities, &ranked);
        instances.retain(|instance| replaced_by_group.iter().all(|ghost| ghost.id != instance.id));

        let misplaced = if starting { None } else { zones::mark(status, &group, &mut instances) };
        let summaries = summaries(&instances);

        let newest =
            instances.iter().chain(&replaced_by_group).map(|instance| instance.launch_serial).max().unwrap_or(0);
        let obstacle =
            engaged.then(|| obstacles::find(status, &group, &balancers, &known, refreshing, starting)).flatten();
        let observed = Observation {
            revision: known.wanted.name.clone(),
            baseline: known.stable.as_ref().map(|stable| stable.name.clone()),
            size,
            sizing,
            weights: ranked
                .iter()
                .map(|revision| {
                    let weights = revision.types_in(&group).iter().map(|kind| kind.weight.unwrap_or(1));
                    (revision.name.clone(), Weights::of(weights))
                })
                .collect(),
            defaults: group.defaults,
            obstacle: obstacle.or(self.denied.clone().filter(|(_, until)| now < *until).map(|(obstacle, _)| obstacle)),
            taken_serials: status
                .launching
                .iter()
                .map(|launch| launch.serial)
                .filter(|serial| *serial <= newest)
                .collect(),
            in_place_obstacles: self.in_place_obstacles(&group, &ranked),
            instances: instances.into_iter().chain(replaced_by_group.iter().cloned()).collect(),
            logs: self.logs.observe(status),
            watching_since: self.watching_since,
            refusals,
            alarms,
            ..Observation::default()
        };
        let (aimed_at, replaced_by_group) =
            (ranked[0].name.clone(), replaced_by_group.into_iter().map(|ghost| ghost.id).collect());
        let obstructed = observed.obstacle.is_some();
        let lent_protection = !scale_in_protection::holders(&group, &self.machines).is_empty();
        self.snapshot = Some(Snapshot {
            lent_protection,
            group,
            balancers,
            known,
            launching: activities.launching,
            replaced_by_group,
            misplaced,
            instances: summaries,
            aimed_at,
            obstructed,
            at: now,
            settings: None,
        });
        Ok(Some(observed))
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

    /// Returns the time of this snapshot.
    fn note_time(&mut self, began: Timestamp, spec: &api::FleetSpec) -> Timestamp {
        let now = clock::now();
        let gap = self.read_at.replace(now).map(|last| Duration::between(last, now)).unwrap_or_default();
        let usual = spec.health.interval.times(2) + Duration::between(began, now).min(spec.health.interval);
        if gap > usual && self.engaged {
            self.timelines.skip(gap.saturating_sub(spec.health.interval));
            self.watching_since = now;
        }
        now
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
        && let Some(message) = revision::dry_run(aws, wanted, group).await?
    {
        refusals.insert(wanted.name.clone(), Refusal { message, invalid: true, retry_at: Timestamp::MAX });
    }
    Ok(refusals)
}

fn summaries(instances: &[Instance]) -> Vec<InstanceSummary> {
    let mut summaries: Vec<_> = instances.iter().map(Instance::summary).collect();
    summaries.sort_by_key(|summary| summary.state == "Serving");
    summaries.truncate(MOST_LISTED);
    summaries
}
