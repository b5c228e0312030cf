//! Every call that changes something in AWS. What to change has been decided already, by the planner and by `intent`.

mod balancers;
mod deploy;
mod enroll;
mod give_back;
mod group;
mod scale_in_protection;
mod tagging;

pub use self::enroll::enroll;
use self::tagging::tag;
use super::{
    Ec2Provider,
    aws::{Aws, AwsError},
    intent::{settings::Settings, unregistered},
    observe::{Snapshot, group::ScalingGroup, machines},
    revision::Ec2Revision,
    tags::{COMMAND, PAYLOAD, PENDING},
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
        settings: Option<&Settings>,
        actions: &[Action],
    ) -> Result<bool, AwsError> {
        let group = &snapshot.group;
        let mut admitted = ids(actions, |action| if let Action::Admit(id) = action { Some(id) } else { None });
        // This is where `LaunchFrom` takes effect, so it comes first, and nothing follows if it fails.
        if let Some(settings) = settings {
            if settings.giving_back {
                scale_in_protection::take_back(aws, group, &mut self.machines).await?;
            } else {
                scale_in_protection::lend(aws, group, &mut self.machines, &settings.at_risk(group)).await?;
            }
            group::configure(aws, group, settings).await?;
            if let Some(borrowed) = fleet.status().borrowed().filter(|_| settings.giving_back) {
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
        for alike in group::terminations(&victims) {
            if !is_fresh() {
                return Ok(true);
            }
            group::terminate(aws, group, &alike).await?;
            for member in alike {
                desired = desired.saturating_sub(member.capacity());
                self.stale_reads.terminated(&member.id);
            }
        }
        if let Some(settings) = settings {
            if !settings.giving_back && settings.desired != desired {
                group::set_desired(aws, group, settings.desired).await?;
            }
            self.stale_reads.await_desired(settings.desired);
        }
        // These two need no call beyond the settings.
        let makes_call = |action: &Action| !matches!(action, Action::Launch(_) | Action::LaunchFrom(_));
        Ok(settings.is_some() || actions.iter().any(makes_call))
    }

    /// The tag tells an instance that was withdrawn from one that has never been admitted.
    async fn set_in_service(
        &mut self,
        aws: &Aws,
        group: &ScalingGroup,
        ids: &[&str],
        in_service: bool,
    ) -> Result<(), AwsError> {
        let withdrawn =
            |id: &str| self.machines.seen.get(id).is_some_and(|machine| machine.tag(keys::IN_SERVICE) == "false");
        let untagged: Vec<_> = ids.iter().copied().filter(|id| withdrawn(id) == in_service).collect();
        tag(aws, &mut self.machines, &untagged, &[(keys::IN_SERVICE, &in_service.to_string())]).await?;
        balancers::set_registered(aws, group, ids, in_service).await
    }

    /// Only tags are written. The next pass sends the command, as it does for a new instance.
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
        let serial = last.serial.to_string();
        let payload = snapshot.known.named(&last.revision).map(Ec2Revision::payload).unwrap_or_default();
        let tags = [
            (keys::UPDATE, &*serial),
            (PAYLOAD, &*payload),
            (COMMAND, PENDING),
            (keys::IN_SERVICE, ""),
            (keys::SIGNAL, ""),
        ];
        tag(aws, &mut self.machines, &updates.iter().map(|(id, _)| *id).collect::<Vec<_>>(), &tags).await
    }
}
