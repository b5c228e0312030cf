//! Scaling and healing, alone and during a rollout.

use super::*;

#[test]
fn scaling_in_drains_and_makes_no_rollout() {
    let mut bench = Bench::new(json!({"replicas": 6}));
    bench.restart_log();
    bench.scale(2).wait(60).is_all_on("v1");
    assert_eq!((bench.times("Withdraw"), bench.times("Terminate")), (vec![(0, 4)], vec![(5, 4)]));
    assert_eq!((bench.status.rollout.as_ref().unwrap().id, bench.state()), (1, RolloutState::Completed));
}

#[test]
fn a_size_that_bounces_back_takes_back_the_draining_instances() {
    let mut bench = Bench::new(json!({"replicas": 6}));
    bench.restart_log();
    bench.scale(2).wait(3).scale(6).wait(60).is_all_on("v1");
    assert_eq!(bench.total("Launch"), 0);
}

#[test]
fn a_sync_that_resets_the_size_with_a_new_template_keeps_the_floor_then_in_force() {
    let mut bench = Bench::new(json!({"replicas": 6}));
    bench.spec.replicas = Some(2);
    bench.release("v2", GOOD).wait(5).scale(6).completes();
    assert_eq!((bench.extremes().0, bench.status.rollout.as_ref().unwrap().id), (2, 2));
}

#[test]
fn scale_out_uses_the_new_revision_within_the_checkpoints_share() {
    let mut bench = Bench::new(json!({"replicas": 4, "strategy": {"checkpoints": [{"percent": 25}]}}));
    bench.release("v2", GOOD).wait(60).scale(12).wait(60).says("at its 25% checkpoint");
    assert_eq!((bench.serving("v1").len(), bench.serving("v2").len()), (9, 3));
    bench.request("promote", "ID/25").scale(20).completes();
    assert_eq!(
        bench
            .log()
            .actions
            .iter()
            .filter(|(_, action)| matches!(action, Action::Launch(launch) if launch.revision == "v1"))
            .count(),
        6
    );
}

#[test]
fn after_a_failure_scaling_and_healing_use_the_stable_revision() {
    let mut bench = Bench::new(json!({"replicas": 4, "failure": {"rollback": false}}));
    bench.release("v2", Release { spared: 2, ..CRASHES }).fails(Cause::CircuitBreaker).wait(60);
    let victim = bench.serving("v2")[0].clone();
    bench.evict(&victim);
    bench.wait(60).scale(8).wait(60);
    assert_eq!((bench.serving("v1").len(), bench.serving("v2").len()), (7, 1));
}

#[test]
fn a_dead_instance_is_replaced_and_the_fleet_is_not_ready_meanwhile() {
    let mut bench = Bench::new(json!({"replicas": 2}));
    bench.world.change("v1-01", |machine| machine.dead = true);
    assert_eq!(bench.wait(1).status.conditions[1].kind, "Reconciling");
    bench.wait(60).is_all_on("v1");
    assert_eq!(bench.status.conditions[0].status, "True");
}

#[test]
fn an_empty_fleet_takes_a_revision_at_once() {
    assert_eq!(Bench::new(json!({"replicas": 0})).release("v2", GOOD).completes().took(), 0);
}

#[test]
fn a_fleet_that_lost_its_status_keeps_its_instances() {
    let mut bench = Bench::new(json!({"replicas": 3}));
    bench.restart_log();
    bench.status = crate::api::FleetStatus::default();
    assert!(bench.completes().log().actions.is_empty());
    bench.scale(4).wait(60).is_all_on("v1");
}
