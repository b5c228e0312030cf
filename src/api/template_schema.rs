//! The schema of `pods.template`: Kubernetes' own, cut down to fit a CRD.

use k8s_openapi::api::core::v1::PodSpec;
use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

// The lists that server-side apply merges item by item, with their keys. `env` and `ports` cannot be among them: a
// valid Pod may repeat a variable, and a port's key needs a default, which would change the revision.
const POD_LISTS: [(&str, &[&str]); 6] = [
    ("containers", &["name"]),
    ("initContainers", &["name"]),
    ("volumes", &["name"]),
    ("resourceClaims", &["name"]),
    ("schedulingGates", &["name"]),
    ("topologySpreadConstraints", &["topologyKey", "whenUnsatisfiable"]),
];
const CONTAINER_LISTS: [(&str, &[&str]); 2] = [("volumeMounts", &["mountPath"]), ("volumeDevices", &["devicePath"])];

pub fn schema(generator: &mut SchemaGenerator) -> Schema {
    let mut spec = generator.subschema_for::<PodSpec>().to_value();
    walk(&mut spec, &mut |node| {
        // A Deployment only warns of a reference with no name.
        if node["properties"]["name"]["description"].as_str().is_some_and(|text| text.contains("effectively required"))
            && let Some(Value::Array(required)) = node.get_mut("required")
        {
            required.retain(|field| field != "name");
        }
        let described = node.as_object_mut().and_then(|node| node.remove("description"));
        // The library calls a quantity a string, but `cpu: 1` and `cpu: 0.5` are valid in a Deployment.
        if described.as_ref().and_then(Value::as_str).is_some_and(|text| text.starts_with("Quantity is")) {
            *node = json!({"x-kubernetes-preserve-unknown-fields": true});
        }
    });
    merge_by_key(&mut spec, &POD_LISTS);
    for list in ["containers", "initContainers"] {
        merge_by_key(&mut spec["properties"][list]["items"], &CONTAINER_LISTS);
    }
    let strings = json!({"type": "object", "additionalProperties": {"type": "string"}});
    json_schema!({
        "type": "object",
        "required": ["spec"],
        "properties": {
            "metadata": {
                "type": "object",
                "properties": {
                    "labels": strings,
                    "annotations": strings,
                    "finalizers": {"type": "array", "items": {"type": "string"}},
                    // Accepted and unused, as in a Deployment: generators write them.
                    "name": {"type": "string"},
                    "namespace": {"type": "string"},
                    "creationTimestamp": {"type": "string"},
                },
            },
            "spec": spec,
        },
    })
}

fn merge_by_key(parent: &mut Value, lists: &[(&str, &[&str])]) {
    for (name, keys) in lists {
        let list = &mut parent["properties"][name];
        list["x-kubernetes-list-type"] = "map".into();
        list["x-kubernetes-list-map-keys"] = json!(keys);
    }
}

/// Visits every schema in a tree of them, parents first. A property that happens to be called `description` or
/// `default` is not mistaken for a keyword.
pub fn walk(schema: &mut Value, visit: &mut impl FnMut(&mut Value)) {
    visit(schema);
    for keyword in ["items", "additionalProperties"] {
        if let Some(child) = schema.get_mut(keyword) {
            walk(child, visit);
        }
    }
    if let Some(Value::Object(properties)) = schema.get_mut("properties") {
        for child in properties.values_mut() {
            walk(child, visit);
        }
    }
}
