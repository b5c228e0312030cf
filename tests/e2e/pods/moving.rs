//! From a Deployment to a Fleet and back, by the commands in `docs/moving-in.md`.

use crate::support::*;

#[tokio::test]
#[timeout(600_000)]
async fn a_running_deployment_becomes_a_fleet_and_back_with_no_failed_request() {
    let lab = Lab::new().await;
    let spec = json!({"replicas": 3, "selector": {"matchLabels": {"app": "web"}}, "template": app("1", &[])});
    let deployment = json!({"apiVersion": "apps/v1", "kind": "Deployment", "metadata": {"name": "web"}, "spec": spec});
    lab.apply(&deployment).await.ok();
    lab.write("deployment.yaml", &deployment);
    lab.settles_at(3).await;
    let load = lab.load(100).await;
    let [moving_in, leaving] = &blocks("docs/moving-in.md", "sh")[..] else {
        panic!("the page has other commands now")
    };
    for (script, owner) in [(moving_in, "Fleet"), (leaving, "ReplicaSet")] {
        lab.shell(script).await.ok();
        lab.settles_at(3).await;
        assert!(lab.list("pods").await.iter().all(|pod| pod["metadata"]["ownerReferences"][0]["kind"] == owner));
    }
    load.lost_none(&["1"]).await;
}

#[tokio::test]
#[timeout(600_000)]
async fn every_manifest_in_the_docs_applies() {
    let (lab, mut count) = (Lab::without_operator().await, 0);
    let pages = std::fs::read_dir(project_path("docs"))
        .unwrap()
        .map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    for page in pages.filter(|page| page.contains(".md")).chain(["README.md".into()]) {
        for block in blocks(&page, "yaml") {
            let part: Value = serde_saphyr::from_str(&block).unwrap();
            let manifest = match () {
                () if part["kind"].is_string() => part,
                () if part["spec"]["ec2"].is_object() => site::ec2_fleet("web", &part["spec"]),
                () if part["spec"].is_object() => fleet("web", &app("1", &[]), &part["spec"]),
                () => {
                    let values = format!("template x {} -f -", project_path("charts/fleetroll"));
                    assert_contains(&lab.tool("helm", &values, &block).await.ok(), "kind: Deployment");
                    continue;
                }
            };
            lab.tool("kubectl", "apply --dry-run=server -f -", &manifest.to_string()).await.ok();
            count += 1;
        }
    }
    assert!(count >= 8, "only {count} manifests were found");
}
