//! One look at a group. The calls are per group: more instances mean more pages and nothing else.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;

use super::{
    Ec2, Look, activities,
    activities::Activities,
    alarms,
    aws::{Aws, Trouble, barred},
    balancers::{self, Balancers, Target},
    deploy,
    doubt::Verdict,
    group::{self, Group},
    instances::{self, Evidence},
    loan,
    machines::{COMMAND, Machine, PAYLOAD},
    recipe::{self, Recipe},
    shield, zones,
};
use crate::{
    api::{self, Duration, Fleet, FleetStatus, LaunchTemplate, Phase, StrategyType, keys},
    provider::clock,
    rollout::{Instance, Life, Observation, Obstacle, Refusal, Sizing, Weights},
};

const MOST_LISTED: usize = 200;
const DEPLOY_TIMEOUT: Duration = Duration::minutes(10);

/// The revisions that matter to a pass.
pub struct Recipes {
    pub wanted: Recipe,
    /// A hash of what the user wrote, which `wanted` was resolved from.
    pub written: String,
    pub stable: Option<Recipe>,
    /// What the group was last told to launch, if that is neither of those.
    pub former: Option<Recipe>,
}

impl Recipes {
    fn ranked(&self, rolling_back: bool) -> Vec<&Recipe> {
        let mut ranked: Vec<_> =
            [Some(&self.wanted), self.stable.as_ref(), self.former.as_ref()].into_iter().flatten().collect();
        if rolling_back && self.stable.is_some() {
            ranked.swap(0, 1);
        }
        ranked
    }

    pub fn named(&self, revision: &str) -> Option<&Recipe> {
        self.ranked(false).into_iter().find(|recipe| recipe.revision == revision)
    }
}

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
        let mut refusals = BTreeMap::new();
        if starting && recipes.stable.as_ref() != Some(&recipes.wanted) {
            let objection = recipe::rehearse(aws, &recipes.wanted, &group).await?;
            refusals.extend(objection.map(|message| {
                (recipes.wanted.revision.clone(), Refusal { message, invalid: true, retry_at: Timestamp::MAX })
            }));
        }
        let activities = self.activities(aws, status, &group).await?;
        if let (Some(refusal), Some(launch)) =
            (&activities.refusal, status.launching.first().filter(|_| group.desired > group.capacity()))
        {
            refusals.insert(launch.revision.clone(), refusal.clone());
        }

        let rolling_back = !starting
            && status.stable_revision.as_ref() != Some(&status.revision)
            && status.rollout.as_ref().is_some_and(|rollout| !rollout.run.is_active());
        let ranked = recipes.ranked(rolling_back);
        self.enrol(aws, status, &group, &recipes).await?;
        let timeout = spec.deploy.as_ref().and_then(|deploy| deploy.timeout).unwrap_or(DEPLOY_TIMEOUT);
        let faults = deploy::advance(aws, &group, &mut self.machines, &ranked, timeout).await?;
        let watched = status.active_run().is_some_and(|run| !run.returning) && !starting;
        let alarms = if watched { alarms::read(aws, &fleet.spec.health.alarms).await } else { BTreeMap::new() };

        let loan = loan::of(status);
        let sizing =
            if engaged || loan.is_some() || fleet.spec.replicas.is_some() { Sizing::OnLoan } else { Sizing::Platform };
        let holds = loan.is_some_and(|loan| loan.suspended.iter().any(|process| process == loan::REGISTER));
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

        let misplaced = if starting { None } else { misplaced(status, &group, &instances) };
        for instance in instances.iter_mut().filter(|instance| misplaced.iter().flatten().any(|id| *id == instance.id))
        {
            instance.revision.push_str("-misplaced");
        }
        let mut summaries: Vec<_> = instances.iter().map(Instance::summary).collect();
        summaries.sort_by_key(|summary| summary.state == "Serving");
        summaries.truncate(MOST_LISTED);

        let newest = instances.iter().chain(&ghosts).map(|instance| instance.launch_serial).max().unwrap_or(0);
        let obstacle = engaged.then(|| obstacle(status, &group, &balancers, &recipes, refreshing, starting)).flatten();
        let observed = Observation {
            revision: recipes.wanted.revision.clone(),
            baseline: recipes.stable.as_ref().map(|stable| stable.revision.clone()),
            size,
            sizing,
            weights: Weights::of(ranked[0].types_in(&group).iter().map(|kind| kind.weight.unwrap_or(1))),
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
            logs: self.logs.clone(),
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
        let loan = loan::of(fleet.status());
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

    async fn recipes(&mut self, aws: &Aws, fleet: &Fleet, spec: &api::Ec2, group: &Group) -> Result<Recipes, Trouble> {
        let (status, written) = (fleet.status(), Recipe::new(spec, spec.launch_template.clone()).revision);
        let numbered = spec.launch_template.version.as_ref().is_some_and(|version| !version.starts_with('$'));
        let pinned =
            match status.ec2.as_ref().filter(|ec2| ec2.resolved_from == written && (numbered || loan::is_busy(status)))
            {
                Some(ec2) => ec2.launch_template.clone(),
                None => recipe::resolve(aws, &spec.launch_template).await?.pinned,
            };
        let wanted = Recipe::new(spec, pinned);
        let launches =
            status.ec2.as_ref().and_then(|ec2| ec2.launches.as_ref()).filter(|launches| !launches.is_empty());
        let mut stored = [None, None];
        for (slot, revision) in stored.iter_mut().zip([status.stable_revision.as_ref(), launches]) {
            *slot = match revision {
                Some(revision) if *revision == wanted.revision => Some(wanted.clone()),
                Some(revision) => self
                    .revisions
                    .get(&self.kubernetes, fleet, revision)
                    .await?
                    .and_then(|fragment| Recipe::from_fragment(&fragment)),
                None => None,
            };
        }
        let [stable, former] = stored;
        let stable = if status.rollout.is_none() { self.baseline(&wanted, group) } else { stable };
        Ok(Recipes { wanted, written, stable, former })
    }

    /// What most of the instances run, rather than what the group launches: that may be the untried version already.
    fn baseline(&self, wanted: &Recipe, group: &Group) -> Option<Recipe> {
        // Nothing tells what has been deployed to instances that were there before.
        if wanted.spec.deploy.is_some() {
            return None;
        }
        let machines: Vec<&Machine> = group
            .members
            .iter()
            .filter(|member| member.in_service())
            .filter_map(|member| self.machines.seen.get(&member.id))
            .collect();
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
        Some(Recipe::new(&api::Ec2 { instance_types, ..wanted.spec.clone() }, template))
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

    /// Numbers the instances that have not been seen before. They take the oldest launches, and share the last serial.
    async fn enrol(
        &mut self,
        aws: &Aws,
        status: &FleetStatus,
        group: &Group,
        recipes: &Recipes,
    ) -> Result<(), Trouble> {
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
        let launched = status.ec2.as_ref().and_then(|ec2| recipes.named(ec2.launches.as_ref()?));
        let mut by_payload: BTreeMap<String, Vec<&str>> = BTreeMap::new();
        for (member, machine) in fresh {
            let recipe =
                launched.into_iter().chain(recipes.ranked(true)).find(|recipe| serial > 0 && recipe.built(machine));
            by_payload.entry(recipe.map(Recipe::payload).unwrap_or_default()).or_default().push(&member.id);
        }
        for (payload, ids) in by_payload {
            let tags = [(keys::SERIAL, &*serial.to_string()), (PAYLOAD, &*payload), (COMMAND, deploy::PENDING)];
            self.machines.tag(aws, &ids, &tags[..if payload.is_empty() { 1 } else { 3 }]).await?;
        }
        Ok(())
    }

    /// New instances that the group has replaced for their health, perhaps before they were ever seen.
    fn ghosts(&self, status: &FleetStatus, activities: &Activities, ranked: &[&Recipe]) -> Vec<Instance> {
        let (Some(run), Some(ec2)) = (status.active_run(), &status.ec2) else { return Vec::new() };
        let ghost = |(id, why): &(String, String)| {
            let machine = self.machines.seen.get(id).filter(|_| !ec2.counted.contains(id))?;
            let revision = match machine.launch_serial() {
                Some(_) => instances::revision(ranked, machine),
                None => ranked.iter().find(|recipe| recipe.built(machine))?.revision.clone(),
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

    fn in_place_obstacles(&self, group: &Group, ranked: &[&Recipe]) -> BTreeMap<String, String> {
        let machines = || {
            group
                .members
                .iter()
                .filter(|member| member.capacity() > 0)
                .filter_map(|member| self.machines.seen.get(&member.id))
        };
        let obstacle = |recipe: &&Recipe| match machines().find(|machine| {
            !recipe.built(machine) || (recipe.payload().is_empty() && !machine.tag(PAYLOAD).is_empty())
        })? {
            machine if recipe.built(machine) => Some((recipe.revision.clone(), "there is no ec2.deploy to run".into())),
            _ => Some((recipe.revision.clone(), "the launch template or the instance types changed".into())),
        };
        ranked.iter().filter_map(obstacle).collect()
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

fn obstacle(
    status: &FleetStatus,
    group: &Group,
    balancers: &Balancers,
    recipes: &Recipes,
    refreshing: bool,
    starting: bool,
) -> Option<Obstacle> {
    let (name, found) = (&group.name, |reason, message| Some(Obstacle { reason, message }));
    if refreshing {
        return found(
            "InstanceRefreshActive",
            format!("group {name} is running an instance refresh of its own; let it end, or cancel it"),
        );
    }
    let own = |process: &str| {
        loan::of(status).is_some_and(|loan| loan.suspended.iter().any(|suspended| suspended == process))
    };
    if let Some(process) = ["Launch", "Terminate", loan::REGISTER]
        .into_iter()
        .find(|process| group.has_suspended(process) && !own(process))
    {
        return found("ProcessSuspended", format!("group {name} has its {process} process suspended; resume it"));
    }
    for member in group.members.iter().filter(|member| member.in_service()) {
        if let Some(Target::Hopeless(why)) =
            balancers.of(&member.id).into_iter().find(|target| matches!(target, Target::Hopeless(_)))
        {
            return found("TargetNeverHealthy", format!("instances in {} can never be healthy: {why}", member.zone));
        }
    }
    let launches = status
        .ec2
        .as_ref()
        .filter(|ec2| ec2.confirmed && !starting)
        .and_then(|ec2| recipes.named(ec2.launches.as_ref()?))?;
    (!launches.is_launched_by(group)).then(|| Obstacle {
        reason: "TemplateChanged",
        message: format!(
            "someone else has changed the template or instance types of group {name}; set it back to {}, put the change in this Fleet, or abort",
            revision_text(&launches.spec.launch_template)
        ),
    })
}

fn revision_text(template: &LaunchTemplate) -> String {
    format!(
        "{} version {}",
        template.id.as_deref().unwrap_or_default(),
        template.version.as_deref().unwrap_or_default()
    )
}

fn misplaced(status: &FleetStatus, group: &Group, instances: &[Instance]) -> Option<Vec<String>> {
    status.active_run().filter(|run| run.phase == Phase::Finishing && run.strategy != StrategyType::InPlace)?;
    let would_rebalance = loan::of(status)?.suspended.iter().any(|process| process == loan::REBALANCE);
    let staying = instances.iter().filter(|instance| {
        instance.serves() && status.leaving.iter().all(|departure| departure.instance != instance.id)
    });
    let chosen = status.ec2.as_ref()?.misplaced.clone();
    chosen.or_else(|| {
        would_rebalance.then(|| zones::misplaced(group, staying.filter_map(|instance| group.member(&instance.id))))
    })
}
