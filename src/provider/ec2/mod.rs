//! The instances of an EC2 Auto Scaling group.
//!
//! The group grows by an absolute desired capacity, and shrinks only by the termination of a named instance.

mod act;
mod activities;
mod alarms;
mod aws;
mod balancers;
mod census;
mod deploy;
mod doubt;
mod group;
mod instances;
mod intent;
mod loan;
mod look;
mod machines;
mod obstacles;
mod pace;
mod recipe;
mod recipes;
mod shield;
mod writes;
mod zones;

use std::sync::Arc;

use jiff::Timestamp;

pub use self::aws::Regions;
use self::{
    aws::{Aws, Trouble},
    balancers::Balancers,
    doubt::Doubt,
    group::Group,
    instances::Histories,
    loan::Settings,
    machines::Machines,
    recipes::Recipes,
};
use super::{
    Error, Kubernetes, Place, Provider, Release, Sight, revisions, revisions::Revisions, saved_logs::LogStates,
};
use crate::{
    api::{self, Duration, Fleet, FleetStatus, InstanceSummary, Requests},
    clock,
    rollout::{Action, Obstacle, Plan},
};

const IDLE_POLL: Duration = Duration::minutes(5);
/// For a group that is barred, that is scaling by itself, or whose own launches need `ec2.deploy`.
const WATCHFUL_POLL: Duration = Duration::seconds(30);
const SOON: Duration = Duration::seconds(1);

pub struct Ec2 {
    kubernetes: Kubernetes,
    regions: Arc<Regions>,
    revisions: Revisions,
    machines: Machines,
    histories: Histories,
    doubt: Doubt,
    logs: LogStates,
    deregistration_delay: Option<Duration>,
    /// A write that AWS does not allow, and when to try it again.
    denied: Option<(Obstacle, Timestamp)>,
    /// The look that the present pass rests on.
    look: Option<Look>,
    place: Place,
    looked_at: Option<Timestamp>,
    watching_since: Timestamp,
    /// The last pass left work under way.
    engaged: bool,
    /// When to look again, unless the Fleet asks for something other than this.
    next_look: Option<(Timestamp, (Option<i64>, Requests))>,
}

struct Look {
    group: Group,
    balancers: Balancers,
    recipes: Recipes,
    launching: bool,
    /// Some instance has scale-in protection that the operator lent it.
    shielded: bool,
    ghosts: Vec<String>,
    misplaced: Option<Vec<String>>,
    instances: Vec<InstanceSummary>,
    /// The revision that an instance which fits several was taken for.
    aimed_at: String,
    obstructed: bool,
    at: Timestamp,
    /// What the group is to be set to, and whether that gives it back.
    settings: Option<(Settings, bool)>,
}

fn spec(fleet: &Fleet) -> Result<&api::Ec2, Error> {
    fleet.spec.ec2.as_ref().ok_or_else(|| Error::Other("the Fleet has neither pods nor ec2".into()))
}

impl Ec2 {
    pub fn new(kubernetes: Kubernetes, regions: Arc<Regions>, place: Place) -> Self {
        Self {
            kubernetes,
            regions,
            revisions: Revisions::default(),
            machines: Machines::default(),
            histories: Histories::default(),
            doubt: Doubt::default(),
            logs: LogStates::default(),
            deregistration_delay: None,
            denied: None,
            look: None,
            place,
            looked_at: None,
            watching_since: clock::now(),
            engaged: false,
            next_look: None,
        }
    }

    /// `None` if it is too soon. Each write of status brings another pass, which must not cost another look.
    async fn begin(&mut self, fleet: &Fleet) -> Result<Option<Arc<Aws>>, Error> {
        let asked = (fleet.metadata.generation, fleet.requests());
        match &self.next_look {
            Some((at, before)) if *before == asked && clock::now() < *at && !self.place.is_in_line() => {
                return Ok(None);
            }
            None if fleet.status().borrowed().is_some() => self.doubt.raise(),
            _ => {}
        }
        self.next_look = Some((clock::now() + SOON, asked));
        let aws = self.regions.get(&spec(fleet)?.region).await;
        if !self.place.take_turn(&aws.looks) {
            self.look_again_in(WATCHFUL_POLL);
            return Ok(None);
        }
        Ok(Some(aws))
    }

    fn look_again_in(&mut self, wait: Duration) {
        if let Some((at, _)) = &mut self.next_look {
            *at = clock::now() + wait;
        }
    }

    /// Sorts what a look ran into.
    fn barred(&mut self, fleet: &Fleet, trouble: Trouble) -> Result<Obstacle, Error> {
        let Trouble::Barred(obstacle) = trouble else {
            self.look_again_in(fleet.spec.health.interval.min(WATCHFUL_POLL));
            return Err(trouble.into());
        };
        self.look_again_in(fleet.spec.health.interval.times(3).min(IDLE_POLL));
        // Whatever cannot be seen meanwhile gets the time to be checked again.
        self.watching_since = clock::now();
        Ok(obstacle)
    }
}

impl Provider for Ec2 {
    async fn observe(&mut self, fleet: &Fleet) -> Result<Sight, Error> {
        let Some(aws) = self.begin(fleet).await? else { return Ok(Sight::NotYet) };
        match Box::pin(self.look(&aws, fleet, spec(fleet)?)).await {
            Ok(Some(observed)) => Ok(Sight::Current(Box::new(observed))),
            Ok(None) => Ok(Sight::NotYet),
            Err(trouble) => self.barred(fleet, trouble).map(Sight::Barred),
        }
    }

    fn annotate(&mut self, fleet: &Fleet, plan: &mut Plan) -> bool {
        let own_calls = self.look.as_mut().is_some_and(|look| look.intend(fleet, plan));
        let (status, interval) = (&plan.status, fleet.spec.health.interval);
        if fleet.status().borrowed().is_some() && status.borrowed().is_none() {
            // With no loan to go by, a read from before it was given back would be taken for the group's own size.
            self.doubt.raise();
        }
        self.engaged = loan::is_busy(status) || status.borrowed().is_some();
        let settled =
            status.healthy_replicas >= status.desired_replicas && spec(fleet).is_ok_and(|spec| spec.deploy.is_none());
        let wait = match () {
            () if self.engaged => interval,
            () if settled => interval.times(30).min(IDLE_POLL),
            () => interval.times(3).min(WATCHFUL_POLL),
        };
        let wake = plan.wake.map_or(wait, |wake| Duration::between(clock::now(), wake).max(SOON));
        self.look_again_in(wait.min(wake));
        own_calls
    }

    async fn release(&mut self, fleet: &Fleet) -> Result<Release, Error> {
        let Some(aws) = self.begin(fleet).await? else { return Ok(Release::Underway) };
        match Box::pin(self.give_back(&aws, fleet)).await {
            Ok(done) => Ok(if done { Release::Done } else { Release::Underway }),
            Err(Trouble::Barred(obstacle)) if obstacle.reason == group::NOT_FOUND => Ok(Release::Done),
            Err(trouble) => self.barred(fleet, trouble).map(Release::Barred),
        }
    }

    async fn prepare(&mut self, fleet: &Fleet, status: &mut FleetStatus) -> Result<(), Error> {
        let Some(Look { recipes, .. }) =
            self.look.as_ref().filter(|_| fleet.status().rollout_id() != status.rollout_id())
        else {
            return Ok(());
        };
        let baseline =
            recipes.stable.as_ref().filter(|stable| fleet.status().rollout.is_none() && **stable != recipes.wanted);
        for (recipe, rollout) in
            baseline.map(|baseline| (baseline, 0)).into_iter().chain([(&recipes.wanted, status.rollout_id())])
        {
            revisions::store(&self.kubernetes, fleet, &recipe.revision, rollout, recipe.fragment()).await?;
        }
        Ok(())
    }

    async fn tidy(&mut self, fleet: &Fleet, before: &FleetStatus) -> Result<(), Error> {
        let launches = fleet.status().ec2.as_ref().and_then(|ec2| ec2.launches.as_deref());
        self.revisions.tidy(&self.kubernetes, fleet, before, launches).await
    }

    async fn act(&mut self, fleet: &Fleet, actions: &[Action]) -> Result<(), Error> {
        let Some(look) = self.look.take() else { return Ok(()) };
        let aws = self.regions.get(&spec(fleet)?.region).await;
        let result = Box::pin(self.carry_out(&aws, fleet, &look, actions)).await;
        match result {
            Ok(false) => return Ok(()),
            Ok(true) => self.denied = None,
            Err(Trouble::Barred(obstacle)) => {
                self.denied = Some((obstacle, clock::now() + fleet.spec.health.interval.times(6)));
            }
            Err(trouble) => {
                self.doubt.raise();
                self.look_again_in(SOON);
                return Err(trouble.into());
            }
        }
        self.look_again_in(SOON);
        Ok(())
    }

    fn end_pass(&mut self) -> Option<Duration> {
        self.look = None;
        self.place.end_turn();
        self.next_look.as_ref().map(|(at, _)| Duration::between(clock::now(), *at) + Duration::millis(1))
    }
}
