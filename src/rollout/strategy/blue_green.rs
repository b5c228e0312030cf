//! `BlueGreen`: prove a whole new set out of service, switch traffic to it, and keep the old set while it bakes.

use super::{RollStrategy, second_set};
use crate::{
    api::{Phase, Run},
    rollout::{instance::roster::Role, pass::Planner},
};

pub struct BlueGreen;

impl RollStrategy for BlueGreen {
    fn batch_size(&self, pass: &Planner<'_>, _: u32) -> u32 {
        pass.bounds.size
    }

    fn shape(&self, pass: &mut Planner<'_>) {
        let run = pass.run();
        second_set::shape(pass, if run.phase == Phase::Replacing { pass.slots() } else { run.goal });
        // Until the switch the old set carries all the traffic, so it is the one that is scaled and healed. In a
        // refresh that cannot be done: whatever is launched belongs to the new set.
        if self.holds_new(pass.run()) && !pass.is_stable(&pass.run().revision) {
            pass.launch_stable(pass.slots().saturating_sub(pass.count(Role::Old)));
        }
    }

    fn holds_new(&self, run: &Run) -> bool {
        run.phase < Phase::Switching
    }

    fn parks_old(&self, run: &Run) -> bool {
        run.phase > Phase::Switching
    }
}
