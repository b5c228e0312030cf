//! Quotas, policies and webhooks.

use super::*;

async fn set_quota(lab: &Lab, hard: &Value) {
    lab.create("resourcequotas", &json!({"metadata": {"name": "limit"}, "spec": {"hard": hard}})).await;
    eventually(async || holds(lab.get("resourcequotas/limit").await["status"]["used"].is_object(), "not counted yet"))
        .await;
}

fn is_version_2(pod: &Value) -> bool {
    text(&pod["spec"]["containers"][0]["image"]).ends_with(":2")
}

#[tokio::test]
#[timeout(600_000)]
async fn a_full_quota_is_rolled_through_where_the_floor_allows() {
    compare("A quota allows no extra Pod, and the floor is 75%", async |side| {
        let spec = side
            .pick(json!({"replicas": 4}), json!({"replicas": 4, "strategy": {"minHealthy": "75%", "drainTime": "1s"}}));
        side.start_with(&app("1", &[]), &spec).await;
        set_quota(side, &json!({"pods": "4"})).await;
        side.release(&app("2", &[])).await;
        // A ReplicaSet that has been refused may back off for many minutes.
        let patience = std::time::Duration::from_secs(side.pick(40, 300));
        assert!(tokio::time::timeout(patience, side.completes()).await.is_ok() || !side.is_fleet);
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_template_that_cannot_be_stored_stops_neither_the_rollout_nor_healing() {
    compare("A quota allows no more ControllerRevisions; a release, and an eviction", async |side| {
        side.start(2).await;
        set_quota(side, &json!({"count/controllerrevisions.apps": "1"})).await;
        side.release(&app("2", &[])).await;
        side.completes().await;
        side.evict(&side.serving("2").await[0]).await;
        side.serves("2", 2).await;
        side.completes().await;
        side.tells("exceeded quota").await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_webhook_that_denies_the_new_image_with_any_code_stops_no_healing() {
    compare("A webhook denies the new image with 500; the old Pods are evicted", async |side| {
        side.start(2).await;
        let _webhook = side.webhook(|pod| if is_version_2(pod) { Err(500) } else { Ok(json!([])) }).await;
        side.edit(&side.pick(json!({}), json!({"failure": {"patience": "20s"}}))).await;
        side.release(&app("2", &[])).await;
        side.tells("the image is not signed").await;
        for pod in side.serving("1").await {
            side.evict(&pod).await;
            side.serves("1", 2).await;
        }
        if side.is_fleet {
            assert_contains(&side.rolls_back("InvalidTemplate").await, "the image is not signed");
        }
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_policy_that_denies_every_pod_for_a_while_is_waited_out() {
    compare("A policy denies every new Pod for 10 s in mid-rollout", async |side| {
        side.start(3).await;
        side.edit(&side.pick(json!({}), json!({"failure": {"patience": "2s"}}))).await;
        side.release(&app("2", &[("SERVE_AFTER", "5")])).await;
        side.launches("2").await;
        side.deny("CREATE", "true").await;
        tokio::join!(side.tells("the policy says no"), sleep(10.0));
        side.allow().await;
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_refusal_that_is_over_is_not_held_against_a_later_rollback() {
    let lab = Lab::new().await;
    lab.deploy(
        &app("1", &[]),
        &json!({"replicas": 1, "strategy": {"checkpoints": [{"percent": 100}], "drainTime": "1s"}}),
    )
    .await;
    lab.deny("CREATE", "true").await;
    lab.edit(&json!({"replicas": 2})).await;
    lab.says("the policy says no").await;
    lab.edit(&json!({"replicas": 1})).await;
    lab.allow().await;
    lab.release(&app("2", &[])).await;
    lab.says("checkpoint").await;
    lab.settles_at(1).await;
    lab.request("abort", "ID").await;
    lab.rolls_back("Aborted").await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_denial_of_deletes_is_in_status_and_ends_at_the_blocked_timeout() {
    let lab = Lab::new().await;
    lab.deploy(
        &app("1", &[]),
        &json!({"replicas": 1, "strategy": {"drainTime": "1s"}, "failure": {"blockedTimeout": "5s"}}),
    )
    .await;
    lab.deny("DELETE", "true").await;
    lab.release(&app("2", &[])).await;
    let failed = lab.until(|status| status["rolloutState"] == "FAILED").await;
    assert_contains(text(&failed["rollout"]["message"]), "the policy says no");
    lab.allow().await;
    lab.rolls_back("Blocked").await;
    lab.settles_at(1).await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_webhook_that_strips_the_operators_marks_stops_launches_and_is_named() {
    for field in ["annotations", "labels"] {
        let lab = Lab::new().await;
        lab.deploy(&app("1", &[]), &json!({"replicas": 1})).await;
        let patch = json!([{"op": "replace", "path": format!("/metadata/{field}"), "value": {"app": "web"}}]);
        let (webhook, witness) = (lab.webhook(move |_| Ok(patch.clone())).await, Witness::start(&lab).await);
        lab.edit(&json!({"replicas": 2})).await;
        lab.says(&format!("a mutating webhook replaces the {field}")).await;
        sleep(8.0).await;
        assert_eq!(witness.seen().await.created, 1);
        drop(webhook);
        lab.settles_at(2).await;
    }
}

#[tokio::test]
#[timeout(600_000)]
async fn a_pod_that_the_kubelet_rejects_is_counted_and_quoted() {
    let lab = Lab::new().await;
    lab.deploy(&app("1", &[]), &json!({"replicas": 1})).await;
    let sysctls = json!({"spec": {"securityContext": {"sysctls": [{"name": "net.core.somaxconn", "value": "1024"}]}}});
    lab.release(&merged(app("2", &[]), &sysctls)).await;
    assert_contains(&lab.rolls_back("CircuitBreaker").await, "SysctlForbidden");
}

#[tokio::test]
#[timeout(600_000)]
async fn an_update_in_place_that_a_webhook_maps_to_the_same_image_completes() {
    let lab = Lab::new().await;
    let _webhook = lab
        .webhook(|_| Ok(json!([{"op": "replace", "path": "/spec/containers/0/image", "value": "localhost/app:3"}])))
        .await;
    lab.deploy(
        &app("1", &[]),
        &json!({"replicas": 2, "strategy": {"type": "InPlace", "minHealthy": "50%", "drainTime": "1s"}}),
    )
    .await;
    let before = lab.serving("3").await;
    lab.release(&app("2", &[])).await;
    lab.completes().await;
    assert_eq!(lab.serving("3").await, before);
}
