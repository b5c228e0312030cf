//! The name of a template.

use serde_json::Value;
use sha2::{Digest, Sha256};

/// The first 32 bits of the SHA-256 of the template in a form that this file alone defines.
///
/// Changing what this returns would roll every fleet at the next upgrade.
pub fn revision_of(template: &Value) -> String {
    let mut hash = Sha256::new();
    feed(&mut hash, template);
    let digest = hash.finalize();
    format!("{:08x}", u32::from_be_bytes([digest[0], digest[1], digest[2], digest[3]]))
}

/// Keys are sorted and every piece carries its length, so neither key order nor a JSON writer's habits matter.
fn feed(hash: &mut Sha256, value: &Value) {
    match value {
        Value::Object(fields) => {
            let mut fields: Vec<_> = fields.iter().filter(|(_, value)| !value.is_null()).collect();
            fields.sort_by_key(|(key, _)| *key);
            hash.update(format!("o{}:", fields.len()));
            for (key, value) in fields {
                hash.update(format!("k{}:{key}", key.len()));
                feed(hash, value);
            }
        }
        Value::Array(items) => {
            hash.update(format!("a{}:", items.len()));
            for item in items {
                feed(hash, item);
            }
        }
        Value::String(text) => hash.update(format!("s{}:{text}", text.len())),
        scalar => hash.update(format!("v{scalar};")),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_hash_is_pinned() {
        // printf 'o1:k4:speco2:k1:aa2:v1;vtrue;k5:images3:web' | sha256sum
        assert_eq!(revision_of(&json!({"spec": {"image": "web", "a": [1, true], "unset": null}})), "2c89bf67");
    }

    #[test]
    fn key_order_does_not_matter_and_list_order_does() {
        let of = |text| revision_of(&serde_json::from_str(text).unwrap());
        assert_eq!(of(r#"{"a":1,"b":[1,2]}"#), of(r#"{"b":[1,2],"a":1}"#));
        assert_ne!(of(r#"{"a":1,"b":[1,2]}"#), of(r#"{"a":1,"b":[2,1]}"#));
    }
}
