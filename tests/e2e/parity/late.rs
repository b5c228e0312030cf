//! Something that the Pods need comes late.

use super::*;
use crate::support::registry::Registry;

fn needing_secret(tag: &str) -> Value {
    with_container(app(tag, &[]), &json!({"envFrom": [{"secretRef": {"name": "key"}}]}))
}

async fn deliver_secret(side: &Side) {
    side.create("secrets", &json!({"metadata": {"name": "key"}})).await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_secret_for_the_environment_that_comes_late_is_waited_for() {
    compare("A Secret for `envFrom` comes 20 s late", async |side| {
        side.start(3).await;
        side.release(&needing_secret("2")).await;
        tokio::join!(side.tells(r#"secret "key" not found"#), sleep(20.0));
        deliver_secret(side).await;
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_secret_for_a_volume_that_comes_late_is_waited_for() {
    compare("A Secret for a volume comes 20 s late", async |side| {
        side.start(3).await;
        let template = with_container(app("2", &[]), &json!({"volumeMounts": [{"name": "key", "mountPath": "/key"}]}));
        side.release(&merged(
            template,
            &json!({"spec": {"volumes": [{"name": "key", "secret": {"secretName": "key"}}]}}),
        ))
        .await;
        tokio::join!(side.tells(r#"secret "key" not found"#), sleep(20.0));
        deliver_secret(side).await;
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_registry_that_is_down_for_a_while_is_waited_for() {
    compare("The registry answers 503 for 15 s", async |side| {
        side.start(3).await;
        let registry = Registry::down().await;
        let pulled = json!({"image": registry.image, "imagePullPolicy": "IfNotPresent"});
        side.release(&with_container(app("2", &[]), &pulled)).await;
        tokio::join!(side.tells("ImagePull"), sleep(15.0));
        registry.bring_up();
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn an_app_that_exits_once_as_it_starts_ships() {
    compare("Each Pod exits once as it starts", async |side| {
        side.start(3).await;
        let mounts = json!({"volumeMounts": [{"name": "marks", "mountPath": "/marks"}]});
        let template = with_container(app("2", &[("EXIT_ONCE", "/marks/seen")]), &mounts);
        side.release(&merged(template, &json!({"spec": {"volumes": [{"name": "marks", "emptyDir": {}}]}}))).await;
        side.completes().await;
        assert!(side.list("pods").await.iter().any(|pod| pod["status"]["containerStatuses"][0]["restartCount"] == 1));
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_priority_class_that_comes_late_is_waited_for() {
    compare("At a first install, the PriorityClass comes 5 s late", async |side| {
        let template = merged(app("1", &[]), &json!({"spec": {"priorityClassName": side.namespace}}));
        side.install(&template, &json!({"replicas": 2})).await;
        tokio::join!(side.tells("no PriorityClass"), sleep(5.0));
        let class = json!({"metadata": {"name": side.namespace}, "value": 0});
        side.create("/apis/scheduling.k8s.io/v1/priorityclasses", &class).await;
        side.completes().await;
    })
    .await;
}

#[tokio::test]
#[timeout(600_000)]
async fn a_first_install_that_failed_recovers_and_then_heals() {
    compare("At a first install, a Secret outlasts `patience`; later all Pods are evicted", async |side| {
        let spec = side.pick(json!({"replicas": 3}), json!({"replicas": 3, "failure": {"patience": "3s"}}));
        side.install(&needing_secret("1"), &spec).await;
        tokio::join!(side.tells("There is no earlier revision"), sleep(10.0));
        deliver_secret(side).await;
        side.completes().await;
        for pod in side.serving("1").await {
            side.evict(&pod).await;
        }
        side.serves("1", 3).await;
        side.completes().await;
    })
    .await;
}
