//! `BlueGreen`: prove a whole new set out of service, switch traffic to it, and keep the old set while it bakes.

use super::{Strategy, second_set};
use crate::{
    api::{Phase, Run},
    rollout::{pass::Pass, roster::Role},
};

pub struct BlueGreen;

impl Strategy for BlueGreen {
    fn batch_size(&self, pass: &Pass<'_>, _: u32) -> u32 {
        pass.bounds.size
    }

    fn shape(&self, pass: &mut Pass<'_>) {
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
