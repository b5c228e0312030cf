//! What a revision stands for on EC2: a numbered template, the instance types, and what is deployed.

use serde_json::{Value, json};

use super::{
    observe::{group::ScalingGroup, machines::Ec2Instance},
    tags,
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

    /// Whether it also has, or is being given, what this revision deploys.
    pub fn runs_on(&self, machine: &Ec2Instance) -> bool {
        self.built(machine) && self.payload() == machine.tag(tags::PAYLOAD)
    }

    pub fn is_launched_by(&self, group: &ScalingGroup) -> bool {
        group.template.as_ref() == Some(&self.spec.launch_template) && self.types_in(group) == group.types
    }

    /// A revision with no types leaves the group's as they are.
    pub fn types_in<'a>(&'a self, group: &'a ScalingGroup) -> &'a [InstanceType] {
        if self.spec.instance_types.is_empty() { &group.types } else { &self.spec.instance_types }
    }
}
