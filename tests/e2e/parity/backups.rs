//! Restores, orphans, and other hands on the Fleet's objects.

use super::*;

/// As a backup tool creates it again.
fn restored(object: &Value) -> Value {
    let lost = json!({"uid": null, "resourceVersion": null, "ownerReferences": null, "managedFields": null, "finalizers": null});
    merged(object.clone(), &json!({"metadata": lost, "status": null}))
}

async fn has_owners(lab: &Lab, kind: &str) {
    let is_owned = |object: &Value| object["metadata"]["ownerReferences"][0]["controller"] == true;
    eventually(async || holds(lab.list(kind).await.iter().all(is_owned), format!("some {kind} have no owner"))).await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_template_with_ampersands_rolls_there_and_back() {
    compare("A template with `&&`, `<` and `>` is rolled to another and back", async |side| {
        side.start(1).await;
        for tag in ["2", "1"] {
            side.release(&app(tag, &[])).await;
            side.completes().await;
        }
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_revision_that_was_stored_unescaped_is_rolled_back_to_and_orphaned() {
    let mut lab = Lab::new().await;
    lab.deploy(&app("1", &[]), &json!({"replicas": 1, "strategy": {"drainTime": "1s"}})).await;
    lab.stop().await;
    // This client writes JSON as storage format 1 did.
    let stored = lab.list("controllerrevisions").await.remove(0);
    let path = format!("controllerrevisions/{}", text(&stored["metadata"]["name"]));
    lab.delete(&path).await;
    lab.create(
        "controllerrevisions",
        &merged(stored, &json!({"metadata": {"uid": null, "resourceVersion": null, "annotations": null}})),
    )
    .await;
    assert_contains(&lab.call("PATCH", &path, &json!({"revision": 9})).await.unwrap_err(), "immutable");
    lab.start(&[]).await;
    for tag in ["2", "1"] {
        lab.release(&app(tag, &[])).await;
        lab.completes().await;
    }
    let reused = lab.get(&path).await;
    assert_eq!(
        (&reused["revision"], reused["metadata"]["annotations"]["fleetroll.dev/completed"].is_string()),
        (&json!(3), true)
    );
    lab.kubectl("delete fleet web --cascade=orphan --timeout 2m").await;
    assert_eq!((lab.list("controllerrevisions").await.len(), lab.serving("1").await.len()), (2, 1));
}

#[tokio::test]
#[timeout(600_000)]
async fn orphans_are_adopted_with_no_restart_and_then_rolled() {
    compare("It is deleted with `--cascade=orphan`, applied again, and given a release", async |side| {
        side.start(2).await;
        let before = side.names("pods").await;
        side.kubectl(&format!("delete {} --cascade=orphan", side.path())).await;
        side.apply(&side.manifest(&app("1", &[]), &json!({"replicas": 2}))).await.ok();
        side.completes().await;
        for kind in ["pods", "controllerrevisions"] {
            has_owners(side, kind).await;
        }
        assert_eq!(side.names("pods").await, before);
        side.release(&app("2", &[])).await;
        side.completes().await;
        side.settles_at(2).await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_restore_after_a_bad_release_serves_the_stable_revision() {
    compare("It is restored with no uids, owners or status, after a release that crashes", async |side| {
        side.start(2).await;
        side.release(&app("crash", &[])).await;
        side.launches("crash").await;
        side.tells("Rolled back").await;
        let kinds = ["pods", side.pick("replicasets", "controllerrevisions"), side.pick("deployments", "fleets")];
        let mut backup = Vec::new();
        for kind in kinds {
            backup.extend(side.list(kind).await.iter().map(|object| (kind, restored(object))));
        }
        let before = side.serving("1").await;
        side.kubectl(&format!("delete {} --cascade=foreground", side.path())).await;
        side.settles_at(0).await;
        for (kind, object) in &backup {
            side.create(kind, object).await;
        }
        side.serves("1", 2).await;
        side.tells("Rolled back").await;
        has_owners(side, "pods").await;
        assert_eq!(side.serving("1").await, before);
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_pod_that_another_controller_owns_is_never_taken() {
    let lab = Lab::new().await;
    let owner = lab.create("configmaps", &json!({"metadata": {"name": "other"}})).await;
    let metadata = json!({
        "name": "theirs", "annotations": {"fleetroll.dev/serial": "1"},
        "labels": {"fleetroll.dev/fleet": "web", "fleetroll.dev/revision": "00000000"},
        "ownerReferences": [{"apiVersion": "v1", "kind": "ConfigMap", "name": "other", "uid": owner["metadata"]["uid"], "controller": true}],
    });
    lab.create("pods", &merged(app("3", &[]), &json!({"metadata": metadata}))).await;
    lab.deploy(&app("1", &[]), &json!({"replicas": 1})).await;
    lab.settles_at(2).await;
    assert_eq!(lab.get("pods/theirs").await["metadata"]["ownerReferences"], metadata["ownerReferences"]);
}

#[tokio::test]
#[timeout(600_000)]
async fn a_stable_revision_that_is_deleted_is_stored_again() {
    let mut lab = Lab::new().await;
    let spec = json!({"replicas": 1, "strategy": {"type": "Recreate", "drainTime": "1s"}, "failure": {"circuitBreaker": {"threshold": 1}}});
    lab.deploy(&app("1", &[]), &spec).await;
    lab.kubectl("delete controllerrevisions --all --wait=false").await;
    eventually(async || holds(lab.list("controllerrevisions").await.len() == 1, "not stored again")).await;
    lab.start(&[]).await;
    lab.release(&app("crash", &[])).await;
    lab.rolls_back("CircuitBreaker").await;
    assert_eq!(lab.serving("1").await.len(), 1);
}

#[tokio::test]
#[timeout(600_000)]
async fn a_pod_that_is_relabelled_out_of_its_service_is_let_go_and_replaced() {
    compare("A Pod is relabelled out of its Service", async |side| {
        side.start(2).await;
        let pod = format!("pods/{}", side.serving("1").await[0]);
        side.patch(&pod, &json!({"metadata": {"labels": {"app": "debug"}}})).await;
        side.serves("1", 3).await;
        eventually(async || holds(side.get(&pod).await["metadata"]["ownerReferences"].is_null(), "still owned")).await;
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn only_a_label_that_matters_makes_a_pod_a_stray() {
    let lab = Lab::new().await;
    let labels = json!({"metadata": {"labels": {"tier": "front", "role": "replica"}}});
    lab.deploy(&merged(app("1", &[]), &labels), &json!({"replicas": 3})).await;
    let service =
        json!({"metadata": {"name": "web"}, "spec": {"selector": {"tier": "front"}, "ports": [{"port": 80}]}});
    lab.create("services", &service).await;
    let pods: Vec<_> = lab.serving("1").await.iter().map(|pod| format!("pods/{pod}")).collect();
    for (pod, labels) in
        pods.iter().zip([json!({"role": "primary"}), json!({"tier": "none"}), json!({"fleetroll.dev/fleet": null})])
    {
        lab.patch(pod, &json!({"metadata": {"labels": labels}})).await;
    }
    lab.settles_at(5).await;
    for (pod, owned) in pods.iter().zip([true, false, false]) {
        eventually(async || holds(lab.get(pod).await["metadata"]["ownerReferences"].is_array() == owned, pod)).await;
    }
}
