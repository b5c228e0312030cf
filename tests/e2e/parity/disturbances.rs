//! Evictions, lost nodes, pauses and scaling.

use super::*;
use crate::support::nodes::MockNodes;

#[tokio::test]
#[timeout(600_000)]
async fn a_node_drain_during_a_bad_release_leaves_every_pod_serving() {
    compare("The old Pods are evicted one by one while a release is never ready", async |side| {
        side.start(4).await;
        side.release(&never_ready()).await;
        side.launches("2").await;
        sleep(3.0).await;
        for pod in side.serving("1").await {
            side.evict(&pod).await;
            side.serves("1", side.pick(3, 4)).await;
        }
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn an_eviction_in_each_phase_is_healed_and_not_counted() {
    compare("A Pod is evicted in a batch, at a checkpoint and while baking", async |side| {
        let strategy = json!({"checkpoints": [{"percent": 50, "delay": "10s"}], "bakeTime": "12s", "drainTime": "1s"});
        let spec = json!({"replicas": 4, "strategy": strategy, "failure": {"circuitBreaker": {"threshold": 1}}});
        side.start_with(&app("1", &[]), &side.pick(json!({"replicas": 4}), spec)).await;
        side.release(&app("2", &[("SERVE_AFTER", "3")])).await;
        for (phase, tag) in [("Batch 1", "1"), ("checkpoint", "2"), ("baking", "2")] {
            side.tells(phase).await;
            side.serves(tag, 1).await;
            side.evict(&side.serving(tag).await[0]).await;
            side.serves("", 4).await;
        }
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_paused_fleet_ships_nothing_new() {
    compare("It is paused and given a new template; a Pod is evicted and it is scaled out", async |side| {
        side.start(2).await;
        side.edit(&json!({"paused": true})).await;
        side.release(&app("2", &[])).await;
        side.evict(&side.serving("1").await[0]).await;
        side.edit(&json!({"replicas": 4})).await;
        side.serves("1", 4).await;
        side.settles_at(4).await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_scale_in_keeps_the_share_of_a_held_release() {
    compare("A release that is held part of the way is scaled from 5 to 2", async |side| {
        let one_in_five = json!({"rollingUpdate": {"maxSurge": 1, "maxUnavailable": 0}});
        let strategy = side.pick(one_in_five, json!({"checkpoints": [{"percent": 20}], "drainTime": "1s"}));
        side.start_with(&app("1", &[]), &json!({"replicas": 5, "strategy": strategy})).await;
        side.release(&app("2", &[("SERVE_AFTER", "4")])).await;
        side.launches("2").await;
        side.tells("checkpoint").await;
        side.edit(&side.pick(json!({"paused": true, "replicas": 2}), json!({"replicas": 2}))).await;
        if side.is_fleet {
            side.settles_at(2).await;
            assert_eq!(side.serving("1").await.len(), 1);
        } else {
            eventually(async || holds(side.serving("").await.len() == 2, "not scaled in yet")).await;
        }
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_bad_release_applied_at_zero_is_judged_when_it_first_runs() {
    compare("A release that crashes is applied at 0 replicas, and then scaled to 2", async |side| {
        side.start(1).await;
        side.edit(&json!({"replicas": 0})).await;
        side.settles_at(0).await;
        side.release(&app("crash", &[])).await;
        side.completes().await;
        side.edit(&json!({"replicas": 2})).await;
        side.launches("crash").await;
        side.tells("Rolled back").await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn an_old_pod_makes_way_for_one_that_needs_its_host_port() {
    compare("The new Pod needs the old one's host port, and the floor is 0", async |side| {
        let ports = json!({"ports": [{"containerPort": 8080, "hostPort": side.pick(18_001, 18_002)}]});
        let strategy =
            side.pick(json!({"rollingUpdate": {"maxSurge": 1, "maxUnavailable": 1}}), json!({"minHealthy": 0}));
        side.start_with(&with_container(app("1", &[]), &ports), &json!({"replicas": 1, "strategy": strategy})).await;
        side.release(&with_container(app("2", &[]), &ports)).await;
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_pod_that_never_finishes_terminating_holds_no_second_set_back() {
    compare("A Pod is stuck terminating; the Fleet is BlueGreen", async |side| {
        let quick = |tag| merged(app(tag, &[]), &json!({"spec": {"terminationGracePeriodSeconds": 1}}));
        side.start_with(
            &quick("1"),
            &side.pick(json!({"replicas": 2}), json!({"replicas": 2, "strategy": {"type": "BlueGreen"}})),
        )
        .await;
        let stuck = &side.serving("1").await[0];
        side.patch(&format!("pods/{stuck}"), &json!({"metadata": {"finalizers": ["example.com/never"]}})).await;
        side.evict(stuck).await;
        side.release(&quick("2")).await;
        side.completes().await;
        side.tells(&format!("{stuck} is overdue")).await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_lost_node_is_healed_under_a_tight_ceiling() {
    compare("One node of three dies, with no surge allowed", async |side| {
        let mut nodes = MockNodes::start(side).await;
        let strategy =
            side.pick(json!({"rollingUpdate": {"maxSurge": 0}}), json!({"minHealthy": "50%", "maxTotal": "100%"}));
        side.start_with(&nodes.app("1"), &json!({"replicas": 6, "strategy": strategy})).await;
        nodes.lose_one().await;
        side.serves("1", 6).await;
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_node_lost_during_a_bad_release_is_healed_with_the_stable_revision() {
    compare("One node of three dies while a release is never ready", async |side| {
        let mut nodes = MockNodes::start(side).await;
        side.start_with(&nodes.app("1"), &json!({"replicas": 6})).await;
        side.release(&nodes.app("unready")).await;
        side.launches("unready").await;
        sleep(3.0).await;
        nodes.lose_one().await;
        side.serves("1", side.pick(5, 6)).await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_node_lost_at_a_checkpoint_is_healed_and_the_rollout_completes() {
    compare("One node of three dies while a release is held; the Fleet is BlueGreen", async |side| {
        let mut nodes = MockNodes::start(side).await;
        let held = json!({"strategy": {"type": "BlueGreen", "checkpoints": [{"percent": 100}]}});
        side.start_with(&nodes.app("1"), &merged(json!({"replicas": 6}), &side.pick(json!({}), held))).await;
        side.edit(&json!({"paused": !side.is_fleet})).await;
        side.release(&nodes.app("2")).await;
        side.tells("checkpoint").await;
        nodes.lose_one().await;
        side.serves("1", 6).await;
        side.edit(&json!({"paused": false})).await;
        if side.is_fleet {
            side.request("promote", "ID/100").await;
        }
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_scale_in_takes_pods_evenly_from_the_zones_of_their_nodes() {
    let (mut lab, nodes_readable) = (Lab::new().await, "/apis/rbac.authorization.k8s.io/v1/clusterrolebindings");
    lab.create(nodes_readable, &lab.binding("ClusterRole", "fleetroll-under-test")).await;
    let nodes = MockNodes::start(&lab).await;
    lab.deploy(&nodes.app("1"), &json!({"replicas": 6, "strategy": {"drainTime": "1s"}})).await;
    let pods = lab.list("pods").await;
    // Where Pods have no zone of their own, two nodes are now one zone: it has four Pods, and the other two.
    let labelled = pods[0]["metadata"]["labels"]["topology.kubernetes.io/zone"].is_string();
    lab.patch(
        &format!("/api/v1/nodes/{}-b", lab.namespace),
        &json!({"metadata": {"labels": {"topology.kubernetes.io/zone": "c"}}}),
    )
    .await;
    lab.start(&[]).await;
    lab.edit(&json!({"replicas": 3})).await;
    lab.settles_at(3).await;
    lab.edit(&json!({"replicas": 2})).await;
    lab.settles_at(2).await;
    let mut left: Vec<_> = lab.list("pods").await.iter().map(|pod| text(&pod["spec"]["nodeName"]).to_owned()).collect();
    left.sort();
    assert!(left[0] != left[1] && (labelled || left[0].ends_with("-a")), "{left:?}");
}

#[tokio::test]
#[timeout(600_000)]
async fn the_pod_that_is_cheapest_to_delete_goes_first() {
    compare("It is scaled in, and its oldest Pod has the lowest `pod-deletion-cost`", async |side| {
        side.start(1).await;
        let cheap = side.serving("1").await.remove(0);
        side.edit(&json!({"replicas": 3})).await;
        side.completes().await;
        let cost = json!({"metadata": {"annotations": {"controller.kubernetes.io/pod-deletion-cost": "-100"}}});
        side.patch(&format!("pods/{cheap}"), &cost).await;
        sleep(2.0).await;
        side.watch().await;
        side.edit(&json!({"replicas": 2})).await;
        side.settles_at(2).await;
        assert!(!side.serving("1").await.contains(&cheap));
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn recreate_never_runs_two_revisions_at_once() {
    compare("`Recreate`, of Pods that take 3 s to stop", async |side| {
        side.start_with(&app("1", &[("EXIT_AFTER", "3")]), &json!({"replicas": 2, "strategy": {"type": "Recreate"}}))
            .await;
        let witness = Witness::start(side).await;
        side.release(&app("2", &[])).await;
        side.completes().await;
        // A Deployment starts once the old containers have ended, which is a moment before their Pods go.
        assert!(!side.is_fleet || witness.seen().await.most_existing == 2);
    })
    .await;
}
