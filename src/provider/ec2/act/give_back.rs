//! Puts a group's own settings back when its Fleet is deleted.

use super::{balancers, group::configure, scale_in_protection};
use crate::{
    api::Fleet,
    provider::ec2::{
        Ec2Provider,
        aws::{Aws, AwsError},
        borrowed,
        intent::{settings, unregistered},
        observe::{balancers::Balancers, group},
        revision::Ec2Revision,
        spec,
    },
};

impl Ec2Provider {
    /// Returns whether all is back. It terminates nothing: the group removes any surplus by its own policy.
    pub(in crate::provider::ec2) async fn give_back(&mut self, aws: &Aws, fleet: &Fleet) -> Result<bool, AwsError> {
        let status = fleet.status();
        let group = group::read(aws, fleet, &spec(fleet)?.auto_scaling_group).await?;
        if self.stale_reads.is_raised() {
            return Ok(false);
        }
        let mut borrowed = borrowed::renew(status.borrowed(), &group);
        let stored = match &status.stable_revision {
            Some(stable) => self.revisions.get(fleet, stable).await?,
            None => None,
        };
        let mut settings = settings::returning(&mut borrowed, status.desired_replicas, &group);
        // With foreground deletion the revisions may be gone already. The template on record is then used.
        settings.template = settings::template_change(
            stored.and_then(|fragment| Ec2Revision::from_fragment(&fragment)).as_ref(),
            &borrowed,
            &group,
        );
        self.machines.read(aws, &group.name).await?;
        scale_in_protection::take_back(aws, &group, &mut self.machines).await?;
        let balancers = Balancers::read(aws, &group).await?;
        let out = unregistered(&borrowed, &group, &balancers);
        if settings.are_met(&group) && out.as_ref().is_some_and(Vec::is_empty) {
            return Ok(true);
        }
        balancers::set_registered(aws, &group, &out.unwrap_or_default(), true).await?;
        configure(aws, &group, &settings).await?;
        Ok(false)
    }
}
