//! The operator's time. It follows the wall clock, but takes a step in it as a slow drift, so that setting the
//! clock cuts no drain short and runs no timeout out.

use std::{sync::LazyLock, time::Instant};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

/// Time runs a twentieth faster or slower while it catches up.
const DRIFT: i32 = 20;

pub fn now() -> Timestamp {
    static LAST: LazyLock<Mutex<(Instant, Timestamp)>> =
        LazyLock::new(|| Mutex::new((Instant::now(), Timestamp::now())));
    let mut last = LAST.lock();
    let instant = Instant::now();
    let elapsed = SignedDuration::try_from(instant - last.0).unwrap_or_default();
    *last = (instant, follow(last.1, elapsed, Timestamp::now()));
    last.1
}

fn follow(last: Timestamp, elapsed: SignedDuration, wall: Timestamp) -> Timestamp {
    let step = wall.duration_since(last).clamp(elapsed - elapsed / DRIFT, elapsed + elapsed / DRIFT);
    last.checked_add(step).unwrap_or(wall)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_in_either_direction_becomes_a_drift() {
        let after = |wall| {
            follow(Timestamp::UNIX_EPOCH, SignedDuration::from_secs(100), Timestamp::from_second(wall).unwrap())
                .as_second()
        };
        assert_eq!([after(101), after(3600), after(-3600)], [101, 105, 95]);
    }
}
