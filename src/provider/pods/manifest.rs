//! The Pod that a template makes.

use serde_json::{Value, json};

use crate::{
    api::{Fleet, Launch, keys},
    rollout::needs_gate,
};

pub fn name(fleet: &Fleet, launch: &Launch) -> String {
    fleet.child_name(&launch.revision, launch.serial)
}

pub fn pod(fleet: &Fleet, template: &Value, launch: &Launch) -> Value {
    let mut metadata = json!(fleet.child_metadata(name(fleet, launch)));
    for field in ["labels", "annotations", "finalizers"] {
        metadata[field] = template["metadata"][field].clone();
    }
    metadata["labels"][keys::FLEET] = fleet.name_text().into();
    metadata["labels"][keys::REVISION] = launch.revision.as_str().into();
    metadata["annotations"][keys::SERIAL] = launch.serial.to_string().into();
    // A template copied from a running Pod must not bring that Pod's history with it.
    for key in [keys::UPDATE, keys::SIGNAL, keys::STANDBY] {
        metadata["annotations"].as_object_mut().map(|annotations| annotations.remove(key));
    }

    let mut spec = template["spec"].clone();
    let gate = json!({"conditionType": keys::IN_SERVICE});
    let mut gates = spec["readinessGates"].as_array().cloned().unwrap_or_default();
    if needs_gate(&fleet.spec) && !gates.contains(&gate) {
        gates.push(gate);
        spec["readinessGates"] = gates.into();
    }
    for list in ["initContainers", "containers"] {
        for container in
            spec.get_mut(list).and_then(Value::as_array_mut).into_iter().flatten().filter_map(Value::as_object_mut)
        {
            // Puts the last lines of a crashed container's log in its status, where a failure's reason can quote them.
            container.entry("terminationMessagePolicy").or_insert_with(|| "FallbackToLogsOnError".into());
        }
    }
    json!({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec})
}
