//! Which of the instances that stay should have traffic.

use super::floor;
use crate::rollout::{
    instance::member::{Member, Role},
    observation::Admission,
    situation::Situation,
};

pub fn to_admit(fleet: Situation<'_>) -> Vec<&Member<'_>> {
    let holds_new = fleet.method().holds_new(fleet.run().phase);
    let parks_old = fleet.method().parks_old(fleet.run().phase);
    let arriving = fleet.units(|member| {
        let instance = &member.instance;
        member.stays() && !member.is_updating() && instance.admission == Admission::Admitted && instance.is_idle()
    });
    let mut lacking = fleet.size().saturating_sub(fleet.healthy() + arriving);
    let candidates = fleet.members.iter().filter(|member| member.stays() && member.health.admissible);
    let admit = |member: &&Member<'_>| match member.instance.admission {
        Admission::Automatic | Admission::Admitted => false,
        _ if member.abandoned || (holds_new && member.current) || (parks_old && member.role == Role::Old) => false,
        Admission::Never => true,
        Admission::Withdrawn { .. } if member.current && !fleet.progress.rollout.left_as_is => true,
        // Any other comes back only while the fleet is short.
        Admission::Withdrawn { .. } => {
            let needed = lacking > 0 || member.role == Role::Spare;
            lacking = lacking.saturating_sub(member.instance.units());
            needed
        }
    };
    candidates.filter(admit).collect()
}

/// Those on standby, and an old set that is kept only for the way back, once the others hold the floor.
pub fn to_set_aside(fleet: Situation<'_>) -> Vec<&Member<'_>> {
    let parks_old = fleet.method().parks_old(fleet.run().phase);
    let aside = |member: &Member<'_>| member.role == Role::Standby || (parks_old && member.role == Role::Old);
    let floor_holds = floor::is_held_by(fleet, |member| !aside(member));
    let admitted =
        fleet.members.iter().filter(|member| aside(member) && member.instance.admission == Admission::Admitted);
    admitted.filter(|member| floor_holds || !member.instance.is_ready()).collect()
}
