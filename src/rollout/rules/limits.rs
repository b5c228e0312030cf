//! The floor, the ceiling and the largest batch, in capacity units. An instance is one unit unless it has a weight.

use crate::api::{Amount, Strategy};

/// What the instances that a launch may bring can weigh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Weights {
    /// Divides each of them.
    step: u32,
    heaviest: u32,
}

impl Default for Weights {
    fn default() -> Self {
        Self { step: 1, heaviest: 1 }
    }
}

fn divisor(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { divisor(b, a % b) }
}

impl Weights {
    pub fn of(weights: impl IntoIterator<Item = u32>) -> Self {
        let each = weights.into_iter().map(|weight| Self { step: weight.max(1), heaviest: weight.max(1) });
        each.reduce(|a, b| Self { step: divisor(a.step, b.step), heaviest: a.heaviest.max(b.heaviest) })
            .unwrap_or_default()
    }

    /// The most that asking for `units` can bring: with weights of 2 and 4, asking for 3 may bring a 2 and a 4.
    pub fn at_most(self, units: u32) -> u32 {
        if units == 0 { 0 } else { units.next_multiple_of(self.step) + self.heaviest - self.step }
    }

    /// The most that may be asked for without bringing more than `room`.
    pub fn fitting(self, room: u32) -> u32 {
        room.saturating_sub(self.heaviest - self.step) / self.step * self.step
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub size: u32,
    pub floor: u32,
    pub ceiling: u32,
    pub batch: u32,
}

impl Bounds {
    /// With 75% and 125%, a fleet of 6 has a floor of 5 (4.5, up) and a ceiling of 7 (7.5, down).
    pub fn new(strategy: &Strategy, size: u32, weights: Weights, old: Weights) -> Self {
        let (min_healthy, max_total) = (strategy.min_healthy(), strategy.max_total());
        let (floor, full) = (min_healthy.rounded_up(size).min(size), weights.at_most(size));
        let old_set = if strategy.kind.doubles() { full.max(old.at_most(size)) } else { 0 };
        let mut ceiling = max_total.rounded_down(size).max(full + old_set);
        let one_at_a_time = min_healthy == Amount::Percent(100) && max_total == Amount::Percent(100);
        if one_at_a_time || strategy.surge_when_no_room {
            let held_by_floor =
                Weights { step: divisor(weights.step, old.step), heaviest: old.heaviest }.at_most(floor);
            ceiling = ceiling.max(held_by_floor + weights.heaviest);
        }
        let batch = strategy.max_batch_size.map_or(size.div_ceil(3), |amount| amount.rounded_up(size)).max(1);
        Self { size, floor, ceiling, batch }
    }

    /// How much can be in the course of replacement at once.
    pub fn room(self) -> u32 {
        self.ceiling - self.floor
    }
}
