//! An ECS service, as `create-service` takes it or `describe-services` gives it, or its deployment configuration.

use serde_json::json;

use super::{At, Draft, InputError, cloud_watch_alarms, percent};
use crate::api::Duration;

pub fn read(root: &At<'_>) -> Result<Vec<Draft>, InputError> {
    let has_any = |at: &At<'_>, names: &[&str]| names.iter().any(|name| at.get(name).exists());
    if has_any(root, &["minimumHealthyPercent", "maximumPercent", "deploymentCircuitBreaker"]) {
        return Ok(vec![draft(root, root)?]);
    }
    let services = root.get("services").items().into_iter().chain([root.get("service"), root.clone()]);
    let services =
        services.filter(|service| has_any(service, &["deploymentConfiguration", "desiredCount", "taskDefinition"]));
    services.map(|service| draft(&service, &service.get("deploymentConfiguration"))).collect()
}

fn draft(service: &At<'_>, configuration: &At<'_>) -> Result<Draft, InputError> {
    let (breaker, alarms) = (configuration.get("deploymentCircuitBreaker"), configuration.get("alarms"));
    let (breaks, watches) = (breaker.get("enable").flag()? == Some(true), alarms.get("enable").flag()? == Some(true));
    let rolls_back = [(breaks, breaker.get("rollback").flag()?), (watches, alarms.get("rollback").flag()?)]
        .contains(&(true, Some(true)));
    let floor = percent(configuration.get("minimumHealthyPercent").number()?.unwrap_or(100));
    let strategy = if configuration.get("strategy").one_of(&["ROLLING", "BLUE_GREEN"])? == Some("BLUE_GREEN") {
        let bake = configuration.get("bakeTimeInMinutes").number()?.map(|minutes| Duration::minutes(minutes.into()));
        json!({"type": "BlueGreen", "minHealthy": floor, "bakeTime": bake})
    } else {
        json!({"minHealthy": floor, "maxTotal": percent(configuration.get("maximumPercent").number()?.unwrap_or(200)), "maxBatchSize": "100%"})
    };
    service.get("deploymentController").get("type").one_of(&["ECS"])?;
    let spec = json!({
        "replicas": service.get("desiredCount").number()?,
        "strategy": strategy,
        "health": {
            "gracePeriod": service.get("healthCheckGracePeriodSeconds").seconds()?,
            "alarms": if watches { cloud_watch_alarms(&alarms.get("alarmNames"))? } else { None },
        },
        // Without its breaker, ECS never gives up.
        "failure": {"circuitBreaker": {"enabled": breaks}, "rollback": rolls_back, "batchTimeout": (!breaks).then_some("P14D")},
    });
    Ok(Draft { prefers_pods: true, ..Draft::new(service.get("serviceName").text()?.as_deref(), spec) })
}
