//! What a group did by itself, which shows nowhere but in its scaling activities.

use aws_sdk_autoscaling::types::Activity;
use jiff::Timestamp;

use crate::{
    api::clip,
    provider::ec2::aws::{Aws, AwsError, timestamp},
    rollout::{Refusal, RefusalKind},
};

#[derive(Default)]
pub struct Activities {
    /// The last launch, if it failed.
    pub refusal: Option<Refusal>,
    /// A launch is under way whose instance may not be listed yet.
    pub launching: bool,
    /// The instances that the group terminated for their health, each with the cause.
    pub replaced: Vec<(String, String)>,
}

pub fn is_shortage(text: &str) -> bool {
    let text = text.to_lowercase();
    ["capacity", "limit", "quota", "insufficient", "countexceeded"].iter().any(|sign| text.contains(sign))
}

/// Activities come newest first. `run_began` bounds the refusals that count, and `since` the pages that are read.
pub async fn read(aws: &Aws, group: &str, run_began: Timestamp, since: Timestamp) -> Result<Activities, AwsError> {
    let began = |activity: &Activity| timestamp(activity.start_time());
    let request = aws.autoscaling.describe_scaling_activities().auto_scaling_group_name(group).max_records(100);
    let pages = aws.pages(
        "autoscaling:DescribeScalingActivities",
        |token| request.clone().set_next_token(token).send(),
        |page| page.next_token().filter(|_| page.activities().last().is_none_or(|oldest| began(oldest) >= since)),
    );
    let pages = pages.await?;
    let recent: Vec<_> = pages
        .iter()
        .flat_map(|page| page.activities.iter().flatten())
        .filter(|activity| began(activity) >= run_began)
        .collect();
    let state = |activity: &Activity| activity.status_code().map(|code| code.as_str().to_owned()).unwrap_or_default();
    let launches =
        || recent.iter().filter(|activity| activity.description().is_some_and(|text| text.starts_with("Launching")));
    let refusal = launches().next().filter(|last| matches!(state(last).as_str(), "Failed" | "Cancelled")).map(|last| {
        let message = clip(last.status_message().unwrap_or("the launch failed"));
        let faulty = ["invalid", "does not exist", "not supported", "not authorized"]
            .iter()
            .any(|sign| message.to_lowercase().contains(sign));
        // The group tries again by itself, so there is nothing for the planner to repeat.
        let kind = match (is_shortage(&message), faulty) {
            (true, _) => RefusalKind::Capacity,
            (false, true) => RefusalKind::Invalid,
            (false, false) => RefusalKind::Outside,
        };
        let failed = launches().take_while(|launch| matches!(state(launch).as_str(), "Failed" | "Cancelled"));
        let since = failed.map(|launch| began(launch)).min().unwrap_or_default();
        Refusal { message, kind, since, retry_at: Timestamp::MAX }
    });
    let replaced = recent.iter().filter_map(|activity| {
        let id = activity.description()?.strip_prefix("Terminating EC2 instance: ")?.split_whitespace().next()?;
        let cause = activity.cause()?.split_once("in response to ")?.1;
        let failed = cause.contains("health check") || cause.contains("ABANDON");
        failed.then(|| {
            (id.to_owned(), clip(&format!("the group replaced it in response to {}", cause.trim_end_matches('.'))))
        })
    });
    Ok(Activities {
        refusal,
        launching: launches().any(|launch| state(launch) == "InProgress"),
        replaced: replaced.collect(),
    })
}
