//! The floor, the ceiling and the largest batch, as numbers of instances.

use crate::api::{Amount, Strategy};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub size: u32,
    pub floor: u32,
    pub ceiling: u32,
    pub batch: u32,
}

impl Bounds {
    /// With 75% and 125%, a fleet of 6 has a floor of 5 (4.5, up) and a ceiling of 7 (7.5, down).
    pub fn new(strategy: &Strategy, size: u32) -> Self {
        let floor = strategy.min_healthy.rounded_up(size).min(size);
        let least = if strategy.kind.doubles() { 2 * size } else { size };
        let mut ceiling = strategy.max_total.rounded_down(size).max(least);
        let one_at_a_time = strategy.min_healthy == Amount::Percent(100) && strategy.max_total == Amount::Percent(100);
        if ceiling == floor && (one_at_a_time || strategy.surge_when_no_room) {
            ceiling += 1;
        }
        let batch = strategy.max_batch_size.map_or(size.div_ceil(3), |amount| amount.rounded_up(size)).max(1);
        Self { size, floor, ceiling, batch }
    }

    /// How many instances can be in the course of replacement at once.
    pub fn room(self) -> u32 {
        self.ceiling - self.floor
    }
}
