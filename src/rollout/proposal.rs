//! What a strategy would like to happen. `Decisions` grants as much of it as the rules allow.

use super::{
    instance::member::{Member, Role},
    rules::victims::Fit,
    situation::Situation,
};

/// Says which instances a proposal is about. The rules choose among them.
pub type Among = fn(Situation<'_>, &Member<'_>) -> bool;

/// All counts are in capacity units, and any may be 0.
#[derive(Clone, Copy)]
pub enum Proposal {
    /// Launch so many of the run's revision, and then so many of the stable one.
    Launch { new: u32, stable: u32 },
    /// Retire instances that the fleet has no more place for.
    Retire { units: u32, among: Among },
    /// Retire old instances before their replacements have passed.
    MakeRoom { units: u32, fit: Fit, among: Among },
    /// Update old instances in place.
    Update { units: u32, among: Among },
}

pub const OLD: Among = |_, member| member.role == Role::Old;
pub const NEW: Among = |_, member| member.role == Role::New;

impl Proposal {
    /// Retire these instances down to `keep`.
    pub fn trim(fleet: Situation<'_>, among: Among, keep: u32) -> Self {
        Self::Retire { units: fleet.units(|member| among(fleet, member)).saturating_sub(keep), among }
    }
}
