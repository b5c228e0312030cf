//! The floor, the ceiling, and how an instance may be stopped.

use super::{Broken, Finding, Scene, gates, require};
use crate::{
    api::{Amount, Duration, Handling, StrategyType},
    rollout::{Admission, Life},
    simulator::machine::Machine,
};

fn floor(scene: Scene<'_>) -> u32 {
    let size = scene.size();
    match scene.simulation.spec.strategy.min_healthy() {
        Amount::Count(count) => count.min(size),
        Amount::Percent(percent) => (0..=size).find(|serving| serving * 100 >= size * percent).unwrap(),
    }
}

/// While the fleet is moving to `target`. Whole instances may not add up to a number of units exactly.
fn ceiling(scene: Scene<'_>, target: &str) -> u32 {
    let (strategy, world, size) = (&scene.simulation.spec.strategy, &scene.simulation.world, scene.size());
    let weight = world.releases[target].weight.unwrap_or(1);
    let others = world.machines.values().filter(|machine| machine.revision != target && !machine.standby);
    let other_weights: Vec<_> = others.map(Machine::units).collect();
    let heaviest = other_weights.iter().copied().max().unwrap_or(weight);
    // The most that can be needed to have `units`, if no old instance can be spared.
    let needed_for = |units: u32| {
        let alike = other_weights.iter().all(|other| *other == weight);
        if alike || units == 0 { units.div_ceil(weight) * weight } else { units + heaviest - 1 }
    };
    let full = size.div_ceil(weight) * weight;
    let asked = match strategy.max_total() {
        Amount::Count(count) => count,
        Amount::Percent(percent) => size * percent / 100,
    };
    let sets = match strategy.kind {
        StrategyType::Immutable | StrategyType::BlueGreen => full + full.max(needed_for(size)),
        StrategyType::Rolling | StrategyType::InPlace => full,
    };
    let one_at_a_time = [strategy.min_healthy(), strategy.max_total()] == [Amount::Percent(100); 2];
    let surge = if one_at_a_time || strategy.surge_when_no_room { needed_for(floor(scene)) + weight } else { 0 };
    asked.max(sets).max(surge)
}

/// A launch that was decided under a higher ceiling is not excused.
pub fn has_room(scene: Scene<'_>, revision: &str) -> Finding {
    let (world, history) = (&scene.simulation.world, scene.history);
    let weight = world.releases[revision].weight.unwrap_or(1);
    let target = history.stable.as_ref().filter(|_| !scene.in_progress()).unwrap_or(&history.attempt.revision);
    let existing = scene.units(|machine| !machine.standby);
    require(existing + weight <= ceiling(scene, target), Broken::Ceiling)
}

pub fn may_stop(scene: Scene<'_>, machine: &Machine) -> Finding {
    let (now, strategy) = (scene.simulation.world.now, &scene.simulation.spec.strategy);
    let useful = machine.admission != Admission::Never
        && machine.life(now) != Life::Starting
        && machine.release.defect.is_none()
        && machine.release.bootstrap == Duration::ZERO
        && machine.lapse.is_none()
        && !machine.dead;
    let claimed = machine.protected && !machine.standby && strategy.protected_instances != Handling::Replace;
    require(!(claimed && useful), Broken::Protection)?;
    match machine.admission {
        _ if machine.life(now) == Life::Dead => Ok(()),
        Admission::Never => Ok(()),
        Admission::Automatic => keeps_floor(scene, machine),
        Admission::Admitted => require(machine.life(now) == Life::Starting, Broken::Drain),
        // A group's load balancer drains an instance itself, and the simulated one takes no time over it.
        Admission::Withdrawn { .. } if scene.simulation.spec.ec2.is_some() => Ok(()),
        Admission::Withdrawn { since } => require(now >= since + strategy.drain_time, Broken::Drain),
    }
}

pub fn keeps_floor(scene: Scene<'_>, victim: &Machine) -> Finding {
    let now = scene.simulation.world.now;
    let counts = |machine: &Machine| machine.serving_since(now).is_some() && gates::has_passed(scene, machine).is_ok();
    let sound = victim.release.defect.is_none() && victim.lapse.is_none() && victim.answers(now);
    let left = scene.units(|machine| machine.id != victim.id && counts(machine));
    require(!(sound && counts(victim)) || left >= floor(scene), Broken::Floor)
}
