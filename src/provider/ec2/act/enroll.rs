//! Finishes the launches and updates that earlier plans began. A group launches an instance with none of the
//! operator's tags and without `ec2.deploy`, so both are added once it is seen.

use super::{deploy, tagging::tag};
use crate::{
    api::{self, FleetStatus, keys},
    provider::ec2::{
        aws::{Aws, AwsError},
        intent::adoption::{self, Adoption},
        observe::{inventory::Inventory, machines::Ec2Instances},
        tags::{COMMAND, PAYLOAD, PENDING},
    },
};

pub async fn enroll(
    aws: &Aws,
    spec: &api::Ec2,
    status: &FleetStatus,
    inventory: &mut Inventory,
    machines: &mut Ec2Instances,
) -> Result<(), AwsError> {
    let Inventory { group, known, .. } = &*inventory;
    let Adoption { serial, by_payload } = adoption::of(status, group, machines, known);
    let serial = serial.to_string();
    for (payload, ids) in by_payload {
        let mut tags = vec![(keys::SERIAL, &*serial)];
        if !payload.is_empty() {
            tags.extend([(PAYLOAD, &*payload), (COMMAND, PENDING)]);
        }
        tag(aws, machines, &ids, &tags).await?;
    }
    inventory.deploy_faults = deploy::advance(aws, spec, group, machines, known).await?;
    Ok(())
}
