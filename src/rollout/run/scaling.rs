//! Scaling and healing.

use crate::{
    api::{DepartureReason, Duration, StrategyType},
    rollout::{
        Instance, Life, Sizing,
        instance::roster::{Member, Role, is_abandoned},
        pass::Planner,
        rules::floor::{self, Fit},
        wait::Wait,
    },
};

/// A node that rejects whatever it is sent would otherwise be sent instances as fast as it can reject them.
const SHORTEST_LIFE: Duration = Duration::seconds(10);

/// Keeps the fleet at its size, on the stable revision, while no run is active.
pub fn tend(pass: &mut Planner<'_>) -> Wait {
    if pass.observed.sizing == Sizing::Platform {
        return if pass.roster.healthy() >= pass.bounds.size { Wait::Nothing } else { Wait::for_instances(pass) };
    }
    if pass.input.status.desired_replicas != pass.bounds.size {
        pass.rollout.left_as_is = false;
    }
    clear_out(pass);
    floor::reprieve(pass);
    let size = pass.bounds.size;
    let useful =
        |pass: &Planner<'_>| pass.roster.count(|member| member.stays() && !is_abandoned(pass, &member.instance));
    if !pass.rollout.left_as_is || pass.observed.sizing == Sizing::Borrowed {
        // Those that will never serve go first, or the launch of their replacements would be taken back for them.
        let surplus = pass.roster.count(Member::stays).saturating_sub(size);
        let victims =
            pass.choose(surplus, Fit::Within, |member| member.stays() && is_abandoned(pass, &member.instance));
        pass.terminate(&victims, DepartureReason::Replaced);
        pass.retire(useful(pass).saturating_sub(size), Member::stays);
    }
    pass.launch_stable(size.saturating_sub(useful(pass)));
    if pass.roster.healthy() >= size { Wait::Nothing } else { Wait::for_instances(pass) }
}

/// Removes the instances that will never serve.
pub fn clear_out(pass: &mut Planner<'_>) {
    let replace_at = |instance: &Instance| (instance.life == Life::Dead).then(|| instance.created_at + SHORTEST_LIFE);
    let next = pass.roster.iter().filter_map(|member| replace_at(&member.instance)).filter(|at| *at > pass.now).min();
    if let Some(next) = next {
        pass.reached(next);
    }
    let run = pass.run();
    let in_place = run.is_active() && run.strategy == StrategyType::InPlace;
    // The remains of a first rollout that failed are all there is to look into.
    let keep_remains = !run.is_active() && (pass.rollout.left_as_is || pass.status.stable_revision.is_none());
    pass.discard(|pass, member| {
        let instance = &member.instance;
        let mendable = in_place && (instance.was_updated() || member.is_updating());
        let abandoned = member.role != Role::Standby && !keep_remains && !mendable && is_abandoned(pass, instance);
        abandoned || replace_at(instance).is_some_and(|at| at <= pass.now)
    });
}
