//! Random fleets put through random events. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` widen and move the search.

use std::{
    cell::RefCell,
    hash::{DefaultHasher, Hash, Hasher},
};

use proptest::{prelude::*, strategy::ValueTree, test_runner::TestRunner};

use super::{
    scenarios::{Scenario, config, scenarios},
    *,
};

fn converges_and_falls_silent(scenario: &Scenario) {
    let mut bench = scenario.start();
    scenario.play(&mut bench);

    // Left alone, whatever was in progress comes to a verdict.
    (bench.world.quota, bench.world.obstacle) = (None, None);
    bench.world.machines.retain(|_, machine| machine.gone_at != Some(Timestamp::MAX));
    bench.world.machines.values_mut().for_each(|machine| machine.stuck = false);
    bench.edit(|spec| spec.paused = false);
    for _ in 0..3 {
        bench.request("promote", "ID/50").request("promote", "ID/100").wait(3600);
    }
    assert!(bench.is_over(), "{}", describe(&bench));

    // And from wherever that left it, the fleet takes a good release.
    for machine in bench.world.machines.values_mut().filter(|machine| !machine.reserve) {
        (machine.protected, machine.standby) = (false, false);
    }
    bench.spec.strategy.surge_when_no_room = true;
    bench.spec.strategy.checkpoints.clear();
    bench.spec.health.alarms.clear();
    bench.release("fix", Release { weight: scenario.later_weight, ..GOOD }).completes();
    assert!(bench.world.machines.values().all(|machine| machine.revision == "fix"), "{}", describe(&bench));

    let writes = bench.wait(3600).writes;
    bench.restart_log();
    bench.restart().wait(86_400);
    assert_eq!((bench.writes, bench.log().actions.len(), bench.simulation.wake), (writes, 0, None));
}

fn left_alone(scenario: &Scenario) {
    let mut bench = scenario.start();
    bench.spec.failure = crate::api::FailurePolicy::default();
    bench.release("v2", Release { weight: scenario.later_weight, ..GOOD });
    bench.request("promote", "ID/50").request("promote", "ID/100").wait(86_400);
    let no_room = !bench.events(EventKind::NoRoomToRoll).is_empty();
    let expected = if no_room { RolloutState::InProgress } else { RolloutState::Completed };
    assert_eq!(bench.state(), expected, "{}", describe(&bench));
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn every_step_is_safe_and_the_fleet_converges_and_falls_silent(scenario in scenarios()) {
        converges_and_falls_silent(&scenario);
    }

    #[test]
    fn a_good_release_that_is_left_alone_completes_unless_it_says_that_there_is_no_room(scenario in scenarios()) {
        left_alone(&scenario);
    }
}

thread_local! {
    static DIGEST: RefCell<Option<DefaultHasher>> = const { RefCell::new(None) };
}

pub fn digest(plan: &Plan) {
    DIGEST.with_borrow_mut(|digest| {
        let Some(digest) = digest else { return };
        let Plan { status, actions, events, checks, watch_alarms, wake } = plan;
        let line = format!("{} {actions:?} {events:?} {checks:?} {watch_alarms} {wake:?}", json!(status));
        if std::env::var_os("SHOW_PLANS").is_some() {
            println!("{line}");
        }
        line.hash(digest);
    });
}

/// Holds every plan of the seeded runs still while the planner's code moves.
#[test]
fn the_plans_have_not_changed() {
    let mut runner = TestRunner::new(config(0));
    let mut digests = [DefaultHasher::new(), DefaultHasher::new()];
    for number in 0..1500 {
        let scenario = scenarios().new_tree(&mut runner).unwrap().current();
        if std::env::var("SHOW_PLANS").is_ok_and(|only| only != number.to_string()) {
            continue;
        }
        DIGEST.set(Some(DefaultHasher::new()));
        converges_and_falls_silent(&scenario);
        let digest = DIGEST.take().unwrap().finish();
        println!("run {number} {} {digest:016x}", if scenario.group.is_some() { "group" } else { "pods" });
        digest.hash(&mut digests[usize::from(scenario.group.is_some())]);
    }
    assert_eq!(digests.map(|digest| format!("{:016x}", digest.finish())), ["d709acf54440bac6", "d689c465f9ea6c92"]);
}
