//! How many calls one Fleet may have under way.

use tokio::sync::Semaphore;

/// Shared by all Fleets. They are fewer than half of the operator's calls, so that however many hang, the rest are left
/// for Fleets that have none under way.
pub const SPARE_CALLS: usize = 15;

/// One call of a Fleet's own, and as many more as are spare.
pub struct CallBudget<'a> {
    own: Semaphore,
    spare: &'a Semaphore,
}

impl<'a> CallBudget<'a> {
    pub fn new(spare: &'a Semaphore) -> Self {
        Self { own: Semaphore::new(1), spare }
    }

    /// `work` makes one call at a time.
    pub async fn run<T>(&self, work: impl Future<Output = T>) -> T {
        let _permit = tokio::select! {
            biased;
            permit = self.own.acquire() => permit,
            permit = self.spare.acquire() => permit,
        };
        work.await
    }
}

#[cfg(test)]
mod tests {
    use std::{cell::Cell, future::pending, pin::pin};

    use futures::{FutureExt, future::join_all};

    use super::*;

    #[tokio::test]
    async fn a_fleet_goes_on_while_another_hangs_on_every_spare_call() {
        let (spare, begun) = (Semaphore::new(3), Cell::new(0));
        let (hanging, sound) = (CallBudget::new(&spare), CallBudget::new(&spare));
        let hang = async || {
            begun.set(begun.get() + 1);
            pending::<()>().await;
        };
        let mut hung = pin!(join_all((0..10).map(|_| hanging.run(hang()))));
        assert_eq!((hung.as_mut().now_or_never(), begun.get()), (None, 4));
        let done = join_all((0..3).map(|number| sound.run(async move { number })));
        assert_eq!(done.now_or_never(), Some(vec![0, 1, 2]));
    }
}
