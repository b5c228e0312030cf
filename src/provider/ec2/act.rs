//! From actions and intended settings to calls.

use super::{
    Ec2Provider, Snapshot,
    aws::{Aws, AwsError},
    balancers::{self, Balancers},
    borrowed, deploy,
    group::{self, ScalingGroup},
    intent::unregistered,
    machines::{self, COMMAND, PAYLOAD},
    revision::Ec2Revision,
    scale_in_protection, spec, writes,
};
use crate::{
    api::{Duration, Fleet, keys},
    clock,
    rollout::Action,
};

/// Nothing is taken out of service on a reading of health that is older than this.
const FRESH_FOR: Duration = Duration::seconds(20);

fn ids<'a>(actions: &'a [Action], id_of: impl Fn(&'a Action) -> Option<&'a String>) -> Vec<&'a str> {
    actions.iter().filter_map(id_of).map(String::as_str).collect()
}

impl Ec2Provider {
    /// Returns whether anything was done that is worth an early snapshot.
    pub(super) async fn carry_out(
        &mut self,
        aws: &Aws,
        fleet: &Fleet,
        snapshot: &Snapshot,
        actions: &[Action],
    ) -> Result<bool, AwsError> {
        let group = &snapshot.group;
        let mut admitted = ids(actions, |action| if let Action::Admit(id) = action { Some(id) } else { None });
        if let Some((settings, giving_back)) = &snapshot.settings {
            let types = settings.template.as_ref().map_or(&group.types, |(_, types)| types);
            if *giving_back {
                scale_in_protection::take_back(aws, group, &mut self.machines).await?;
            } else if let Some(heaviest) = types.iter().filter_map(|kind| kind.weight).max() {
                scale_in_protection::lend(aws, group, &mut self.machines, heaviest).await?;
            }
            writes::configure(aws, group, settings, *giving_back).await?;
            if let Some(borrowed) = fleet.status().borrowed().filter(|_| *giving_back) {
                admitted = unregistered(borrowed, group, &snapshot.balancers).unwrap_or_default();
            }
        }
        self.set_in_service(aws, group, &admitted, true).await?;
        for action in actions {
            self.logs.carry_out(&self.kubernetes, fleet, action, |id| machines::console_output(aws, id)).await?;
        }

        let is_fresh = || clock::now() < snapshot.at + FRESH_FOR;
        if !is_fresh() {
            return Ok(true);
        }
        self.set_in_service(
            aws,
            group,
            &ids(actions, |action| if let Action::Withdraw(id) = action { Some(id) } else { None }),
            false,
        )
        .await?;
        self.update(aws, snapshot, actions).await?;
        let mut desired = group.desired;
        let victims = ids(actions, |action| if let Action::Terminate(id) = action { Some(id) } else { None });
        let victims: Vec<_> =
            victims.into_iter().filter_map(|id| group.member(id)).filter(|member| !member.is_going()).collect();
        for alike in writes::terminations(&victims) {
            if !is_fresh() {
                return Ok(true);
            }
            writes::terminate(aws, group, &alike).await?;
            for member in alike {
                desired = desired.saturating_sub(member.capacity());
                self.stale_reads.terminated(&member.id);
            }
        }
        if let Some((settings, giving_back)) = &snapshot.settings {
            if !giving_back && settings.desired != desired {
                writes::set_desired(aws, group, settings.desired).await?;
            }
            self.stale_reads.await_desired(settings.desired);
        }
        Ok(snapshot.is_misnamed(fleet.status())
            || snapshot.settings.is_some()
            || actions.iter().any(|action| !matches!(action, Action::Launch(_))))
    }

    /// The tag tells an instance that was withdrawn from one that has never been admitted.
    async fn set_in_service(
        &mut self,
        aws: &Aws,
        group: &ScalingGroup,
        ids: &[&str],
        in_service: bool,
    ) -> Result<(), AwsError> {
        let (withdrawn, value) = (
            |id: &str| self.machines.seen.get(id).is_some_and(|machine| machine.tag(keys::IN_SERVICE) == "false"),
            in_service.to_string(),
        );
        let untagged: Vec<_> = ids.iter().copied().filter(|id| withdrawn(id) == in_service).collect();
        self.machines.tag(aws, &untagged, &[(keys::IN_SERVICE, &value)]).await?;
        balancers::set_registered(aws, group, ids, in_service).await
    }

    /// Only tags are written. The next look sends the command, as it does for a new instance.
    async fn update(&mut self, aws: &Aws, snapshot: &Snapshot, actions: &[Action]) -> Result<(), AwsError> {
        let updates: Vec<_> = actions
            .iter()
            .filter_map(
                |action| if let Action::Update(id, launch) = action { Some((id.as_str(), launch)) } else { None },
            )
            .collect();
        let Some(last) = updates.iter().map(|(_, launch)| launch).max_by_key(|launch| launch.serial) else {
            return Ok(());
        };
        let (serial, payload) = (
            last.serial.to_string(),
            snapshot.known.named(&last.revision).map(Ec2Revision::payload).unwrap_or_default(),
        );
        let tags = [
            (keys::UPDATE, &*serial),
            (PAYLOAD, &*payload),
            (COMMAND, deploy::PENDING),
            (keys::IN_SERVICE, ""),
            (keys::SIGNAL, ""),
        ];
        self.machines.tag(aws, &updates.iter().map(|(id, _)| *id).collect::<Vec<_>>(), &tags).await
    }

    /// For a Fleet that is being deleted. It terminates nothing: the group removes any surplus by its own policy.
    pub(super) async fn give_back(&mut self, aws: &Aws, fleet: &Fleet) -> Result<bool, AwsError> {
        let status = fleet.status();
        let group = group::read(aws, fleet, &spec(fleet)?.auto_scaling_group).await?;
        if self.stale_reads.is_raised() {
            return Ok(false);
        }
        let mut borrowed = borrowed::renew(status.borrowed(), &group);
        let stored = match &status.stable_revision {
            Some(stable) => self.revisions.get(&self.kubernetes, fleet, stable).await?,
            None => None,
        };
        let mut settings = borrowed::returning(&mut borrowed, status.desired_replicas, &group);
        // With foreground deletion the revisions may be gone already. The template from before the borrowed is the same.
        settings.template = borrowed::template_change(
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
        writes::configure(aws, &group, &settings, true).await?;
        Ok(false)
    }
}
