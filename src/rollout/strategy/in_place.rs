//! `InPlace`: withdraw a batch, update it where it stands, and admit it again.

use super::{RollStrategy, rolling};
use crate::{
    api::{Phase, StrategyType},
    rollout::{
        EventKind, Life,
        instance::roster::{Member, Role},
        pass::{Planner, Turn},
        rules::floor::{Fit, costs_nothing},
        run::phases,
    },
};

pub struct InPlace;

impl RollStrategy for InPlace {
    fn batch_size(&self, pass: &Planner<'_>, done: u32) -> u32 {
        let bounds = pass.bounds;
        rolling::batch_within(pass, done, bounds.batch, bounds.size - bounds.floor + most_spares(pass))
    }

    fn shape(&self, pass: &mut Planner<'_>) {
        let wanted = rolling::new_wanted(pass);
        let doomed = |pass: &Planner<'_>| {
            pass.count(Role::Old)
                .saturating_sub(pass.slots() - wanted)
                .min(wanted.saturating_sub(pass.count(Role::New)))
        };
        if rolling::is_replacing(pass) {
            pass.update(&next_to_update(pass, doomed(pass)));
        }
        let updating = pass.count(Role::Old) > 0
            || pass.roster.iter().any(|member| member.role == Role::New && !member.is_proven());
        let keep = if updating { most_spares(pass) } else { 0 };
        retire_useless_spares(pass);
        pass.trim(Role::Spare, keep);
        rolling::fill(pass, wanted.min(pass.slots().saturating_sub(pass.count(Role::Old))));

        if rolling::is_replacing(pass) && doomed(pass) > 0 {
            let busy = pass.roster.count(|member| member.role == Role::New && !member.is_healthy());
            let missing = keep.min(doomed(pass) + busy).saturating_sub(pass.count(Role::Spare));
            // A spare on the new revision would take more than the share that a checkpoint allows.
            if phases::checkpoints_ahead(pass).next().is_some() && pass.run().phase == Phase::Replacing {
                pass.launch_stable(missing);
            } else {
                pass.launch_new(missing);
            }
        }
    }

    fn uses_spares(&self) -> bool {
        true
    }
}

/// A spare that does not serve holds no floor, and the breaker replaces only those of the run's revision.
fn retire_useless_spares(pass: &mut Planner<'_>) {
    // One that the run launched on the stable revision is waited for, as long as another would be just like it.
    let awaited = phases::checkpoints_ahead(pass).next().and(pass.status.stable_revision.clone());
    let first_serial = pass.run().first_serial;
    pass.retire(u32::MAX, |member| {
        let is_awaited = member.instance.serial >= first_serial && Some(&member.instance.revision) == awaited.as_ref();
        member.role == Role::Spare && !member.current && costs_nothing(member) && !is_awaited
    });
}

fn next_to_update(pass: &Planner<'_>, wanted: u32) -> Vec<usize> {
    let old_spares = pass.roster.iter().any(|member| member.role == Role::Spare && !member.current);
    let updatable = |member: &Member<'_>| match member.instance.life {
        Life::Dead => false,
        // Its launch would be taken back, an old spare would get its slot, and the same launch would be decided again.
        Life::Requested => !old_spares,
        _ => true,
    };
    pass.choose(wanted, Fit::AtLeast, |member| member.role == Role::Old && updatable(member))
}

/// Spares are launched only where the floor lets no instance out of service.
fn most_spares(pass: &Planner<'_>) -> u32 {
    let bounds = pass.bounds;
    let heaviest = pass.roster.iter().map(|member| member.instance.units()).max().unwrap_or(1);
    if bounds.floor + heaviest <= bounds.size {
        0
    } else {
        bounds.batch.next_multiple_of(heaviest.max(1)).min(bounds.ceiling - bounds.size)
    }
}

/// A change that needs new instances makes the run a Rolling one.
pub fn fall_back(pass: &mut Planner<'_>) -> Result<(), Turn> {
    let run = pass.run();
    let refresh = pass.roster.iter().any(|member| member.role == Role::Old && member.instance.revision == run.revision);
    let why = match pass.observed.in_place_obstacles.get(&run.revision) {
        _ if refresh => "instances that already run the revision are to be replaced",
        Some(obstacle) => obstacle,
        None => return Ok(()),
    };
    pass.emit(
        EventKind::StrategyChanged,
        format!("Replacing instances (Rolling) instead of updating them in place: {why}"),
    );
    pass.run_mut().strategy = StrategyType::Rolling;
    pass.forget_unstarted();
    Err(Turn::Again)
}
