//! The instances of an EC2 Auto Scaling group.
//!
//! The group grows by an absolute desired capacity, and shrinks only by the termination of a named instance.

mod act;
mod activities;
mod adopt;
mod alarms;
mod aws;
mod balancers;
mod borrowed;
mod deploy;
mod group;
mod instances;
mod intent;
mod known_revisions;
mod machines;
mod obstacles;
mod rate_limit;
mod revision;
mod scale_in_protection;
mod snapshot;
mod stale_reads;
mod writes;
mod zones;

use std::sync::Arc;

use jiff::Timestamp;

pub use self::aws::Regions;
use self::{
    aws::{Aws, AwsError},
    balancers::Balancers,
    borrowed::Settings,
    group::ScalingGroup,
    instances::Timelines,
    known_revisions::KnownRevisions,
    machines::Ec2Instances,
    stale_reads::StaleReads,
};
use super::{GiveBack, Observed, Provider};
use crate::{
    api::{self, Duration, Fleet, FleetStatus, InstanceSummary, Requests},
    clock,
    kube::{
        Error, Kubernetes, Ticket,
        revisions::{self, RevisionCache},
        saved_logs::LogStates,
    },
    rollout::{Action, Obstacle, Plan},
};

const IDLE_POLL: Duration = Duration::minutes(5);
/// For a group that is barred, that is scaling by itself, or whose own launches need `ec2.deploy`.
const WATCHFUL_POLL: Duration = Duration::seconds(30);
const SOON: Duration = Duration::seconds(1);

pub struct Ec2Provider {
    kubernetes: Kubernetes,
    regions: Arc<Regions>,
    revisions: RevisionCache,
    machines: Ec2Instances,
    timelines: Timelines,
    stale_reads: StaleReads,
    logs: LogStates,
    deregistration_delay: Option<Duration>,
    /// A write that AWS does not allow, and when to try it again.
    denied: Option<(Obstacle, Timestamp)>,
    /// The look that the present pass rests on.
    snapshot: Option<Snapshot>,
    ticket: Ticket,
    read_at: Option<Timestamp>,
    watching_since: Timestamp,
    /// The last pass left work under way.
    engaged: bool,
    /// When to look again, unless the Fleet asks for something other than this.
    next_read: Option<(Timestamp, (Option<i64>, Requests))>,
}

struct Snapshot {
    group: ScalingGroup,
    balancers: Balancers,
    known: KnownRevisions,
    launching: bool,
    /// Some instance has scale-in protection that the operator lent it.
    lent_protection: bool,
    replaced_by_group: Vec<String>,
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

impl Ec2Provider {
    pub fn new(kubernetes: Kubernetes, regions: Arc<Regions>, ticket: Ticket) -> Self {
        Self {
            kubernetes,
            regions,
            revisions: RevisionCache::default(),
            machines: Ec2Instances::default(),
            timelines: Timelines::default(),
            stale_reads: StaleReads::default(),
            logs: LogStates::default(),
            deregistration_delay: None,
            denied: None,
            snapshot: None,
            ticket,
            read_at: None,
            watching_since: clock::now(),
            engaged: false,
            next_read: None,
        }
    }

    /// `None` if it is too soon. Each write of status brings another pass, which must not cost another snapshot.
    async fn begin(&mut self, fleet: &Fleet) -> Result<Option<Arc<Aws>>, Error> {
        let asked = (fleet.metadata.generation, fleet.requests());
        match &self.next_read {
            Some((at, before)) if *before == asked && clock::now() < *at && !self.ticket.is_waiting() => {
                return Ok(None);
            }
            None if fleet.status().borrowed().is_some() => self.stale_reads.raise(),
            _ => {}
        }
        self.next_read = Some((clock::now() + SOON, asked));
        let aws = self.regions.get(&spec(fleet)?.region).await;
        if !self.ticket.take_turn(&aws.looks) {
            self.read_again_in(WATCHFUL_POLL);
            return Ok(None);
        }
        Ok(Some(aws))
    }

    fn read_again_in(&mut self, wait: Duration) {
        if let Some((at, _)) = &mut self.next_read {
            *at = clock::now() + wait;
        }
    }

    /// Sorts what a look ran into.
    fn barred(&mut self, fleet: &Fleet, error: AwsError) -> Result<Obstacle, Error> {
        let AwsError::Barred(obstacle) = error else {
            self.read_again_in(fleet.spec.health.interval.min(WATCHFUL_POLL));
            return Err(error.into());
        };
        self.read_again_in(fleet.spec.health.interval.times(3).min(IDLE_POLL));
        // Whatever cannot be seen meanwhile gets the time to be checked again.
        self.watching_since = clock::now();
        Ok(obstacle)
    }
}

impl Provider for Ec2Provider {
    async fn observe(&mut self, fleet: &Fleet) -> Result<Observed, Error> {
        let Some(aws) = self.begin(fleet).await? else { return Ok(Observed::NotYet) };
        match Box::pin(self.snapshot(&aws, fleet, spec(fleet)?)).await {
            Ok(Some(observed)) => Ok(Observed::Current(Box::new(observed))),
            Ok(None) => Ok(Observed::NotYet),
            Err(error) => self.barred(fleet, error).map(Observed::Barred),
        }
    }

    fn annotate(&mut self, fleet: &Fleet, plan: &mut Plan) -> bool {
        let own_calls = self.snapshot.as_mut().is_some_and(|snapshot| snapshot.intend(fleet, plan));
        let (status, interval) = (&plan.status, fleet.spec.health.interval);
        if fleet.status().borrowed().is_some() && status.borrowed().is_none() {
            // With no borrowed to go by, a read from before it was given back would be taken for the group's own size.
            self.stale_reads.raise();
        }
        self.engaged = borrowed::is_busy(status) || status.borrowed().is_some();
        let settled =
            status.healthy_replicas >= status.desired_replicas && spec(fleet).is_ok_and(|spec| spec.deploy.is_none());
        let wait = match () {
            () if self.engaged => interval,
            () if settled => interval.times(30).min(IDLE_POLL),
            () => interval.times(3).min(WATCHFUL_POLL),
        };
        let wake = plan.wake.map_or(wait, |wake| Duration::between(clock::now(), wake).max(SOON));
        self.read_again_in(wait.min(wake));
        own_calls
    }

    async fn release(&mut self, fleet: &Fleet) -> Result<GiveBack, Error> {
        let Some(aws) = self.begin(fleet).await? else { return Ok(GiveBack::Underway) };
        match Box::pin(self.give_back(&aws, fleet)).await {
            Ok(done) => Ok(if done { GiveBack::Done } else { GiveBack::Underway }),
            Err(AwsError::Barred(obstacle)) if obstacle.reason == group::NOT_FOUND => Ok(GiveBack::Done),
            Err(error) => self.barred(fleet, error).map(GiveBack::Barred),
        }
    }

    async fn prepare(&mut self, fleet: &Fleet, status: &mut FleetStatus) -> Result<(), Error> {
        let Some(Snapshot { known, .. }) =
            self.snapshot.as_ref().filter(|_| fleet.status().rollout_id() != status.rollout_id())
        else {
            return Ok(());
        };
        let baseline =
            known.stable.as_ref().filter(|stable| fleet.status().rollout.is_none() && **stable != known.wanted);
        for (revision, rollout) in
            baseline.map(|baseline| (baseline, 0)).into_iter().chain([(&known.wanted, status.rollout_id())])
        {
            revisions::store(&self.kubernetes, fleet, &revision.name, rollout, revision.fragment()).await?;
        }
        Ok(())
    }

    async fn tidy(&mut self, fleet: &Fleet, before: &FleetStatus) -> Result<(), Error> {
        let launches = fleet.status().ec2.as_ref().and_then(|ec2| ec2.launches.as_deref());
        self.revisions.tidy(&self.kubernetes, fleet, before, launches).await
    }

    async fn act(&mut self, fleet: &Fleet, actions: &[Action]) -> Result<(), Error> {
        let Some(snapshot) = self.snapshot.take() else { return Ok(()) };
        let aws = self.regions.get(&spec(fleet)?.region).await;
        let result = Box::pin(self.carry_out(&aws, fleet, &snapshot, actions)).await;
        match result {
            Ok(false) => return Ok(()),
            Ok(true) => self.denied = None,
            Err(AwsError::Barred(obstacle)) => {
                self.denied = Some((obstacle, clock::now() + fleet.spec.health.interval.times(6)));
            }
            Err(error) => {
                self.stale_reads.raise();
                self.read_again_in(SOON);
                return Err(error.into());
            }
        }
        self.read_again_in(SOON);
        Ok(())
    }

    fn end_pass(&mut self) -> Option<Duration> {
        self.snapshot = None;
        self.ticket.end_turn();
        self.next_read.as_ref().map(|(at, _)| Duration::between(clock::now(), *at) + Duration::millis(1))
    }
}
