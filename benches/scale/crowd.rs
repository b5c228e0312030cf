//! Many fleets: idle, with some rolling among them, and under a change of leader.

use std::{collections::HashMap, ops::Range, pin::pin, time::Instant};

use futures::{AsyncBufReadExt, StreamExt, future::join_all};
use tokio::net::TcpListener;

use crate::{meter::*, support::*};

const SIZE: usize = 5;
const ROLLING: usize = 50;
const QUIET: f64 = 30.0;

async fn add_fleets(lab: &Lab, numbers: Range<usize>) {
    for first in numbers.step_by(250) {
        let names: Vec<_> = (first..first + 250).map(|number| format!("f{number}")).collect();
        let spec = json!({"replicas": SIZE, "strategy": {"drainTime": "PT0S"}});
        in_parallel(&names, async |name| drop(lab.create("fleets", &fleet(name, &bound("1"), &spec)).await)).await;
        for name in names.iter().rev() {
            lab.until_of(name, |status| status["rolloutState"] == "COMPLETED").await;
        }
    }
}

async fn at_rest(name: &str, process: &Daemon, user: &str) {
    sleep(10.0).await;
    let (writes, cpu) =
        (|| audited(user).iter().filter(|(write, _)| !write.contains("leases")).count(), cpu_seconds(process));
    let before = writes();
    sleep(QUIET).await;
    let share = (cpu_seconds(process) - cpu) / QUIET * 100.0;
    println!("| {name} | {:.0} MB | {} | {share:.2}% |", resident_mb(process), writes() - before);
}

async fn idle_deployments() {
    let (lab, peer) = (Lab::without_operator().await, peer(false));
    in_parallel(0..1000, async |number| {
        drop(lab.create("deployments", &deployment(&format!("d{number}"), SIZE, "1")).await);
    })
    .await;
    for number in (0..1000).rev().step_by(10) {
        eventually(async || {
            holds(lab.get(&format!("deployments/d{number}")).await["status"]["availableReplicas"] == SIZE, "not up")
        })
        .await;
    }
    at_rest("1,000 Deployments", &peer, "peer").await;
    drop(peer);
    clear(&lab).await;
}

/// For each new Pod, the time from the event that shows its containers ready to the one that shows it admitted.
async fn admission_times(lab: &Lab, times: &mut Vec<f64>) {
    let version = lab.get("pods?limit=1").await["metadata"]["resourceVersion"].take();
    let request = axum::http::Request::get(lab.url(&format!("pods?watch=true&resourceVersion={}", text(&version))))
        .body(Vec::new())
        .unwrap();
    let (mut lines, mut ready) = (pin!(lab.client.request_stream(request).await.unwrap().lines()), HashMap::new());
    while let Some(Ok(line)) = lines.next().await {
        let pod = serde_json::from_str::<Value>(&line).unwrap()["object"].take();
        let (name, gate) =
            (text(&pod["metadata"]["name"]).to_owned(), &condition(&pod, "fleetroll.dev/in-service")["status"]);
        if gate.is_null() && condition(&pod, "ContainersReady")["status"] == "True" {
            ready.entry(name).or_insert_with(Instant::now);
        } else if let (Some(since), true) = (ready.remove(&name), gate == "True") {
            times.push(since.elapsed().as_secs_f64() * 1000.0);
        }
    }
}

/// The releases are applied `gap` seconds apart.
async fn roll_some(lab: &Lab, tag: &str, gap: f64) {
    let mut times = Vec::new();
    let release = async |number: usize| {
        sleep(1.0 + gap * number as f64).await;
        let spec = json!({"pods": {"template": bound(tag)}, "strategy": {"drainTime": null, "pauseTime": "5s"}});
        lab.patch(&format!("fleets/f{number}"), &json!({"spec": spec})).await;
    };
    let rollouts = async {
        join_all((0..ROLLING).map(release)).await;
        for number in 0..ROLLING {
            lab.until_of(&format!("f{number}"), |status| status["rolloutState"] == "COMPLETED").await;
        }
    };
    tokio::select! { () = admission_times(lab, &mut times) => panic!("the watch ended"), () = rollouts => {} }
    assert_eq!(times.len(), ROLLING * SIZE);
    times.sort_by(f64::total_cmp);
    let transitions = lab.get("leases/fleetroll").await["spec"]["leaseTransitions"].take();
    let (median, p99) = (times[times.len() / 2], times[times.len() * 99 / 100]);
    println!(
        "{ROLLING} rollouts started {gap} s apart: from ready to admitted, median {median:.0} ms and p99 {p99:.0} ms. Changes of leader: {transitions}."
    );
}

async fn hand_over(lab: &mut Lab, signal: &str, replicas: usize) {
    let next = lab.spawn(&["--leader-elect"]).ready("/readyz").await;
    sleep(5.0).await;
    let (mut last, before, start) = (lab.operator.replace(next).unwrap(), count(lab, "pods").await, Instant::now());
    last.signal(signal).await;
    last.exit_code().await;
    lab.patch("fleets/f999", &json!({"spec": {"replicas": replicas}})).await;
    lab.until_of("f999", |status| status["desiredReplicas"] == replicas).await;
    println!("After SIG{signal} of the leader, the other acts in {:.1} s.", start.elapsed().as_secs_f64());
    eventually(async || holds(count(lab, "pods").await != before, "no change")).await;
}

pub async fn measure(idle: bool, many: bool) {
    let heading = format!("\n| Idle, {SIZE} Pods each | Resident | Writes in {QUIET} s | CPU |\n|---|---|---|---|");
    println!("{heading}");
    if idle {
        idle_deployments().await;
    }
    let mut lab = Lab::without_operator().await;
    lab.start(&["--leader-elect"]).await;
    add_fleets(&lab, 0..1000).await;
    at_rest("1,000 Fleets", lab.operator(), &lab.user()).await;
    if idle {
        // The fake Pods' addresses are loopback, so this is where their probes arrive, and hang.
        let _silent = TcpListener::bind("0.0.0.0:8080").await.unwrap();
        lab.create(
            "fleets",
            &fleet(
                "hanging",
                &bound("1"),
                &json!({"replicas": SIZE, "health": {"http": {"port": 8080}, "interval": "1s"}}),
            ),
        )
        .await;
        lab.until_of("hanging", |status| text(&status["rolloutStateReason"]).contains("no answer in time")).await;
        println!();
        roll_some(&lab, "2", 0.0).await;
        roll_some(&lab, "3", 0.1).await;
        hand_over(&mut lab, "TERM", SIZE + 1).await;
        hand_over(&mut lab, "KILL", SIZE).await;
        lab.delete("fleets/hanging").await;
    }
    if many {
        add_fleets(&lab, 1000..10_000).await;
        println!("{heading}");
        at_rest("10,000 Fleets", lab.operator(), &lab.user()).await;
    }
}
