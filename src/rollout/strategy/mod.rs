//! The ways to get from the old instances to the new. Phases, gates and timeouts are common to all.

mod blue_green;
mod immutable;
mod in_place;
mod rolling;
mod second_set;

use super::pass::{Planner, Turn};
use crate::api::{Run, StrategyType};

pub trait RollStrategy {
    /// How many instances the batch takes on that begins once `done` have passed.
    fn batch_size(&self, pass: &Planner<'_>, done: u32) -> u32;

    /// Launches, updates and retires what the present phase calls for.
    fn shape(&self, pass: &mut Planner<'_>);

    /// Why a rollout that has just started may not run.
    fn refusal(&self, _: &Planner<'_>) -> Option<String> {
        None
    }

    fn on_failure(&self, _: &mut Planner<'_>) {}

    /// New instances are kept out of service for now.
    fn holds_new(&self, _: &Run) -> bool {
        false
    }

    /// Old instances are kept out of service for now.
    fn parks_old(&self, _: &Run) -> bool {
        false
    }

    fn uses_spares(&self) -> bool {
        false
    }
}

pub fn of(run: &Run) -> &'static dyn RollStrategy {
    match run.strategy {
        StrategyType::Rolling => &rolling::Rolling,
        StrategyType::InPlace => &in_place::InPlace,
        // The way back from a second set is to use whatever is left of the first, all at once.
        _ if run.returning => &rolling::Rolling,
        StrategyType::Immutable => &immutable::Immutable,
        StrategyType::BlueGreen => &blue_green::BlueGreen,
    }
}

/// Changes the strategy of a run that cannot go on with the one it has.
pub fn reconsider(pass: &mut Planner<'_>) -> Result<(), Turn> {
    if pass.run().strategy == StrategyType::InPlace { in_place::fall_back(pass) } else { Ok(()) }
}
