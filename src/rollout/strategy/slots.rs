//! The arithmetic that several strategies share. A slot is a place for one unit in the fleet.

use super::playbook::StepInput;
use crate::{
    api::Phase,
    rollout::{
        instance::member::Role,
        proposal::{NEW, Proposal},
        rules::limits::Limits,
        situation::Situation,
    },
};

/// The size of the next batch: at most `most`, of which `room` may take the place of working instances.
///
/// A fleet of 10 has 2 new instances done, and 5 old that work, 2 that are broken and 1 slot empty. With room for 1,
/// the batch can be 4: one for a working instance, and three that cost the floor nothing. If `most` is 2, it is 2.
/// Empty slots are filled whatever `most` is, and in a rollback the broken instances are all replaced too.
pub fn batch_size(fleet: Situation<'_>, done: u32, most: u32, room: u32) -> u32 {
    let working = fleet.units(|member| member.role == Role::Old && !member.cannot_serve());
    let broken_or_empty = fleet.slots().saturating_sub(working + done);
    let empty = fleet.slots().saturating_sub(fleet.count(Role::Old) + done);
    let at_least = if fleet.safeguards().batches_broken { empty } else { broken_or_empty };
    most.min(room + broken_or_empty).max(at_least)
}

/// The batch's goal, or more where scaling or the loss of old instances has left slots empty. With a goal of 2, and
/// 5 old instances left in 10 slots, that is 5, if no hold allows fewer.
pub fn wanted(fleet: Situation<'_>, limits: Limits) -> u32 {
    let goal = match fleet.run().phase {
        _ if !limits.may_replace => 0,
        Phase::Replacing => fleet.run().goal,
        _ => limits.slots,
    };
    goal.max(limits.slots.saturating_sub(fleet.count(Role::Old))).min(limits.open_slots())
}

/// How many slots `wanted` new units will take. Asking for 3 units of instances that weigh 2 takes 4.
pub fn taken_by_new(fleet: Situation<'_>, wanted: u32) -> u32 {
    let seen = fleet.units(|member| member.role == Role::New && !member.is_requested());
    wanted.min(seen) + fleet.observed.weights_of(fleet.progress.target()).at_most(wanted.saturating_sub(seen))
}

/// After a scale-in there may be more new instances than slots.
pub fn retire_surplus_new(StepInput { fleet, limits, .. }: StepInput<'_>) -> Proposal {
    Proposal::trim(fleet, NEW, limits.slots)
}

/// Launches new instances up to `wanted`, and stable ones for the slots that a hold keeps them from. In 10 slots
/// with 6 old, 1 new and 2 wanted, that is 1 new and 2 stable.
pub fn fill(StepInput { fleet, limits, wanted }: StepInput<'_>) -> Proposal {
    let new = fleet.count(Role::New);
    let filled = fleet.count(Role::Old) + taken_by_new(fleet, wanted).max(new);
    Proposal::Launch { new: wanted.saturating_sub(new), stable: limits.slots.saturating_sub(filled) }
}
