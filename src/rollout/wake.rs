//! When time alone will change the plan.

use jiff::Timestamp;

/// The earliest time that was asked about and is still to come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wake(pub Option<Timestamp>);

impl Wake {
    /// Whether `time` has come. If not, it is noted.
    pub fn reached(&mut self, time: Timestamp, now: Timestamp) -> bool {
        if time > now {
            self.0 = Some(self.0.map_or(time, |earliest| earliest.min(time)));
        }
        time <= now
    }
}
