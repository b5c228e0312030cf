//! `fleetroll import`: the Fleet that behaves like another tool's settings.

mod beanstalk;
mod cloudformation;
mod deployment;
mod ecs;
#[cfg(test)]
mod fuzz;
mod refresh;
mod source;

use std::path::PathBuf;

use serde_json::{Value, json};

use self::source::{At, Source};
use super::{
    Connection, Failure,
    input::{self, InputError},
    output,
};
use crate::api::{Violation, validate};

/// Stands for what the source does not say.
const UNKNOWN: &str = "CHANGE-ME";
const UNKNOWN_REGION: &str = "change-me-1";

#[derive(clap::Args)]
pub struct ImportArgs {
    /// The file; - for standard input
    file: PathBuf,
    /// The Fleet's name [default: the source's own, or app]
    #[arg(long)]
    name: Option<String>,
    /// Make a Fleet of Pods that run this image [default: Pods for ECS and a Deployment, EC2 for the rest]
    #[arg(long, conflicts_with_all = ["region", "group", "launch_template"])]
    image: Option<String>,
    /// The Auto Scaling group's region
    #[arg(long)]
    region: Option<String>,
    /// The Auto Scaling group
    #[arg(long, value_name = "NAME")]
    group: Option<String>,
    /// The launch template
    #[arg(long, value_name = "NAME")]
    launch_template: Option<String>,
    /// How to print the Fleet
    #[arg(short, long, value_name = "FORMAT", default_value = "yaml", value_parser = ["yaml", "json"])]
    output: String,
}

#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(
        "{} holds no Beanstalk option_settings, ECS service, instance refresh, CloudFormation group with an UpdatePolicy, or Deployment",
        .0.display()
    )]
    NothingKnown(PathBuf),
    #[error("the file makes {0} Fleets, so --name and --group cannot be used; split it")]
    NotOneFleet(usize),
    #[error("{file}: {error}")]
    Draft { file: String, error: DraftError },
}

#[derive(Debug, thiserror::Error)]
pub enum DraftError {
    #[error("a Deployment brings its own Pod template; leave out --image, --region, --group and --launch-template")]
    HasTemplate,
    #[error("its settings make no valid Fleet: {0}")]
    Invalid(Violation),
}

/// A Fleet in the making. Nulls in it are dropped.
struct Draft {
    metadata: Value,
    spec: Value,
    /// Its instances are Pods unless the options say otherwise.
    prefers_pods: bool,
}

impl Draft {
    fn new(name: Option<&str>, spec: Value) -> Self {
        let name = name.map(|name| name.to_lowercase().replace(|letter: char| !letter.is_ascii_alphanumeric(), "-"));
        Self {
            metadata: json!({"name": name.as_deref().map(|name| name.trim_matches('-'))}),
            spec,
            prefers_pods: false,
        }
    }
}

/// Each returns nothing for a document that is not of its kind.
type Reader = fn(&At<'_>) -> Result<Vec<Draft>, InputError>;
const READERS: [Reader; 5] = [deployment::read, cloudformation::read, beanstalk::read, ecs::read, refresh::read];

/// The Fleets, and the notes on what they lack.
fn convert(
    documents: &[input::Document],
    args: &ImportArgs,
    connection: &Connection,
) -> Result<(Vec<Value>, Vec<String>), ImportError> {
    let (mut fleets, mut notes) = (Vec::new(), Vec::new());
    for document in documents {
        let source = Source::new(document);
        let found =
            READERS.iter().map(|read| read(&source.root())).find(|drafts| !drafts.as_ref().is_ok_and(Vec::is_empty));
        let drafts = found.transpose()?;
        notes.extend(source.report());
        for draft in drafts.into_iter().flatten() {
            fleets.push(
                finish(draft, args, connection, &mut notes)
                    .map_err(|error| ImportError::Draft { file: document.file().into(), error })?,
            );
        }
    }
    Ok((fleets, notes))
}

pub fn main(args: &ImportArgs, connection: &Connection) -> Result<(), Failure> {
    let (fleets, notes) = convert(&input::read(&args.file)?, args, connection)?;
    if fleets.is_empty() {
        return Err(ImportError::NothingKnown(args.file.clone()).into());
    }
    if fleets.len() > 1 && (args.name.is_some() || args.group.is_some()) {
        return Err(ImportError::NotOneFleet(fleets.len()).into());
    }
    for (position, fleet) in fleets.iter().enumerate() {
        if args.output == "json" {
            output::text(&format!("{fleet:#}\n"))?;
        } else {
            output::text(if position > 0 { "---\n" } else { "" })?;
            output::yaml(fleet)?;
        }
    }
    for note in notes {
        eprintln!("{note}");
    }
    Ok(())
}

fn finish(
    Draft { mut metadata, mut spec, prefers_pods }: Draft,
    args: &ImportArgs,
    connection: &Connection,
    notes: &mut Vec<String>,
) -> Result<Value, DraftError> {
    metadata["name"] = args.name.as_deref().or(metadata["name"].as_str()).unwrap_or("app").into();
    if let Some(namespace) = connection.namespace.first() {
        metadata["namespace"] = namespace.as_str().into();
    }
    let wants_ec2 = args.region.is_some() || args.group.is_some() || args.launch_template.is_some();
    if spec["pods"].is_object() && (wants_ec2 || args.image.is_some()) {
        return Err(DraftError::HasTemplate);
    }
    if args.image.is_some() || (prefers_pods && !wants_ec2) {
        for (field, what) in [
            ("/ec2", "the group, its launch template and any deploy command"),
            ("/health/alarms", "the CloudWatch alarms"),
        ] {
            if spec.pointer_mut(field).map(Value::take).is_some_and(|value| !value.is_null()) {
                notes.push(format!("{what}: not carried over, because the Fleet is one of Pods"));
            }
        }
        if !spec["pods"].is_object() {
            let container = json!({"name": "app", "image": args.image.as_deref().unwrap_or(UNKNOWN)});
            spec["pods"] = json!({"template": {"metadata": {"labels": {"app": metadata["name"]}}, "spec": {"containers": [container]}}});
        }
    } else {
        let ec2 = &mut spec["ec2"];
        let choose = |given: &Option<String>, own: &Value, unknown| {
            Value::from(given.as_deref().or(own.as_str()).unwrap_or(unknown))
        };
        ec2["region"] = choose(&args.region, &ec2["region"], UNKNOWN_REGION);
        ec2["autoScalingGroup"] = choose(&args.group, &ec2["autoScalingGroup"], UNKNOWN);
        if args.launch_template.is_some() || ec2["launchTemplate"]["id"].is_null() {
            ec2["launchTemplate"]["name"] = choose(&args.launch_template, &ec2["launchTemplate"]["name"], UNKNOWN);
            ec2["launchTemplate"]["id"] = Value::Null;
        }
    }
    remove(&mut metadata, &Value::Null);
    let mut fleet =
        json!({"apiVersion": "fleetroll.dev/v1alpha1", "kind": "Fleet", "metadata": metadata, "spec": spec});
    if let Some(violation) = validate(&mut fleet).into_iter().next() {
        return Err(DraftError::Invalid(violation));
    }
    remove(&mut fleet["spec"], &json!({}));
    if fleet.to_string().to_uppercase().contains(UNKNOWN) {
        notes.push(format!("{}: the source does not say all that a Fleet needs; fill in each {UNKNOWN}, or see `fleetroll import --help`", fleet["metadata"]["name"].as_str().unwrap_or_default()));
    }
    Ok(fleet)
}

fn remove(object: &mut Value, unwanted: &Value) {
    if let Value::Object(fields) = object {
        fields.retain(|_, value| value != unwanted);
    }
}

fn percent(number: u32) -> String {
    format!("{number}%")
}

/// `None` for no names.
fn cloud_watch_alarms(names: &At<'_>) -> Result<Option<Value>, InputError> {
    let names = names.items().iter().filter_map(|name| name.text().transpose()).collect::<Result<Vec<_>, _>>()?;
    let alarm = |name: &String| json!({"name": format!("{name:.63}"), "cloudWatch": {"alarmName": name}});
    Ok((!names.is_empty()).then(|| names.iter().map(alarm).collect()))
}
