//! The drain: an instance is withdrawn, traffic leaves it, and only then is it stopped or updated.

use jiff::Timestamp;

use crate::{
    api::{Departure, FleetSpec},
    rollout::observation::{Admission, Instance, Life},
};

/// What has to happen before an instance that is leaving may be stopped or updated.
#[derive(Debug, PartialEq, Eq)]
pub enum Drain {
    Withdraw,
    /// It has been withdrawn, and the platform still sends it traffic.
    AwaitPlatform,
    Until(Timestamp),
    Over,
}

pub fn of(spec: &FleetSpec, instance: &Instance, departure: &Departure) -> Drain {
    match instance.admission {
        _ if instance.life == Life::Dead => Drain::Over,
        Admission::Automatic | Admission::Never => Drain::Over,
        // It was admitted as it started, and has never had traffic. Updated as it is, it would get some at once.
        Admission::Admitted if instance.is_untouched() && departure.update.is_none() => Drain::Over,
        Admission::Admitted => Drain::Withdraw,
        Admission::Withdrawn { .. } if instance.serving_since.is_some() => Drain::AwaitPlatform,
        // A group's load balancer tells when its own drain is over, so there is nothing to add to it.
        Admission::Withdrawn { .. } if spec.ec2.is_some() => Drain::Over,
        Admission::Withdrawn { since } => Drain::Until(since + spec.strategy.drain_time),
    }
}
