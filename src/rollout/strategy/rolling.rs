//! Rolling: launch a batch, and when it has passed, retire as many old instances.
//!
//! The examples are of 10 slots, a floor of 8 and a ceiling of 11. Three new instances have been proven, and the
//! second batch wants 6.

use super::{
    playbook::{Playbook, ProposalStep, StepInput},
    slots,
};
use crate::rollout::{
    instance::member::{Member, Role},
    proposal::{OLD, Proposal},
    rules::{alarms, ceiling, limits::Limits, victims::Fit},
    situation::Situation,
};

const STEPS: &[ProposalStep] = &[slots::retire_surplus_new, retire_replaced, retire_broken, make_room, slots::fill];

pub struct Rolling;

impl Playbook for Rolling {
    fn batch_size(&self, fleet: Situation<'_>, Limits { bounds, .. }: Limits, done: u32) -> u32 {
        slots::batch_size(fleet, done, bounds.batch, bounds.room())
    }

    fn wanted(&self, fleet: Situation<'_>, limits: Limits) -> u32 {
        slots::wanted(fleet, limits)
    }

    fn steps(&self) -> &'static [ProposalStep] {
        STEPS
    }
}

/// The same, with no limit on a batch but the floor and the ceiling.
pub struct Restore;

impl Playbook for Restore {
    fn batch_size(&self, fleet: Situation<'_>, Limits { bounds, .. }: Limits, done: u32) -> u32 {
        slots::batch_size(fleet, done, bounds.size, bounds.room())
    }

    fn wanted(&self, fleet: Situation<'_>, limits: Limits) -> u32 {
        slots::wanted(fleet, limits)
    }

    fn steps(&self) -> &'static [ProposalStep] {
        STEPS
    }
}

/// The 3 that are proven leave 7 slots for old instances, so any more than 7 go.
///
/// A batch replaces old instances only as a whole. The exception is a batch whose rest cannot start, for lack of
/// room or capacity, until the part that has passed gives up its old instances.
fn retire_replaced(StepInput { fleet, limits, wanted }: StepInput<'_>) -> Proposal {
    let proving = fleet.any(|member| member.is_awaited() && !member.lacks_capacity());
    let no_capacity = fleet.any(Member::is_awaited);
    let no_room = fleet.count(Role::New) < wanted && ceiling::room_after_departures(fleet) == 0;
    let stalled = limits.may_replace && !proving && (no_capacity || no_room) && alarms::unread(fleet, None).is_none();
    let replaced = if stalled { fleet.units(Member::has_passed) } else { fleet.proven() };
    Proposal::trim(fleet, OLD, limits.slots.saturating_sub(replaced))
}

/// How many old units go once `new` slots are new. For 6 of the 10, that is 3 of the 7.
fn displaced(fleet: Situation<'_>, limits: Limits, new: u32) -> u32 {
    // An instance that will not stop may leave too little room for every slot to be filled.
    let fillable = limits.slots.min(ceiling::usable(fleet));
    fleet.count(Role::Old).saturating_sub(fillable.saturating_sub(new))
}

/// Those of the 3 that cannot serve need not wait for their replacements.
fn retire_broken(StepInput { fleet, limits, wanted }: StepInput<'_>) -> Proposal {
    Proposal::MakeRoom {
        units: displaced(fleet, limits, wanted),
        fit: Fit::Within,
        among: |_, member| member.role == Role::Old && member.cannot_serve(),
    }
}

/// The batch needs 3 more, and the ceiling has room for 1. So 2 old instances go first, which the floor just allows.
fn make_room(StepInput { fleet, limits, wanted }: StepInput<'_>) -> Proposal {
    let missing = wanted.saturating_sub(fleet.count(Role::New));
    let lacking = missing.saturating_sub(ceiling::room_after_departures(fleet));
    let over = if missing > 0 { ceiling::excess_after_departures(fleet) } else { 0 };
    let most = displaced(fleet, limits, slots::taken_by_new(fleet, wanted));
    Proposal::MakeRoom { units: (lacking + over).min(most), fit: Fit::AtLeast, among: OLD }
}
