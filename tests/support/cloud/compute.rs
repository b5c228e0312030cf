//! The EC2 API.

use base64::{Engine, prelude::BASE64_STANDARD};

use super::{
    model::{Machine, Model, Phase, TEMPLATE},
    wire::{Call, Refusal},
};
use crate::support::{Value, json};

pub fn serve(model: &mut Model, action: &str, call: &Call) -> Result<Value, Refusal> {
    match action {
        "DescribeInstances" => {
            let machines =
                model.groups.get(call.one("Filter.1.Value.1").unwrap()).map_or(&[][..], |group| &group.machines);
            let (page, token) = call.page(&machines.iter().collect::<Vec<_>>(), 100);
            Ok(
                json!({"reservationSet": [{"instancesSet": page.into_iter().map(describe).collect::<Value>()}], "nextToken": token}),
            )
        }
        "DescribeLaunchTemplateVersions" => {
            if call.one("LaunchTemplateName") != Some("web") && call.one("LaunchTemplateId") != Some(TEMPLATE) {
                return Err(Refusal::new(
                    "InvalidLaunchTemplateName.NotFoundException",
                    "The specified launch template does not exist",
                ));
            }
            let number = model.resolve(call.one("LaunchTemplateVersion.1").unwrap());
            let number = number.ok_or_else(|| {
                Refusal::new("InvalidLaunchTemplateId.VersionNotFound", "Could not find the specified version")
            })?;
            Ok(json!({"launchTemplateVersionSet": [{"launchTemplateId": TEMPLATE, "versionNumber": number}]}))
        }
        "RunInstances" => {
            assert_eq!((call.one("DryRun"), call.one("SubnetId")), (Some("true"), Some("subnet-a")));
            Err(match model.versions[model.resolve(call.one("LaunchTemplate.Version").unwrap()).unwrap() - 1] {
                version if !version.has_image => {
                    Refusal::new("InvalidAMIID.NotFound", "The image id '[ami-0]' does not exist")
                }
                _ if call.one("InstanceType") == Some("m7g.large") => {
                    Refusal::new("InvalidParameterValue", "The architecture 'arm64' does not match")
                }
                _ => Refusal::new("DryRunOperation", "Request would have succeeded, but DryRun flag is set."),
            })
        }
        "CreateTags" => {
            for id in call.list("ResourceId.#") {
                let tags = call.list("Tag.#.Key").into_iter().zip(call.list("Tag.#.Value"));
                model.machine(id).unwrap().tags.extend(tags.map(|(key, value)| (key.into(), value.into())));
            }
            Ok(json!({}))
        }
        "TerminateInstances" => {
            for id in call.list("InstanceId.#") {
                let machine = model.machine(id).unwrap();
                assert!(
                    matches!(machine.phase, Phase::Warmed | Phase::Terminated),
                    "only Auto Scaling's call drains an instance"
                );
                machine.enter(Phase::Terminated);
            }
            Ok(json!({}))
        }
        "GetConsoleOutput" => {
            let machine = model.machine(call.one("InstanceId").unwrap()).unwrap();
            Ok(
                json!({"output": machine.runs().then(|| BASE64_STANDARD.encode(format!("cloud-init: booted version {}", machine.number)))}),
            )
        }
        other => panic!("the stand-in has no {other}"),
    }
}

fn describe(machine: &Machine) -> Value {
    let number = machine.number.to_string();
    let own = machine.tags.iter().map(|(key, value)| (key.as_str(), value.as_str()));
    let tags = own.chain([("aws:ec2launchtemplate:id", TEMPLATE), ("aws:ec2launchtemplate:version", &number)]);
    json!({
        "instanceId": machine.id, "instanceType": machine.kind, "privateIpAddress": machine.address, "launchTime": machine.launched_at,
        "tagSet": tags.map(|(key, value)| json!({"key": key, "value": value})).collect::<Value>(),
    })
}
