//! Takes the EC2 provider's place in a build without the `aws` feature, to tell EC2 Fleets so.

use std::sync::Arc;

use super::{GiveBack, Observed, Provider};
use crate::{
    api::{Duration, Fleet, FleetStatus},
    kube::{Error, Kubernetes, Ticket},
    rollout::{Action, Obstacle},
    telemetry::Metrics,
};

pub struct Regions;

impl Regions {
    pub fn new(_: Kubernetes, _: Arc<Metrics>) -> Self {
        Self
    }
}

pub struct Ec2Provider;

impl Ec2Provider {
    pub fn new(_: Kubernetes, _: Arc<Regions>, _: Ticket) -> Self {
        Self
    }
}

fn unsupported() -> Obstacle {
    let message = "this operator was built without EC2 support; use the image, or build it with --features aws".into();
    Obstacle { reason: "Ec2NotBuiltIn", message }
}

impl Provider for Ec2Provider {
    async fn observe(&mut self, _: &Fleet) -> Result<Observed, Error> {
        Ok(Observed::Barred(unsupported()))
    }

    async fn release(&mut self, _: &Fleet) -> Result<GiveBack, Error> {
        Ok(GiveBack::Barred(unsupported()))
    }

    async fn prepare(&mut self, _: &Fleet, _: &mut FleetStatus) -> Result<(), Error> {
        Err(Error::Other(unsupported().message))
    }

    async fn tidy(&mut self, _: &Fleet, _: &FleetStatus) -> Result<(), Error> {
        Err(Error::Other(unsupported().message))
    }

    async fn act(&mut self, _: &Fleet, _: &[Action]) -> Result<(), Error> {
        Err(Error::Other(unsupported().message))
    }

    fn end_pass(&mut self) -> Option<Duration> {
        None
    }
}
