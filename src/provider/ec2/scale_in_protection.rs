//! Scale-in protection that the operator lends to light instances.
//!
//! A heavy instance can take a group over its desired capacity. The group may then drop a light one of its own
//! choice, long before the heavy one serves.

use super::{
    aws::{Aws, AwsError},
    group::{GroupMember, ScalingGroup},
    machines::Ec2Instances,
};

/// `operator` while the protection is the operator's and not the owner's. It is written first, and cleared last.
const TAG: &str = "fleetroll.dev/protected-by";
/// The most that one call takes.
const MOST_INSTANCES: usize = 50;

pub fn is_lent(machine: &super::machines::Ec2Instance) -> bool {
    machine.tag(TAG) == "operator"
}

fn ids(group: &ScalingGroup, which: impl Fn(&GroupMember) -> bool) -> Vec<&str> {
    group.members.iter().filter(|member| which(member)).map(|member| member.id.as_str()).collect()
}

/// The instances that still have it.
pub fn holders<'a>(group: &'a ScalingGroup, machines: &Ec2Instances) -> Vec<&'a str> {
    ids(group, |member| !member.is_going() && machines.seen.get(&member.id).is_some_and(is_lent))
}

pub async fn lend(aws: &Aws, group: &ScalingGroup, machines: &mut Ec2Instances, heaviest: u32) -> Result<(), AwsError> {
    let light = ids(group, |member| member.in_service() && !member.protected && member.capacity() < heaviest);
    machines.tag(aws, &light, &[(TAG, "operator")]).await?;
    protect(aws, group, &light, true).await
}

pub async fn take_back(aws: &Aws, group: &ScalingGroup, machines: &mut Ec2Instances) -> Result<(), AwsError> {
    let holders = holders(group, machines);
    protect(aws, group, &holders, false).await?;
    machines.tag(aws, &holders, &[(TAG, "")]).await
}

async fn protect(aws: &Aws, group: &ScalingGroup, ids: &[&str], protected: bool) -> Result<(), AwsError> {
    for ids in ids.chunks(MOST_INSTANCES) {
        let request = aws
            .autoscaling
            .set_instance_protection()
            .auto_scaling_group_name(&group.name)
            .protected_from_scale_in(protected);
        let request = request.set_instance_ids(Some(ids.iter().map(ToString::to_string).collect()));
        aws.call("autoscaling:SetInstanceProtection", || request.clone().send()).await?;
    }
    Ok(())
}
