//! Rolling one large fleet.

use std::time::Instant;

use crate::{meter::*, support::*};

const PODS: usize = 500;

/// Time for a rollout; the rest for each Pod.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub seconds: f64,
    pub writes: f64,
    pub cpu_ms: f64,
}

/// The median of each figure over `tags`, after a first release that is not measured.
async fn median(size: usize, tags: &[&str], process: Option<&Daemon>, user: &str, release: impl AsyncFn(&str)) -> Cost {
    release("1").await;
    let (mut costs, cpu) = (Vec::new(), || process.map_or(0.0, cpu_seconds));
    for tag in tags {
        sleep(2.0).await;
        let (writes, used, start) = (audited(user).len(), cpu(), Instant::now());
        release(tag).await;
        let seconds = start.elapsed().as_secs_f64();
        sleep(1.0).await;
        costs.push([
            seconds,
            (audited(user).len() - writes) as f64 / size as f64,
            (cpu() - used) * 1000.0 / size as f64,
        ]);
    }
    let [seconds, writes, cpu_ms] = [0, 1, 2].map(|figure| {
        costs.sort_by(|a, b| a[figure].total_cmp(&b[figure]));
        costs[costs.len() / 2][figure]
    });
    Cost { seconds, writes, cpu_ms }
}

async fn put(api: &Api, kind: &str, object: &Value) -> Value {
    match api.call("PATCH", &format!("{kind}/web"), object).await {
        Ok(patched) => patched,
        Err(_) => api.create(kind, object).await,
    }
}

/// Returns the cost, and the operator's memory afterwards.
async fn own(size: usize, tags: &[&str], strategy: &Value) -> (Cost, f64) {
    let lab = Lab::new().await;
    let cost = median(size, tags, Some(lab.operator()), &lab.user(), async |tag| {
        put(&lab, "fleets", &fleet("web", &bound(tag), &json!({"replicas": size, "strategy": strategy}))).await;
        lab.completes().await;
    })
    .await;
    assert_eq!(count(&lab, "pods").await, size);
    let memory = resident_mb(lab.operator());
    clear(&lab).await;
    (cost, memory)
}

fn like_a_deployment() -> Value {
    json!({"minHealthy": "75%", "maxTotal": "125%", "maxBatchSize": "100%", "drainTime": "PT0S"})
}

async fn theirs(limited: bool, tags: &[&str]) -> Cost {
    let (lab, peer) = (Lab::without_operator().await, peer(limited));
    let cost = median(PODS, tags, Some(&peer), "peer", async |tag| {
        let generation = put(&lab, "deployments", &deployment("web", PODS, tag)).await["metadata"]["generation"].take();
        eventually(async || {
            let status = lab.get("deployments/web").await["status"].take();
            let done = ["replicas", "updatedReplicas", "availableReplicas"].iter().all(|field| status[field] == PODS);
            holds(status["observedGeneration"] == generation && done && count(&lab, "pods").await == PODS, &status)
        })
        .await;
    })
    .await;
    drop(peer);
    clear(&lab).await;
    cost
}

/// Creates and deletes, eight calls at a time, and keeps no bounds.
async fn bare(tags: &[&str]) -> Cost {
    let lab = Lab::without_operator().await;
    let cost = median(PODS, tags, None, "", async |tag| {
        let (old, template) = (lab.names("pods").await, bound(tag));
        in_parallel(0..PODS, async |number| {
            lab.create(
                "pods",
                &merged(template.clone(), &json!({"metadata": {"name": format!("web-{tag}-{number}")}})),
            )
            .await;
            if let Some(pod) = old.get(number) {
                lab.delete(&format!("pods/{pod}")).await;
            }
        })
        .await;
        let settled = async || {
            count(&lab, "pods").await == PODS && lab.list("pods?fieldSelector=status.phase=Pending").await.is_empty()
        };
        eventually(async || holds(settled().await, "not yet")).await;
    })
    .await;
    clear(&lab).await;
    Cost { writes: 2.0, ..cost }
}

pub async fn compare() -> Vec<(&'static str, Cost)> {
    let tags = ["2", "3", "4"];
    println!("\n| Rolling {PODS} Pods | Time | Writes a Pod | Controller CPU a Pod |\n|---|---|---|---|");
    let mut rows = Vec::new();
    let mut add = |name, cost: Cost| {
        let cpu = if cost.cpu_ms > 0.0 { format!("{:.2} ms", cost.cpu_ms) } else { String::new() };
        println!("| {name} | {:.1} s | {:.2} | {cpu} |", cost.seconds, cost.writes);
        rows.push((name, cost));
        cost
    };
    let limited = add("Deployment, default rate limit", theirs(true, &tags[..1]).await);
    let lifted = add("Deployment, limit lifted", theirs(false, &tags).await);
    let fleet = add("Fleet, the same bounds", own(PODS, &tags, &like_a_deployment()).await.0);
    let bare = add("A bare client, no bounds", bare(&tags).await);
    add("Fleet, default settings", own(PODS, &tags[..1], &json!({})).await.0);
    let [a, b, c] = [limited, lifted, bare].map(|other| fleet.seconds / other.seconds);
    println!("\nTime: {a:.2} of the limited Deployment's, {b:.2} of the unlimited one's, {c:.2} of the bare client's.");
    println!(
        "CPU: {:.2} of the limited Deployment's, {:.2} of the unlimited one's.",
        fleet.cpu_ms / limited.cpu_ms,
        fleet.cpu_ms / lifted.cpu_ms
    );
    rows
}

pub async fn grow() {
    println!("\n| One Fleet | Time a Pod | Writes a Pod | CPU a Pod | Resident |\n|---|---|---|---|---|");
    for size in [PODS, 10 * PODS] {
        let (Cost { seconds, writes, cpu_ms }, memory) = own(size, &["2"], &like_a_deployment()).await;
        println!(
            "| {size} Pods | {:.1} ms | {writes:.2} | {cpu_ms:.2} ms | {memory:.0} MB |",
            seconds * 1000.0 / size as f64
        );
    }
}
