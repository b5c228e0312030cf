//! Registers instances with a group's load balancers, and deregisters them.

use aws_sdk_elasticloadbalancing::types::Instance;
use aws_sdk_elasticloadbalancingv2::types::TargetDescription;

use crate::provider::ec2::{
    aws::{Aws, AwsError},
    observe::group::ScalingGroup,
};

/// AWS states no limit. This is the smallest that any of its calls on instances has.
const MOST_TARGETS: usize = 20;

pub async fn set_registered(aws: &Aws, group: &ScalingGroup, ids: &[&str], registered: bool) -> Result<(), AwsError> {
    for ids in ids.chunks(MOST_TARGETS) {
        let targets = || Some(ids.iter().map(|id| TargetDescription::builder().id(*id).build()).collect());
        for arn in &group.target_groups {
            if registered {
                aws.call("elasticloadbalancing:RegisterTargets", || {
                    aws.elbv2.register_targets().target_group_arn(arn).set_targets(targets()).send()
                })
                .await?;
            } else {
                aws.call("elasticloadbalancing:DeregisterTargets", || {
                    aws.elbv2.deregister_targets().target_group_arn(arn).set_targets(targets()).send()
                })
                .await?;
            }
        }
        let instances = || Some(ids.iter().map(|id| Instance::builder().instance_id(*id).build()).collect());
        for name in &group.classic_balancers {
            if registered {
                let request =
                    aws.elb.register_instances_with_load_balancer().load_balancer_name(name).set_instances(instances());
                aws.call("elasticloadbalancing:RegisterInstancesWithLoadBalancer", || request.clone().send()).await?;
            } else {
                let request = aws
                    .elb
                    .deregister_instances_from_load_balancer()
                    .load_balancer_name(name)
                    .set_instances(instances());
                aws.call("elasticloadbalancing:DeregisterInstancesFromLoadBalancer", || request.clone().send()).await?;
            }
        }
    }
    Ok(())
}
