//! The load balancers that are attached to a group: target groups, and Classic ones.

use std::collections::HashMap;

use aws_sdk_elasticloadbalancingv2::types::TargetHealth;

use super::group::ScalingGroup;
use crate::{
    api::Duration,
    provider::ec2::aws::{Aws, AwsError},
};

const DEFAULT_DELAY: u64 = 300;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TargetState {
    Absent,
    Registering,
    Healthy,
    Unhealthy,
    Draining,
    /// No wait will make it healthy, for this reason.
    Hopeless(String),
}

/// For each load balancer, the instances that it lists.
#[derive(Default)]
pub struct Balancers(pub Vec<HashMap<String, TargetState>>);

impl Balancers {
    pub async fn read(aws: &Aws, group: &ScalingGroup) -> Result<Self, AwsError> {
        let mut all = Vec::new();
        for arn in &group.target_groups {
            let reply = aws
                .call("elasticloadbalancing:DescribeTargetHealth", || {
                    aws.elbv2.describe_target_health().target_group_arn(arn).send()
                })
                .await?;
            let name = arn.rsplit('/').nth(1).unwrap_or(arn);
            let listed = reply.target_health_descriptions().iter();
            all.push(
                listed
                    .filter_map(|entry| Some((entry.target()?.id.clone()?, of_target(name, entry.target_health()?))))
                    .collect(),
            );
        }
        for name in &group.classic_balancers {
            let reply = aws
                .call("elasticloadbalancing:DescribeInstanceHealth", || {
                    aws.elb.describe_instance_health().load_balancer_name(name).send()
                })
                .await?;
            let listed = reply.instance_states().iter();
            all.push(
                listed
                    .filter_map(|entry| {
                        Some((
                            entry.instance_id.clone()?,
                            of_classic(entry.state()?, entry.description().unwrap_or_default()),
                        ))
                    })
                    .collect(),
            );
        }
        Ok(Self(all))
    }

    /// How each load balancer sees the instance.
    pub fn of(&self, id: &str) -> Vec<&TargetState> {
        self.0.iter().map(|targets| targets.get(id).unwrap_or(&TargetState::Absent)).collect()
    }
}

fn of_target(name: &str, health: &TargetHealth) -> TargetState {
    let hopeless = |what: &str| TargetState::Hopeless(format!("target group {name} {what}"));
    match (health.state().map_or("", |state| state.as_str()), health.reason().map_or("", |reason| reason.as_str())) {
        ("healthy", _) => TargetState::Healthy,
        ("initial", _) => TargetState::Registering,
        ("draining" | "unhealthy.draining", _) => TargetState::Draining,
        (_, "Target.NotRegistered") => TargetState::Absent,
        (_, "Target.NotInUse") => {
            hopeless("gets no traffic there (Target.NotInUse); use it in a listener and enable the zone, or detach it")
        }
        (_, "Target.HealthCheckDisabled") => {
            hopeless("checks no health (Target.HealthCheckDisabled); turn its health checks on, or detach it")
        }
        _ => TargetState::Unhealthy,
    }
}

/// A Classic Load Balancer tells these apart only in words.
fn of_classic(state: &str, description: &str) -> TargetState {
    match state {
        _ if description.contains("deregistration currently in progress") => TargetState::Draining,
        "InService" => TargetState::Healthy,
        _ if description.contains("not currently registered") => TargetState::Absent,
        _ if description.contains("registration is still in progress") => TargetState::Registering,
        _ => TargetState::Unhealthy,
    }
}

/// The longest that any of the load balancers lets an instance drain.
pub async fn deregistration_delay(aws: &Aws, group: &ScalingGroup) -> Result<Duration, AwsError> {
    let mut longest = 0;
    for arn in &group.target_groups {
        let request = aws.elbv2.describe_target_group_attributes().target_group_arn(arn);
        let reply = aws.call("elasticloadbalancing:DescribeTargetGroupAttributes", || request.clone().send()).await?;
        let delay =
            reply.attributes().iter().find(|attribute| attribute.key() == Some("deregistration_delay.timeout_seconds"));
        longest = longest.max(delay.and_then(|delay| delay.value()?.parse().ok()).unwrap_or(DEFAULT_DELAY));
    }
    for name in &group.classic_balancers {
        let request = aws.elb.describe_load_balancer_attributes().load_balancer_name(name);
        let reply = aws.call("elasticloadbalancing:DescribeLoadBalancerAttributes", || request.clone().send()).await?;
        let delay = reply.load_balancer_attributes().and_then(|attributes| attributes.connection_draining()?.timeout());
        longest = longest.max(delay.map_or(DEFAULT_DELAY, |seconds| seconds.unsigned_abs().into()));
    }
    Ok(Duration::seconds(longest))
}
