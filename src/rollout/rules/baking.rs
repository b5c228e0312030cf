//! Baking proves nothing if the checks could not run meanwhile.

use crate::{
    api::{Duration, Phase},
    rollout::{
        instance::{
            health::Trial,
            member::{Member, Role},
        },
        readings::Streak,
        situation::Situation,
    },
};

/// The instance's checks whose last could not run, or of which none has passed since baking began.
pub fn unanswered<'a>(fleet: Situation<'_>, member: &'a Member<'_>) -> Option<&'a Streak> {
    let (run, instance) = (fleet.run(), &member.instance);
    let bakes = run.phase == Phase::Baking && fleet.safeguards().bake_time > Duration::ZERO;
    if !bakes || member.role != Role::New || member.trial != Trial::Passed {
        return None;
    }
    let sources = [(fleet.gate.probe, &instance.probe), (fleet.gate.metrics, &instance.metrics)];
    let mut streaks = sources.into_iter().filter_map(|(configured, streak)| configured.then_some(streak));
    streaks.find(|streak| streak.unanswered || streak.passed_at < Some(run.phase_since))
}
