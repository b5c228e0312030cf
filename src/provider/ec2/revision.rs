//! What a revision stands for on EC2: a numbered template, the instance types, and what is deployed.

use serde_json::{Value, json};

use super::{
    aws::{Aws, AwsError, barred},
    group::ScalingGroup,
    machines::Ec2Instance,
};
use crate::api::{self, Deploy, InstanceType, LaunchTemplate, revision_of};

#[derive(Clone, Debug, PartialEq)]
pub struct Ec2Revision {
    /// With the template given by id and number, and without the command's timeout.
    pub spec: api::Ec2,
    pub name: String,
}

impl Ec2Revision {
    pub fn new(written: &api::Ec2, pinned: LaunchTemplate) -> Self {
        let deploy = written.deploy.clone().map(|deploy| Deploy { timeout: None, ..deploy });
        let spec = api::Ec2 { launch_template: pinned, deploy, ..written.clone() };
        Self { name: revision_of(&json!(spec)), spec }
    }

    pub fn from_fragment(fragment: &Value) -> Option<Self> {
        let spec: api::Ec2 = serde_json::from_value(fragment.get("ec2")?.clone()).ok()?;
        Some(Self::new(&spec, spec.launch_template.clone()))
    }

    pub fn fragment(&self) -> Value {
        json!({"ec2": self.spec})
    }

    /// What an instance is tagged with once this has been deployed to it. Empty if there is nothing to deploy.
    pub fn payload(&self) -> String {
        self.spec.deploy.as_ref().map(|deploy| revision_of(&json!(deploy))).unwrap_or_default()
    }

    /// Whether the instance could have been launched from this.
    pub fn built(&self, machine: &Ec2Instance) -> bool {
        let types = &self.spec.instance_types;
        machine.template == self.spec.launch_template
            && (types.is_empty() || types.iter().any(|kind| kind.name == machine.kind))
    }

    pub fn is_launched_by(&self, group: &ScalingGroup) -> bool {
        group.template.as_ref() == Some(&self.spec.launch_template) && self.types_in(group) == group.types
    }

    /// A revision with no types leaves the group's as they are.
    pub fn types_in<'a>(&'a self, group: &'a ScalingGroup) -> &'a [InstanceType] {
        if self.spec.instance_types.is_empty() { &group.types } else { &self.spec.instance_types }
    }
}

pub struct Resolved {
    pub pinned: LaunchTemplate,
    /// The template names a subnet or an interface, so a launch must not be given a subnet too.
    pub has_network: bool,
}

pub async fn resolve(aws: &Aws, template: &LaunchTemplate) -> Result<Resolved, AwsError> {
    let version = template.version.as_deref().unwrap_or("$Default");
    let request = aws.ec2.describe_launch_template_versions().versions(version);
    let request = request.set_launch_template_id(template.id.clone()).set_launch_template_name(template.name.clone());
    let name = template.name.as_ref().or(template.id.as_ref()).map_or("", String::as_str);
    let missing =
        |what: String| barred("TemplateNotFound", format!("{what}; create it, or correct spec.ec2.launchTemplate"));
    let no_version = || missing(format!("launch template {name} has no version {version}"));
    let found = match aws.call("ec2:DescribeLaunchTemplateVersions", || request.clone().send()).await {
        Err(AwsError::Refused { code, .. }) if code.contains("VersionNotFound") => return Err(no_version()),
        Err(AwsError::Refused { code, .. }) if code.starts_with("InvalidLaunchTemplate") => {
            return Err(missing(format!("there is no launch template {name}")));
        }
        other => other?,
    };
    let found = found.launch_template_versions().first().ok_or_else(no_version)?;
    let (id, version) = (found.launch_template_id.clone(), found.version_number().map(|number| number.to_string()));
    let has_network = found.launch_template_data().is_some_and(|data| !data.network_interfaces().is_empty());
    Ok(Resolved { pinned: LaunchTemplate { name: None, id, version }, has_network })
}

/// Asks EC2 whether it would launch each type from the template, and returns its objection.
pub async fn dry_run(aws: &Aws, revision: &Ec2Revision, group: &ScalingGroup) -> Result<Option<String>, AwsError> {
    let LaunchTemplate { id, version, .. } = revision.spec.launch_template.clone();
    let template = aws_sdk_ec2::types::LaunchTemplateSpecification::builder()
        .set_launch_template_id(id)
        .set_version(version)
        .build();
    let subnet =
        if resolve(aws, &revision.spec.launch_template).await?.has_network { None } else { group.subnet.clone() };
    let request =
        aws.ec2.run_instances().dry_run(true).min_count(1).max_count(1).launch_template(template).set_subnet_id(subnet);
    let types: Vec<_> = revision.types_in(group).iter().map(|kind| Some(kind.name.as_str())).collect();
    // A policy that chooses types by their attributes names none, and the template need not either.
    let own_type = (types.is_empty() && group.policy.is_none()).then_some(None);
    for kind in types.into_iter().chain(own_type) {
        match aws.call("ec2:RunInstances", || request.clone().set_instance_type(kind.map(Into::into)).send()).await {
            Err(AwsError::Refused { code, message, .. })
                if code != "DryRunOperation" && !super::activities::is_shortage(&code) =>
            {
                return Ok(Some(format!(
                    "{}{code}: {message}",
                    kind.map(|kind| format!("with {kind}, ")).unwrap_or_default()
                )));
            }
            Ok(_) | Err(AwsError::Refused { .. }) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}
