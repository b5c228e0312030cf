//! Scale-in protection that the operator lends to light instances.

use super::tagging::tag;
use crate::provider::ec2::{
    aws::{Aws, AwsError},
    observe::{group::ScalingGroup, machines::Ec2Instances},
    tags::{OPERATOR, PROTECTED_BY},
};

/// The most that one call takes.
const MOST_INSTANCES: usize = 50;

/// The tag is written first and cleared last, so the operator's protection is never taken for the owner's.
pub async fn lend(
    aws: &Aws,
    group: &ScalingGroup,
    machines: &mut Ec2Instances,
    light: &[&str],
) -> Result<(), AwsError> {
    tag(aws, machines, light, &[(PROTECTED_BY, OPERATOR)]).await?;
    protect(aws, group, light, true).await
}

pub async fn take_back(aws: &Aws, group: &ScalingGroup, machines: &mut Ec2Instances) -> Result<(), AwsError> {
    let ids = machines.protected_by_operator(group);
    protect(aws, group, &ids, false).await?;
    tag(aws, machines, &ids, &[(PROTECTED_BY, "")]).await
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
