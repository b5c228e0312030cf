//! What the first release stored, taken from a cluster in mid-rollout. Every later release must read it the same.

use jiff::Timestamp;
use serde_json::{Value, from_str, from_value, json};

use super::{manifest, record::Record, template};
use crate::{
    api::{Fleet, Launch, revision_of},
    provider::revisions,
    rollout::Admission,
};

fn stored() -> (Value, Fleet) {
    let stored: Value = from_str(include_str!("stored.json")).unwrap();
    let fleet = from_value(stored["fleet"].clone()).unwrap();
    (stored, fleet)
}

/// A later release may add fields, and must lose none.
fn is_within(part: &Value, whole: &Value) -> bool {
    match part {
        Value::Object(fields) => fields.iter().all(|(name, value)| is_within(value, &whole[name])),
        Value::Array(items) => items.iter().enumerate().all(|(index, item)| is_within(item, &whole[index])),
        _ => part == whole,
    }
}

#[test]
fn a_stored_fleet_opens_whole_and_starts_no_rollout() {
    let (stored, fleet) = stored();
    assert!(is_within(&stored["fleet"]["status"], &json!(fleet.status)));
    assert!(!fleet.may_start_rollout(&revision_of(template(&fleet))));
}

#[test]
fn its_pods_and_revisions_are_found_and_understood() {
    let (stored, fleet) = stored();
    let stable = fleet.status().stable_revision.clone().unwrap();
    assert_eq!(stored["controllerRevision"]["metadata"]["name"], revisions::name(&fleet, &stable));
    assert_eq!(revision_of(&stored["controllerRevision"]["data"]["spec"]["pods"]["template"]), stable);

    let pod = Record::new(&from_value(stored["pod"].clone()).unwrap(), None, Timestamp::MAX).instance;
    assert_eq!(
        (&pod.revision, pod.admission, pod.was_updated()),
        (&fleet.status().revision, Admission::Admitted, true)
    );
    assert_eq!(pod.id, manifest::name(&fleet, &Launch { serial: pod.launch_serial, revision: stable }));
}
