//! What follows a pass that fails.

use std::{panic::AssertUnwindSafe, time::Duration};

use futures::FutureExt;

use crate::kube::Error;

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(30);

/// Runs a pass so that nothing in it can reach another Fleet. Returns how it ended, and when to make the next.
pub async fn isolate(
    pass: impl Future<Output = Result<Option<Duration>, Error>>,
    failures: &mut u32,
) -> (&'static str, Option<Duration>) {
    let result = AssertUnwindSafe(pass).catch_unwind().await;
    let delay = FIRST_RETRY.saturating_mul(1 << (*failures).min(16)).min(LAST_RETRY);
    *failures = if matches!(result, Ok(Ok(_))) { 0 } else { failures.saturating_add(1) };
    match result {
        Ok(Ok(again)) => ("ok", again),
        Ok(Err(error)) if error.is_outdated() => {
            tracing::debug!(%error, "something changed during the pass");
            ("conflict", Some(delay))
        }
        Ok(Err(error)) => {
            tracing::warn!(%error, retry_in = ?delay, "the pass failed");
            ("error", Some(delay))
        }
        Err(_) => {
            tracing::error!(retry_in = ?LAST_RETRY, "the pass panicked, which is a bug; other Fleets are not affected");
            ("panic", Some(LAST_RETRY))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_ends_only_its_own_pass_and_errors_back_off() {
        let mut failures = 0;
        assert_eq!(isolate(async { panic!("a bug") }, &mut failures).await, ("panic", Some(LAST_RETRY)));
        assert_eq!(isolate(async { Err(Error::NotLeader) }, &mut failures).await, ("error", Some(FIRST_RETRY * 2)));
        assert_eq!((isolate(async { Ok(None) }, &mut failures).await, failures), (("ok", None), 0));
    }
}
