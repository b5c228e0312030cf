//! The EC2 side of a group's instances, and the tags in which the operator keeps what it knows of each.

use std::{
    collections::{BTreeMap, HashMap},
    net::IpAddr,
};

use aws_sdk_ec2::types::{Filter, Instance, Tag};
use base64::{Engine, prelude::BASE64_STANDARD};
use jiff::Timestamp;

use super::aws::{Aws, AwsError, timestamp};
use crate::{
    api::{Duration, LaunchTemplate, keys},
    clock,
    kube::Error,
};

// Every release is held to these, and to `keys::SERIAL`, `keys::UPDATE` and `keys::IN_SERVICE` as tags.
/// A hash of the `ec2.deploy` that the instance has, or is being given.
pub const PAYLOAD: &str = "fleetroll.dev/deploy";
/// `pending`, then `<command id> <Unix time sent>`, then `done`.
pub const COMMAND: &str = "fleetroll.dev/command";

/// AWS allows a thousand, and advises fewer.
const MOST_RESOURCES: usize = 200;
/// How long reads may go on missing a tag that has been written.
const CONSISTENCY: Duration = Duration::minutes(2);

#[derive(Clone, Debug)]
pub struct Ec2Instance {
    pub template: LaunchTemplate,
    pub kind: String,
    pub address: Option<IpAddr>,
    pub launched_at: Timestamp,
    tags: BTreeMap<String, String>,
}

impl Ec2Instance {
    pub fn tag(&self, key: &str) -> &str {
        self.tags.get(key).map_or("", String::as_str)
    }

    pub fn launch_serial(&self) -> Option<u64> {
        keys::serial(self.tag(keys::SERIAL))
    }

    pub fn serial(&self) -> u64 {
        keys::serial(self.tag(keys::UPDATE)).or(self.launch_serial()).unwrap_or(0)
    }
}

#[derive(Default)]
pub struct Ec2Instances {
    /// By id. Those terminated in the last hour or so are among them.
    pub seen: HashMap<String, Ec2Instance>,
    /// Tags that have been written and not yet read back, by id and key.
    written: HashMap<(String, &'static str), (String, Timestamp)>,
}

impl Ec2Instances {
    pub async fn read(&mut self, aws: &Aws, group: &str) -> Result<(), AwsError> {
        // In a filter, these three are wildcards and their escape.
        let name = group.replace('\\', r"\\").replace('*', r"\*").replace('?', r"\?");
        let request = aws
            .ec2
            .describe_instances()
            .filters(Filter::builder().name("tag:aws:autoscaling:groupName").values(name).build())
            .max_results(1000);
        let pages = aws
            .pages(
                "ec2:DescribeInstances",
                |token| request.clone().set_next_token(token).send(),
                |page| page.next_token(),
            )
            .await?;
        let instances = pages
            .iter()
            .flat_map(|page| page.reservations.iter().flatten())
            .flat_map(|reservation| reservation.instances.iter().flatten());
        self.seen = instances.filter_map(|instance| Some((instance.instance_id.clone()?, convert(instance)))).collect();
        let now = clock::now();
        self.written.retain(|(id, key), (value, at)| {
            let before = self.seen.get_mut(id).and_then(|machine| machine.tags.insert((*key).into(), value.clone()));
            before.as_ref() != Some(value) && now < *at + CONSISTENCY
        });
        Ok(())
    }

    pub async fn tag(&mut self, aws: &Aws, ids: &[&str], tags: &[(&'static str, &str)]) -> Result<(), AwsError> {
        for ids in ids.chunks(MOST_RESOURCES) {
            let request = aws.ec2.create_tags().set_resources(Some(ids.iter().map(ToString::to_string).collect()));
            let request = tags
                .iter()
                .fold(request, |request, (key, value)| request.tags(Tag::builder().key(*key).value(*value).build()));
            aws.call("ec2:CreateTags", || request.clone().send()).await?;
            for (id, (key, value)) in ids.iter().flat_map(|id| tags.iter().map(move |tag| (id, tag))) {
                self.written.insert(((*id).into(), key), ((*value).into(), clock::now()));
                self.seen.get_mut(*id).map(|machine| machine.tags.insert((*key).into(), (*value).into()));
            }
        }
        Ok(())
    }
}

fn convert(instance: &Instance) -> Ec2Instance {
    let tag = |key: &str| instance.tags().iter().find(|tag| tag.key() == Some(key)).and_then(|tag| tag.value.clone());
    let own = instance
        .tags()
        .iter()
        .filter_map(|tag| tag.key.clone().zip(tag.value.clone()))
        .filter(|(key, _)| key.starts_with("fleetroll.dev/"));
    Ec2Instance {
        template: LaunchTemplate {
            name: None,
            id: tag("aws:ec2launchtemplate:id"),
            version: tag("aws:ec2launchtemplate:version"),
        },
        kind: instance.instance_type().map_or("", |kind| kind.as_str()).into(),
        address: instance.private_ip_address().or(instance.ipv6_address()).and_then(|address| address.parse().ok()),
        launched_at: timestamp(instance.launch_time()),
        tags: own.collect(),
    }
}

/// What cannot be read is replaced by the reason, because the other instances' output is still worth keeping.
pub async fn console_output(aws: &Aws, id: &str) -> String {
    match aws.call("ec2:GetConsoleOutput", || aws.ec2.get_console_output().instance_id(id).send()).await {
        Ok(reply) => {
            String::from_utf8_lossy(&BASE64_STANDARD.decode(reply.output().unwrap_or_default()).unwrap_or_default())
                .into_owned()
        }
        Err(error) => Error::from(error).to_string(),
    }
}
