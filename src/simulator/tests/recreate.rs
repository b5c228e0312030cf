//! Recreate.

use super::*;

fn fleet() -> Bench {
    Bench::new(json!({"replicas": 3, "strategy": {"type": "Recreate"}}))
}

#[test]
fn every_old_instance_is_drained_and_gone_before_a_new_one_starts() {
    let mut bench = fleet();
    bench.release("v2", GOOD).completes();
    assert_eq!(
        [bench.times("Withdraw"), bench.times("Terminate"), bench.times("Launch")],
        [[(0, 3)], [(5, 3)], [(7, 3)]]
    );
    bench.restart_log();
    assert_eq!(bench.request("refresh", "1").completes().extremes(), (0, 3));
}

#[test]
fn a_rollback_overlaps_no_more_than_the_rollout_did() {
    assert_eq!(fleet().release("v2", CRASHES).rolls_back(Cause::CircuitBreaker).extremes(), (0, 3));
}

#[test]
fn it_waits_for_an_instance_that_is_overdue() {
    let mut bench = fleet();
    let stuck = bench.serving("v1")[0].clone();
    bench.world.change(&stuck, |machine| machine.stuck = true);
    assert_eq!(bench.release("v2", GOOD).wait(3600).says("which is overdue").existing("v2"), 0);
    bench.world.machines.remove(&stuck);
    bench.completes();
}
