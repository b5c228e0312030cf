//! Rolling: launch a batch, and when it has passed, retire as many old instances.

use super::RollStrategy;
use crate::{
    api::{DepartureReason, Phase},
    rollout::{
        Life,
        instance::roster::{Member, Role},
        pass::Planner,
        rules::floor::{Fit, costs_nothing},
        run::phases,
    },
};

pub struct Rolling;

impl RollStrategy for Rolling {
    fn batch_size(&self, pass: &Planner<'_>, done: u32) -> u32 {
        let most = if pass.run().strategy.doubles() { pass.bounds.size } else { pass.bounds.batch };
        batch_within(pass, done, most, pass.bounds.room())
    }

    fn shape(&self, pass: &mut Planner<'_>) {
        let (slots, wanted) = (pass.slots(), new_wanted(pass));
        pass.trim(Role::New, slots);
        pass.trim(Role::Old, slots.saturating_sub(earned(pass, wanted)));
        if is_replacing(pass) {
            // An instance that will not stop may leave too little room for every slot to be filled.
            let fillable = slots.min(pass.bounds.ceiling.saturating_sub(pass.roster.count(|member| member.stuck)));
            let doomed = |pass: &Planner<'_>| pass.count(Role::Old).saturating_sub(fillable.saturating_sub(wanted));
            pass.retire(doomed(pass), |member| member.role == Role::Old && costs_nothing(member));
            // Terminate first, but only for the room that departures under way will not give.
            let missing = wanted.saturating_sub(pass.count(Role::New));
            let lacking = missing.saturating_sub(pass.room_beside(Member::keeps_room));
            let over =
                if missing > 0 { pass.roster.count(Member::keeps_room).saturating_sub(pass.bounds.ceiling) } else { 0 };
            let replaced = pass.count(Role::Old).saturating_sub(fillable.saturating_sub(places_of_new(pass, wanted)));
            let victims = pass.choose((lacking + over).min(replaced), Fit::AtLeast, |member| member.role == Role::Old);
            pass.terminate(&victims, DepartureReason::Replaced);
        }
        fill(pass, wanted);
    }
}

/// A batch of at most `most`, of which `room` may be healthy. Empty slots are filled on top of that.
pub fn batch_within(pass: &Planner<'_>, done: u32, most: u32, room: u32) -> u32 {
    let working = pass.roster.count(|member| member.role == Role::Old && !costs_nothing(member));
    // A broken instance frees a slot only if it fills one, and so not as part of a surplus.
    let free = pass.slots().saturating_sub(working + done);
    let empty = pass.slots().saturating_sub(pass.count(Role::Old) + done);
    // What is broken is mended all at once, if the mend is the stable revision.
    let mended = if pass.run().returning { free } else { empty };
    most.min(room + free).max(mended)
}

pub fn is_replacing(pass: &Planner<'_>) -> bool {
    pass.run().phase != Phase::BetweenBatches && !pass.is_paused()
}

/// The batch's goal, or more where scaling or the loss of old instances has left slots empty.
pub fn new_wanted(pass: &Planner<'_>) -> u32 {
    let goal = match pass.run().phase {
        _ if !is_replacing(pass) => 0,
        Phase::Replacing => pass.run().goal,
        _ => pass.slots(),
    };
    goal.max(pass.slots().saturating_sub(pass.count(Role::Old))).min(phases::cap(pass))
}

/// A heavy instance takes more places than it was launched for.
fn places_of_new(pass: &Planner<'_>, wanted: u32) -> u32 {
    let seen = pass.roster.count(|member| member.role == Role::New && member.instance.life != Life::Requested);
    wanted.min(seen) + pass.observed.weights_of(pass.target()).at_most(wanted.saturating_sub(seen))
}

/// Launches new instances up to `wanted`, and stable ones for the slots that a checkpoint keeps them from.
pub fn fill(pass: &mut Planner<'_>, wanted: u32) {
    let new = pass.count(Role::New);
    let held_back = pass.slots().saturating_sub(pass.count(Role::Old) + places_of_new(pass, wanted).max(new));
    pass.launch_new(wanted.saturating_sub(new));
    pass.launch_stable(held_back);
}

/// How many old instances have been replaced. A batch earns that as a whole, unless the rest of it cannot start
/// until the part that has passed gives up its old instances.
fn earned(pass: &Planner<'_>, wanted: u32) -> u32 {
    let roster = &pass.roster;
    let proving = roster.iter().any(|member| member.is_awaited() && !member.lacks_capacity());
    let no_capacity = roster.iter().any(Member::is_awaited);
    let no_room = pass.count(Role::New) < wanted && pass.room_beside(Member::keeps_room) == 0;
    let stuck = is_replacing(pass) && !proving && (no_capacity || no_room);
    if stuck && phases::unread_alarm(pass, None).is_none() { roster.count(Member::has_passed) } else { pass.proven() }
}
