//! Exposure: how much of the fleet the new revision may have. This is the only file that knows a checkpoint's share.

use crate::{
    api::{Checkpoint, FleetSpec, FleetStatus, Phase},
    rollout::{policy::rollback::Safeguards, progress::Progress, situation::Situation},
};

/// The checkpoints that the run has yet to pass, in order.
pub fn checkpoints_ahead<'a>(spec: &'a FleetSpec, progress: &Progress) -> &'a [Checkpoint] {
    let run = progress.run();
    let all = if run.phase <= Phase::Replacing { Safeguards::of(spec, progress).checkpoints } else { &[] };
    &all[all.partition_point(|checkpoint| checkpoint.percent <= run.passed_checkpoint)..]
}

/// The checkpoint at which a stored rollout is waiting.
pub fn checkpoint_reached(spec: &FleetSpec, status: &FleetStatus) -> Option<Checkpoint> {
    let progress = Progress::of(status);
    progress.run().checkpoint_since.and(checkpoints_ahead(spec, &progress).first().copied())
}

/// How many instances may be new until the checkpoint is passed. Rounded up: 20% of 6 is 2 (1.2, up). With 5 of
/// the 6 protected, only 1 can be new, and so that is the share.
pub fn share(fleet: Situation<'_>, checkpoint: Checkpoint) -> u32 {
    (checkpoint.percent * fleet.size()).div_ceil(100).min(fleet.slots())
}

/// The revision that a group is to launch, also when it scales or heals by itself. `None` while no revision is
/// stable or being rolled out.
///
/// A group launches one revision at a time, so the oldest launch that is waiting decides. If none is waiting, the
/// group might launch any number by itself. So it gets the stable revision at a checkpoint, and while an old set
/// carries the traffic.
pub fn revision_to_launch(fleet: Situation<'_>) -> Option<&String> {
    let run = fleet.run();
    let old_set_serves = fleet.method().keeps_old_set() && run.phase < Phase::Switching;
    match fleet.launching.first() {
        Some(launch) => Some(&launch.revision),
        None if run.is_active() && run.checkpoint_since.is_none() && !old_set_serves => Some(&run.revision),
        None => fleet.progress.stable_revision.as_ref(),
    }
}
