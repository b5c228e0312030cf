//! Rolls an Auto Scaling group in the stand-in for AWS under load, then catches a bad template. `make demo-ec2`.

#![allow(clippy::unwrap_used, clippy::wildcard_imports, reason = "all of this is test code")]

#[path = "../tests/support/mod.rs"]
#[allow(dead_code, reason = "the tests use other parts of it")]
mod support;

use support::{cloud::*, site::*, *};

async fn release(site: &Site, heading: &str, version: Version) -> Option<i32> {
    println!("\n== {heading}");
    site.publish(version).await;
    let mut command = tokio::process::Command::new(fleetroll());
    command.args(["status", "web", "--wait", "--timeout", "5m", "-n", &site.namespace]).status().await.unwrap().code()
}

#[tokio::main]
async fn main() {
    println!("== A group of six behind a load balancer, in a stand-in for AWS, taking 100 requests a second");
    let site = Site::new(Group::sized(6, 6, 6), &json!({"health": {"gracePeriod": "4s"}})).await;
    let load = Load::start(&site.cloud.url, 100).await;
    assert_eq!(release(&site, "Releasing version 2 of the launch template", Version::GOOD).await, Some(0));
    assert_eq!(
        release(&site, "Releasing version 3, which boots but never serves", Version::NEVER_SERVES).await,
        Some(1)
    );
    site.is_given_back("2").await;
    println!(
        "\n== The group has its own settings back (min, desired, max, suspended): {:?}",
        site.cloud.web().settings()
    );
    load.lost_none(&["1", "2"]).await;
}
