//! The planner: one pure function from what is asked, remembered and seen to what should happen next.
//!
//! It does no I/O, reads no clock, and knows instances rather than Pods. The caller must store `Plan::status`
//! before it carries out `Plan::actions`; every action follows from that status and is harmless to repeat.

mod actions;
mod decisions;
mod instance;
mod observation;
mod output;
mod pass;
mod readings;
mod report;
mod rules;
mod run;
mod strategy;
mod wait;
mod wake;

use jiff::Timestamp;

pub use self::{
    observation::{Admission, Instance, Life, LogState, Observation, Obstacle, Refusal, Signal, Sizing},
    output::{Action, Check, Event, EventKind, Plan},
    readings::{AlarmReading, Reading, Streak},
    report::barred,
    rules::limits::{Bounds, Weights},
};
use self::{
    pass::{Planner, Turn},
    rules::{breaker, floor, timeouts},
    run::{lifecycle, phases, requests, scaling},
    wait::Wait,
};
use crate::api::{Defaults, FleetSpec, FleetStatus, Requests};

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub spec: &'a FleetSpec,
    pub generation: i64,
    pub requests: &'a Requests,
    pub status: &'a FleetStatus,
    pub observed: &'a Observation,
    pub now: Timestamp,
}

pub fn plan(input: Input<'_>) -> Plan {
    let spec =
        (input.observed.defaults != Defaults::default()).then(|| input.spec.with_defaults(input.observed.defaults));
    let mut pass = Planner::new(Input { spec: spec.as_ref().unwrap_or(input.spec), ..input });
    decisions::settle(&mut pass);
    lifecycle::follow_spec(&mut pass);
    requests::handle(&mut pass);
    let wait = loop {
        pass.reclassify();
        decisions::take_back_excess(&mut pass);
        let outcome = match (&input.observed.obstacle, pass.run().is_active()) {
            (Some(obstacle), _) => Ok(timeouts::stand_still(&mut pass, obstacle)),
            (None, true) => step(&mut pass),
            (None, false) => Ok(scaling::tend(&mut pass)),
        };
        match outcome {
            Ok(wait) => break wait,
            Err(Turn::Again) => {}
            Err(Turn::Completed) => lifecycle::complete(&mut pass),
            Err(Turn::Failed(cause, message)) => lifecycle::fail(&mut pass, cause, &message),
        }
    };
    let actions = if input.observed.obstacle.is_some() { Vec::new() } else { actions::actions(&mut pass) };
    report::finish(pass, &wait, actions)
}

/// Takes the active run as far as it can go now.
fn step(pass: &mut Planner<'_>) -> Result<Wait, Turn> {
    strategy::reconsider(pass)?;
    breaker::judge(pass)?;
    scaling::clear_out(pass);
    floor::reprieve(pass);
    let hold = phases::advance(pass)?;
    strategy::of(pass.run()).shape(pass);
    let wait = hold.unwrap_or_else(|| Wait::for_instances(pass));
    timeouts::tick(pass, &wait)?;
    Ok(wait)
}
