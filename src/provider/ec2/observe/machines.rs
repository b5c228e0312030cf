//! What EC2, rather than Auto Scaling, knows of a group's instances: their templates, addresses and tags.

use std::{
    collections::{BTreeMap, HashMap},
    net::IpAddr,
};

use aws_sdk_ec2::types::{Filter, Instance};
use base64::{Engine, prelude::BASE64_STANDARD};
use jiff::Timestamp;

use super::group::{GroupMember, ScalingGroup};
use crate::{
    api::{Duration, LaunchTemplate, keys},
    clock,
    provider::ec2::{
        aws::{Aws, AwsError, timestamp},
        tags,
    },
};

/// How long reads may go on missing a tag that has been written.
const CONSISTENCY: Duration = Duration::minutes(2);

#[derive(Clone, Debug, Default)]
pub struct Ec2Instance {
    pub template: LaunchTemplate,
    pub kind: String,
    pub address: Option<IpAddr>,
    pub launched_at: Timestamp,
    pub tags: BTreeMap<String, String>,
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

    pub fn awaits_deploy(&self) -> bool {
        !matches!(self.tag(tags::COMMAND), "" | tags::DONE)
    }

    pub fn is_protected_by_operator(&self) -> bool {
        self.tag(tags::PROTECTED_BY) == tags::OPERATOR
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

    /// Remembers a tag that has just been written, because reads may lack it for a while.
    pub fn note_tag(&mut self, id: &str, key: &'static str, value: &str) {
        self.written.insert((id.into(), key), (value.into(), clock::now()));
        if let Some(machine) = self.seen.get_mut(id) {
            machine.tags.insert(key.into(), value.into());
        }
    }

    /// The group's members that EC2 lists too.
    pub fn of<'a>(&'a self, group: &'a ScalingGroup) -> impl Iterator<Item = (&'a GroupMember, &'a Ec2Instance)> {
        group.members.iter().filter_map(|member| Some((member, self.seen.get(&member.id)?)))
    }

    /// The ids of those that still have the operator's scale-in protection.
    pub fn protected_by_operator<'a>(&self, group: &'a ScalingGroup) -> Vec<&'a str> {
        let has_it = |id| self.seen.get(id).is_some_and(Ec2Instance::is_protected_by_operator);
        let members = group.members.iter().filter(|member| !member.is_going() && has_it(&member.id));
        members.map(|member| member.id.as_str()).collect()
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
        Err(error) => error.to_string(),
    }
}
