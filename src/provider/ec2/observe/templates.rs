//! Asks EC2 about launch templates: which version is meant, and whether it can be launched.

use super::group::ScalingGroup;
use crate::{
    api::LaunchTemplate,
    provider::ec2::{
        aws::{Aws, AwsError, barred},
        revision::Ec2Revision,
    },
};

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
