//! Writes tags on instances.

use aws_sdk_ec2::types::Tag;

use crate::provider::ec2::{
    aws::{Aws, AwsError},
    observe::machines::Ec2Instances,
};

/// AWS allows a thousand, and advises fewer.
const MOST_RESOURCES: usize = 200;

pub async fn tag(
    aws: &Aws,
    machines: &mut Ec2Instances,
    ids: &[&str],
    tags: &[(&'static str, &str)],
) -> Result<(), AwsError> {
    for ids in ids.chunks(MOST_RESOURCES) {
        let request = aws.ec2.create_tags().set_resources(Some(ids.iter().map(ToString::to_string).collect()));
        let request = tags
            .iter()
            .fold(request, |request, (key, value)| request.tags(Tag::builder().key(*key).value(*value).build()));
        aws.call("ec2:CreateTags", || request.clone().send()).await?;
        for id in ids {
            for (key, value) in tags {
                machines.note_tag(id, key, value);
            }
        }
    }
    Ok(())
}
