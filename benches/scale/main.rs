//! fleetroll and Kubernetes' Deployment controller on one API server, with kwok for a kubelet. `make bench`.
//! Name parts to run only those: roll, large, idle, many.

#![allow(
    clippy::unwrap_used,
    clippy::wildcard_imports,
    clippy::cast_precision_loss,
    reason = "all of this is test code"
)]

mod chart;
mod crowd;
mod meter;
mod reaction;
mod roll;
#[path = "../../tests/support/mod.rs"]
#[allow(dead_code, reason = "the tests use other parts of it")]
mod support;

#[tokio::main]
async fn main() {
    let named: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let wanted = |part: &str| named.is_empty() || named.iter().any(|name| name == part);
    if wanted("roll") {
        std::fs::write(support::project_path("docs/performance.svg"), chart::draw(&roll::compare().await)).unwrap();
    }
    if wanted("large") {
        roll::grow().await;
    }
    if wanted("idle") || wanted("many") {
        crowd::measure(wanted("idle"), wanted("many")).await;
    }
}
