//! What a pass may do, gathered from the rules. All counts are in capacity units.

use super::{
    ceiling, floor,
    holds::{self, Stops},
};
use crate::{
    api::{Phase, Strategy},
    rollout::{observation::Weights, situation::Situation, wait::Wait},
};

/// The limits that follow from the strategy and the size alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub size: u32,
    pub floor: u32,
    pub ceiling: u32,
    /// The largest batch.
    pub batch: u32,
}

impl Bounds {
    /// With 75% and 125%, a fleet of 6 has a floor of 5, a ceiling of 7, and by default batches of a third: 2.
    pub fn new(strategy: &Strategy, size: u32, new: Weights, old: Weights) -> Self {
        let batch = strategy.max_batch_size.map_or(size.div_ceil(3), |amount| amount.rounded_up(size)).max(1);
        Self { size, floor: floor::of(strategy, size), ceiling: ceiling::of(strategy, size, new, old), batch }
    }

    /// How much can be in the course of replacement at once. Between a floor of 5 and a ceiling of 7, that is 2.
    pub fn room(self) -> u32 {
        self.ceiling - self.floor
    }

    pub(in crate::rollout) fn no_room(self) -> Wait {
        Wait::NoRoom { size: self.size, floor: self.floor, ceiling: self.ceiling }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub bounds: Bounds,
    /// How many instances the run has to make new.
    pub slots: u32,
    /// The most new instances that a hold allows, if one limits them.
    pub most_new: Option<u32>,
    /// A run is active, and no hold stops all of it.
    pub may_go_on: bool,
    /// An old instance may be updated, or retired before its replacement has passed.
    pub may_replace: bool,
    /// The old instances that were kept for the way back may go.
    pub may_finish: bool,
}

impl Limits {
    pub fn of(fleet: Situation<'_>) -> Self {
        let (observed, target, phase) = (fleet.observed, fleet.progress.target(), fleet.run().phase);
        let may_go_on = fleet.run().is_active() && holds::stopping(fleet, Stops::Everything).is_none();
        Self {
            bounds: Bounds::new(
                &fleet.spec.strategy,
                fleet.size(),
                observed.weights_of(target),
                observed.weights_before(target),
            ),
            slots: fleet.slots(),
            most_new: holds::in_force(fleet).filter_map(|hold| hold.most_new).min(),
            may_go_on,
            may_replace: may_go_on && phase != Phase::BetweenBatches,
            may_finish: may_go_on && phase == Phase::Finishing,
        }
    }

    /// How many slots may have a new instance for now.
    pub fn open_slots(self) -> u32 {
        self.most_new.map_or(self.slots, |most| most.min(self.slots))
    }
}
