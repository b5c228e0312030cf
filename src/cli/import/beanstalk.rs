//! An Elastic Beanstalk `.ebextensions` file.

use serde_json::{Value, json};

use super::{At, Draft, InputError, UNKNOWN, percent};
use crate::api::Duration;

const UPDATES: &str = "aws:autoscaling:updatepolicy:rollingupdate";
const COMMAND: &str = "aws:elasticbeanstalk:command";
const HEALTH: &str = "aws:elasticbeanstalk:healthreporting:system";
const SPLITTING: &str = "aws:elasticbeanstalk:trafficsplitting";

/// `option_settings`, as a mapping of namespaces or as a list of options.
struct Options<'a>(At<'a>);

impl<'a> Options<'a> {
    fn get(&self, namespace: &str, name: &str) -> At<'a> {
        let items = self.0.items();
        let Some(item) =
            items.iter().rfind(|item| item.value["namespace"] == namespace && item.value["option_name"] == name)
        else {
            return self.0.get(namespace).get(name);
        };
        item.get("namespace").take();
        item.get("option_name").take();
        item.get("value").called(name)
    }

    fn has(&self, namespace: &str) -> bool {
        self.0.get(namespace).exists() || self.0.items().iter().any(|item| item.value["namespace"] == namespace)
    }

    /// A size that stays a setting of the group, and that defaults are worked out from.
    fn size(&self, name: &str, default: u32) -> Result<u32, InputError> {
        let option = self.get("aws:autoscaling:asg", name);
        Ok(option.number()?.inspect(|_| option.note("stays a setting of the group")).unwrap_or(default))
    }
}

pub fn read(root: &At<'_>) -> Result<Vec<Draft>, InputError> {
    let options = Options(root.get("option_settings").or(root.get("OptionSettings")));
    if !options.0.exists() {
        return Ok(Vec::new());
    }
    // Beanstalk has one policy for changes of configuration and another for deployments. A Fleet has one.
    let mut spec =
        if options.has(UPDATES) || !options.has(COMMAND) { updates(&options)? } else { deployments(&options)? };
    let immutable = spec["strategy"]["type"] == "Immutable";
    if options.has(UPDATES) {
        let policy = options.get(COMMAND, "DeploymentPolicy");
        if policy.text()?.is_some_and(|policy| !(immutable && policy == "Immutable")) {
            policy.note("not carried over: a Fleet has one strategy, and RollingUpdateType has set it");
        }
    }
    if spec["health"]["gate"] != "Time" {
        let enhanced =
            options.get(HEALTH, "SystemType").one_of(&["basic", "enhanced"])? == Some("enhanced") || immutable;
        let threshold =
            options.get(HEALTH, "HealthCheckSuccessThreshold").or(options.get(COMMAND, "HealthCheckSuccessThreshold"));
        spec["health"] = json!({
            "consecutiveChecks": enhanced.then(|| if options.has("aws:elasticbeanstalk:sqsd") { 18 } else { 12 }),
            "threshold": threshold.one_of(&["Ok", "Warning", "Degraded", "Severe"])?,
            "ignore": options.get(COMMAND, "IgnoreHealthCheck").flag()?,
        });
    }
    spec["failure"]["circuitBreaker"] = json!({"enabled": false});
    Ok(vec![Draft::new(None, spec)])
}

fn updates(options: &Options<'_>) -> Result<Value, InputError> {
    let option = |name| options.get(UPDATES, name);
    let (kind, enabled) =
        (option("RollingUpdateType").one_of(&["Time", "Health", "Immutable"])?, option("RollingUpdateEnabled").flag()?);
    let failure = json!({"batchTimeout": option("Timeout").duration()?.unwrap_or(Duration::minutes(30))});
    if kind == Some("Immutable") {
        return Ok(json!({"strategy": {"type": "Immutable"}, "failure": failure}));
    }
    // Whoever sets a batch wants rolling updates, and guessing otherwise would mean downtime.
    let (batch, floor) = (option("MaxBatchSize").number()?, option("MinInstancesInService").number()?);
    let pause = if kind == Some("Health") { None } else { option("PauseTime").duration()? };
    if !enabled.unwrap_or(batch.is_some() || floor.is_some() || pause.is_some()) {
        options.0.note("rolling updates are off, so batch settings are not carried over and all instances are replaced at once, with downtime");
        return Ok(json!({"strategy": {"type": "Recreate"}, "failure": failure}));
    }
    let (least, most) = (options.size("MinSize", 1)?, options.size("MaxSize", 4)?);
    let mut strategy = json!({
        "maxBatchSize": batch.unwrap_or(least.div_ceil(3).max(1)),
        "minHealthy": floor.unwrap_or(least.min(most.saturating_sub(1))),
        "maxTotal": "100%",
        "surgeWhenNoRoom": true,
    });
    if kind == Some("Health") {
        return Ok(json!({"strategy": strategy, "failure": failure}));
    }
    if pause.is_none() {
        options.0.note("Beanstalk would work PauseTime out from the instance type; check that PT5M is enough");
    }
    strategy["pauseTime"] = json!(pause.unwrap_or(Duration::minutes(5)));
    Ok(json!({"strategy": strategy, "health": {"gate": "Time"}, "failure": failure}))
}

fn deployments(options: &Options<'_>) -> Result<Value, InputError> {
    let option = |name| options.get(COMMAND, name);
    let policy = option("DeploymentPolicy").one_of(&[
        "AllAtOnce",
        "Rolling",
        "RollingWithAdditionalBatch",
        "Immutable",
        "TrafficSplitting",
    ])?;
    let batch = || {
        let (fixed, size) = (
            option("BatchSizeType").one_of(&["Percentage", "Fixed"])? == Some("Fixed"),
            option("BatchSize").number()?.unwrap_or(100),
        );
        Ok::<_, InputError>(if fixed { json!(size) } else { json!(percent(size)) })
    };
    let strategy = match policy.unwrap_or("AllAtOnce") {
        "AllAtOnce" => json!({"type": "InPlace", "minHealthy": 0, "maxBatchSize": "100%"}),
        "Rolling" => json!({"type": "InPlace", "minHealthy": 0, "maxBatchSize": batch()?}),
        "RollingWithAdditionalBatch" => {
            json!({"type": "InPlace", "minHealthy": "100%", "maxTotal": "200%", "maxBatchSize": batch()?})
        }
        "Immutable" => json!({"type": "Immutable"}),
        _ => {
            option("DeploymentPolicy").note("the share of traffic becomes a share of instances");
            let minutes = options.get(SPLITTING, "EvaluationTime").number()?.unwrap_or(5);
            let checkpoint = json!({"percent": options.get(SPLITTING, "NewVersionPercent").number()?.unwrap_or(10), "delay": Duration::minutes(minutes.into())});
            json!({"type": "Immutable", "checkpoints": [checkpoint]})
        }
    };
    let deploy = json!({"document": UNKNOWN, "timeout": option("Timeout").seconds()?.unwrap_or(Duration::minutes(10))});
    // A rolling deployment that fails is left half done.
    let failure = json!({"rollback": (strategy["type"] == "InPlace").then_some(false)});
    Ok(json!({"strategy": strategy, "ec2": {"deploy": deploy}, "failure": failure}))
}
