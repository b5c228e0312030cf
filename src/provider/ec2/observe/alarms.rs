//! `CloudWatch` alarms, all in one call.

use std::collections::BTreeMap;

use aws_sdk_cloudwatch::types::{AlarmType, StateValue};

use crate::{
    api::Alarm,
    clock,
    provider::ec2::aws::{Aws, AwsError},
    rollout::{AlarmReading, Reading},
};

pub async fn read(aws: &Aws, alarms: &[Alarm]) -> BTreeMap<String, AlarmReading> {
    let wanted: Vec<_> =
        alarms.iter().filter_map(|alarm| Some((&alarm.name, &alarm.cloud_watch.as_ref()?.alarm_name))).collect();
    if wanted.is_empty() {
        return BTreeMap::new();
    }
    let at = clock::now();
    // Composite alarms are left out unless they are asked for.
    let request =
        aws.cloudwatch.describe_alarms().alarm_types(AlarmType::MetricAlarm).alarm_types(AlarmType::CompositeAlarm);
    let request = request.set_alarm_names(Some(wanted.iter().map(|(_, name)| (*name).clone()).collect()));
    let pages = aws
        .pages(
            "cloudwatch:DescribeAlarms",
            |token| request.clone().set_next_token(token).send(),
            |page| page.next_token(),
        )
        .await;
    let pages = pages.map_err(|error| match error {
        AwsError::Unanswered { .. } | AwsError::Kubernetes(_) => "CloudWatch did not answer".into(),
        other => other.to_string(),
    });
    let reading = |name: &str| {
        let pages = pages.as_ref().map_err(Clone::clone)?;
        let metric = pages
            .iter()
            .flat_map(|page| page.metric_alarms.iter().flatten())
            .map(|alarm| (alarm.alarm_name(), alarm.state_value()));
        let composite = pages
            .iter()
            .flat_map(|page| page.composite_alarms.iter().flatten())
            .map(|alarm| (alarm.alarm_name(), alarm.state_value()));
        match metric.chain(composite).find(|(found, _)| *found == Some(name)) {
            Some((_, Some(StateValue::Ok))) => Ok(Reading::Pass),
            Some((_, Some(StateValue::Alarm))) => Ok(Reading::Fail(String::new())),
            Some(_) => Err(format!("{name} has insufficient data")),
            None => Err(format!("CloudWatch has no alarm named {name}")),
        }
    };
    wanted
        .into_iter()
        .map(|(own, name)| (own.clone(), AlarmReading { reading: reading(name).unwrap_or_else(Reading::Unknown), at }))
        .collect()
}
