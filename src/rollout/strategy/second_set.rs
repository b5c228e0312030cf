//! What `Immutable` and `BlueGreen` share: the old instances all stay until the new ones have all passed and baked.

use crate::{
    api::Phase,
    rollout::{instance::roster::Role, pass::Planner, run::phases},
};

/// Launches new instances up to `goal`, and returns how many there will be.
pub fn shape(pass: &mut Planner<'_>, goal: u32) -> u32 {
    let (slots, phase) = (pass.slots(), pass.run().phase);
    let finishing = phase == Phase::Finishing && !pass.is_paused();
    pass.trim(Role::New, slots);
    pass.trim(Role::Old, if finishing { slots.saturating_sub(pass.proven()) } else { slots });
    let wanted = match phase {
        Phase::BetweenBatches | Phase::Replacing if pass.is_paused() => 0,
        Phase::BetweenBatches | Phase::Replacing => goal.min(phases::cap(pass)),
        _ => slots,
    };
    let new = pass.count(Role::New);
    pass.launch_new(wanted.saturating_sub(new));
    wanted.max(new)
}
