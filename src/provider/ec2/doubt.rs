//! AWS's reads may be behind its writes, and carry no version to tell by. This is what is done about that.

use std::collections::HashMap;

use jiff::Timestamp;

use super::group::Group;
use crate::{
    api::{Borrowed, Duration},
    clock,
};

/// A surprise that has lasted this long is taken for real.
const SETTLING: Duration = Duration::seconds(5);
/// How long the group has to carry out a scale-in of its own.
const SHRINKING: Duration = Duration::minutes(1);

#[derive(Default)]
pub struct Doubt {
    /// Instances that were terminated, with when.
    terminated: HashMap<String, Timestamp>,
    /// Nothing is trusted before this time.
    until: Timestamp,
    /// The desired capacity that the last calls should have left.
    awaited: Option<u32>,
    /// Sizes that the operator cannot account for, and since when they have been read.
    surprise: Option<([u32; 3], Timestamp)>,
}

pub enum Verdict {
    Wait,
    Trusted,
    /// Someone else has set the desired capacity.
    Resized,
}

impl Doubt {
    /// A call may have taken effect unseen: its reply was lost, or another process made it.
    pub fn raise(&mut self) {
        self.until = clock::now() + SETTLING;
    }

    pub fn is_raised(&self) -> bool {
        clock::now() < self.until
    }

    pub fn terminated(&mut self, id: &str) {
        self.terminated.insert(id.into(), clock::now());
    }

    pub fn await_desired(&mut self, desired: u32) {
        self.awaited = Some(desired);
    }

    pub fn weigh(&mut self, group: &Group, loan: Option<&Borrowed>) -> Verdict {
        let now = clock::now();
        self.terminated
            .retain(|id, at| now < *at + SHRINKING && group.member(id).is_some_and(|member| !member.is_going()));
        if self.is_raised() || !self.terminated.is_empty() {
            return Verdict::Wait;
        }
        let Some(loan) = loan else { return Verdict::Trusted };
        let expected = loan.expected;
        let explained = (expected.least..=expected.most).contains(&group.desired);
        let awaited = self.awaited.is_none_or(|desired| desired == group.desired);
        let limits = (expected.min_size.unwrap_or(loan.min_size)..=loan.min_size).contains(&group.min_size)
            && (loan.max_size..=expected.max_size.unwrap_or(loan.max_size)).contains(&group.max_size);
        if explained && awaited && limits {
            self.surprise = None;
        } else {
            let sizes = [group.min_size, group.max_size, group.desired];
            let (_, since) =
                *self.surprise.insert(self.surprise.filter(|(before, _)| *before == sizes).unwrap_or((sizes, now)));
            // While the group chooses its own victims, choosing more would take twice as many.
            let shrinking = !explained
                && group.members.iter().any(|member| {
                    member.capacity() > 0 && !member.protected && group.capacity() >= group.desired + member.capacity()
                });
            if now < since + if shrinking { SHRINKING } else { SETTLING } {
                return Verdict::Wait;
            }
        }
        self.awaited = None;
        if explained { Verdict::Trusted } else { Verdict::Resized }
    }
}
