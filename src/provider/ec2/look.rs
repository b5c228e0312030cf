//! One look at a group. The calls are per group: more instances mean more pages and nothing else.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::{
    Ec2, Look,
    activities::{self, Activities},
    alarms,
    aws::{Aws, Trouble, barred},
    balancers::{self, Balancers},
    deploy,
    doubt::Verdict,
    group::{self, Group},
    instances::Evidence,
    loan, obstacles, recipe,
    recipes::Recipes,
    shield, zones,
};
use crate::{
    api::{self, Duration, Fleet, FleetStatus, InstanceSummary},
    clock,
    rollout::{Instance, Observation, Refusal, Sizing, Weights},
};

const MOST_LISTED: usize = 200;
const DEPLOY_TIMEOUT: Duration = Duration::minutes(10);

impl Ec2 {
    /// `None` if what was read cannot be trusted yet.
    pub(super) async fn look(
        &mut self,
        aws: &Aws,
        fleet: &Fleet,
        spec: &api::Ec2,
    ) -> Result<Option<Observation>, Trouble> {
        let (status, began) = (fleet.status(), clock::now());
        let group = group::read(aws, fleet, &spec.auto_scaling_group).await?;
        let Some(size) = self.size(fleet, &group)? else { return Ok(None) };
        self.machines.read(aws, &group.name).await?;
        // EC2 may list an instance later than its group does, and one that is going may have lost its tags.
        if group.members.iter().any(|member| !member.is_going() && !self.machines.seen.contains_key(&member.id)) {
            return Ok(None);
        }
        let recipes = self.recipes(aws, fleet, spec, &group).await?;
        let starting = fleet.may_start_rollout(&recipes.wanted.revision);
        let engaged = starting || loan::is_busy(status);
        let refreshing = engaged && group::is_refreshing(aws, &group.name).await?;
        let activities = self.activities(aws, status, &group).await?;
        let refusals = refusals(aws, status, &group, starting.then_some(&recipes), &activities).await?;

        let rolling_back = !starting
            && status.stable_revision.as_ref() != Some(&status.revision)
            && status.rollout.as_ref().is_some_and(|rollout| !rollout.run.is_active());
        let ranked = recipes.ranked(rolling_back);
        self.enrol(aws, status, &group, &recipes).await?;
        let timeout = spec.deploy.as_ref().and_then(|deploy| deploy.timeout).unwrap_or(DEPLOY_TIMEOUT);
        let faults = deploy::advance(aws, &group, &mut self.machines, &ranked, timeout).await?;
        let watched = status.active_run().is_some_and(|run| !run.returning) && !starting;
        let alarms = if watched { alarms::read(aws, &fleet.spec.health.alarms).await } else { BTreeMap::new() };

        let loan = status.borrowed();
        let sizing =
            if engaged || loan.is_some() || fleet.spec.replicas.is_some() { Sizing::OnLoan } else { Sizing::Platform };
        let holds = loan.is_some_and(|loan| loan.suspends(loan::REGISTER));
        let gated = holds || (sizing == Sizing::OnLoan && loan::needs_gate(&fleet.spec));
        if !(gated && engaged) {
            self.deregistration_delay = None;
        } else if self.deregistration_delay.is_none() {
            self.deregistration_delay = Some(balancers::deregistration_delay(aws, &group).await?);
        }
        // Health is read last, so that it is the freshest thing that a termination rests on.
        let balancers = Balancers::read(aws, &group).await?;
        let now = self.note_time(began, &fleet.spec);
        let drain_limit = self.deregistration_delay.unwrap_or_default() + fleet.spec.strategy.drain_time;
        let evidence = Evidence { balancers: &balancers, recipes: &ranked, faults: &faults, gated, drain_limit, now };
        let known = group.members.iter().filter_map(|member| Some((member, self.machines.seen.get(&member.id)?)));
        let mut instances = self.histories.read(known, &evidence);
        let ghosts = self.ghosts(status, &activities, &ranked);
        instances.retain(|instance| ghosts.iter().all(|ghost| ghost.id != instance.id));

        let misplaced = if starting { None } else { zones::mark(status, &group, &mut instances) };
        let summaries = summaries(&instances);

        let newest = instances.iter().chain(&ghosts).map(|instance| instance.launch_serial).max().unwrap_or(0);
        let obstacle =
            engaged.then(|| obstacles::find(status, &group, &balancers, &recipes, refreshing, starting)).flatten();
        let observed = Observation {
            revision: recipes.wanted.revision.clone(),
            baseline: recipes.stable.as_ref().map(|stable| stable.revision.clone()),
            size,
            sizing,
            weights: ranked
                .iter()
                .map(|recipe| {
                    let weights = recipe.types_in(&group).iter().map(|kind| kind.weight.unwrap_or(1));
                    (recipe.revision.clone(), Weights::of(weights))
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
            instances: instances.into_iter().chain(ghosts.iter().cloned()).collect(),
            logs: self.logs.observe(status),
            watching_since: self.watching_since,
            refusals,
            alarms,
            ..Observation::default()
        };
        let (aimed_at, ghosts) = (ranked[0].revision.clone(), ghosts.into_iter().map(|ghost| ghost.id).collect());
        let obstructed = observed.obstacle.is_some();
        let shielded = !shield::holders(&group, &self.machines).is_empty();
        self.look = Some(Look {
            shielded,
            group,
            balancers,
            recipes,
            launching: activities.launching,
            ghosts,
            misplaced,
            instances: summaries,
            aimed_at,
            obstructed,
            at: now,
            settings: None,
        });
        Ok(Some(observed))
    }

    fn size(&mut self, fleet: &Fleet, group: &Group) -> Result<Option<u32>, Trouble> {
        let loan = fleet.status().borrowed();
        let verdict = self.doubt.weigh(group, loan);
        let own = loan::renew(loan, group);
        let limits = own.min_size..=own.max_size.max(own.min_size);
        Ok(match (verdict, fleet.spec.replicas) {
            (Verdict::Wait, _) => None,
            (_, Some(replicas)) if !limits.contains(&replicas) => {
                let message = format!(
                    "replicas is {replicas}, and group {} allows {} to {}; change one of them",
                    group.name, own.min_size, own.max_size
                );
                return Err(barred("SizeOutOfRange", message));
            }
            (_, Some(replicas)) => Some(replicas),
            // The surge is in the group's desired capacity, so the size is what it was before.
            (Verdict::Trusted, None) if loan.is_some() => {
                Some(fleet.status().desired_replicas.clamp(*limits.start(), *limits.end()))
            }
            (_, None) => Some(group.desired.clamp(*limits.start(), *limits.end())),
        })
    }

    async fn activities(&self, aws: &Aws, status: &FleetStatus, group: &Group) -> Result<Activities, Trouble> {
        let Some(run) = status.active_run() else { return Ok(Activities::default()) };
        // A little further back than the last look, because the two clocks differ.
        let since = self
            .looked_at
            .and_then(|at| at.checked_sub(std::time::Duration::from_secs(10)).ok())
            .unwrap_or(run.started_at);
        activities::read(aws, &group.name, run.started_at, since.max(run.started_at)).await
    }

    /// Returns the time of this look.
    fn note_time(&mut self, began: Timestamp, spec: &api::FleetSpec) -> Timestamp {
        let now = clock::now();
        let gap = self.looked_at.replace(now).map(|last| Duration::between(last, now)).unwrap_or_default();
        let usual = spec.health.interval.times(2) + Duration::between(began, now).min(spec.health.interval);
        if gap > usual && self.engaged {
            self.histories.skip(gap.saturating_sub(spec.health.interval));
            self.watching_since = now;
        }
        now
    }
}

/// `starting` has the revision of a rollout that is about to start, which gets a dry run.
async fn refusals(
    aws: &Aws,
    status: &FleetStatus,
    group: &Group,
    starting: Option<&Recipes>,
    activities: &Activities,
) -> Result<BTreeMap<String, Refusal>, Trouble> {
    let unfilled = status.launching.first().filter(|_| group.desired > group.capacity());
    let mut refusals =
        BTreeMap::from_iter(unfilled.map(|launch| launch.revision.clone()).zip(activities.refusal.clone()));
    if let Some(Recipes { wanted, .. }) = starting.filter(|recipes| recipes.stable.as_ref() != Some(&recipes.wanted))
        && let Some(message) = recipe::rehearse(aws, wanted, group).await?
    {
        refusals.insert(wanted.revision.clone(), Refusal { message, invalid: true, retry_at: Timestamp::MAX });
    }
    Ok(refusals)
}

fn summaries(instances: &[Instance]) -> Vec<InstanceSummary> {
    let mut summaries: Vec<_> = instances.iter().map(Instance::summary).collect();
    summaries.sort_by_key(|summary| summary.state == "Serving");
    summaries.truncate(MOST_LISTED);
    summaries
}
