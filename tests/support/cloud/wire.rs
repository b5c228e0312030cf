//! AWS's four protocols, to and from JSON.

use axum::{
    http::{HeaderMap, StatusCode, Uri},
    response::{IntoResponse, Response},
};

use crate::support::{Value, json};

pub struct Refusal {
    code: &'static str,
    message: String,
}

impl Refusal {
    pub fn new(code: &'static str, message: &str) -> Self {
        Self { code, message: message.into() }
    }
}

pub fn require(holds: bool, message: &str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal::new("ValidationError", message)) }
}

pub struct Call {
    /// `service:Action`
    pub action: String,
    pub body: Vec<u8>,
    form: Vec<(String, String)>,
}

impl Call {
    pub fn parse(uri: &Uri, headers: &HeaderMap, body: &[u8]) -> Self {
        let header = |name: &str| headers.get(name).map_or("", |value| value.to_str().unwrap());
        let form = reqwest::Url::parse(&format!("http://127.0.0.1/?{}", String::from_utf8_lossy(body)))
            .unwrap()
            .query_pairs()
            .into_owned()
            .collect();
        let mut call = Self { action: String::new(), body: body.to_vec(), form };
        call.action = match header("authorization").split('/').nth(3).unwrap() {
            "monitoring" => format!("cloudwatch:{}", uri.path().rsplit('/').next().unwrap()),
            "ssm" => header("x-amz-target").replace("AmazonSSM.", "ssm:"),
            service => format!("{service}:{}", call.one("Action").unwrap()),
        };
        call
    }

    pub fn one(&self, key: &str) -> Option<&str> {
        self.form.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    pub fn number(&self, key: &str) -> Option<u32> {
        self.one(key).map(|value| value.parse().unwrap())
    }

    /// `pattern` has `#` for the position in the list.
    pub fn list(&self, pattern: &str) -> Vec<&str> {
        (1..u16::MAX).map_while(|position| self.one(&pattern.replace('#', &position.to_string()))).collect()
    }

    /// Pages are cut short, as AWS may cut them.
    pub fn page<T: Clone>(&self, all: &[T], size: usize) -> (Vec<T>, Option<String>) {
        let start = self.one("NextToken").map_or(0, |token| token.parse().unwrap());
        (
            all.iter().skip(start).take(size).cloned().collect(),
            (start + size < all.len()).then(|| (start + size).to_string()),
        )
    }

    pub fn reply(&self, result: Result<Value, Refusal>) -> Response {
        let (service, action) = self.action.split_once(':').unwrap();
        let status = if result.is_ok() { StatusCode::OK } else { StatusCode::BAD_REQUEST };
        let value = result.unwrap_or_else(|Refusal { code, message }| match service {
            "ec2" => json!({"Errors": {"Error": {"Code": code, "Message": message}}}),
            "ssm" | "cloudwatch" => json!({"__type": code, "message": message}),
            _ => json!({"Error": {"Code": code, "Message": message}}),
        });
        let body = match (service, status.is_success()) {
            ("ssm", _) => value.to_string().into_bytes(),
            ("cloudwatch", _) => {
                let mut encoder = minicbor::Encoder::new(Vec::new());
                cbor(&mut encoder, &value);
                return (
                    status,
                    [("smithy-protocol", "rpc-v2-cbor"), ("content-type", "application/cbor")],
                    encoder.into_writer(),
                )
                    .into_response();
            }
            ("ec2", true) => xml(&json!({format!("{action}Response"): value}), "item").into_bytes(),
            ("ec2", false) => xml(&json!({"Response": value}), "item").into_bytes(),
            (_, true) => {
                xml(&json!({format!("{action}Response"): {format!("{action}Result"): value}}), "member").into_bytes()
            }
            (_, false) => xml(&json!({"ErrorResponse": value}), "member").into_bytes(),
        };
        (status, body).into_response()
    }
}

fn xml(value: &Value, item: &str) -> String {
    let element = |name: &str, value: &Value| {
        if value.is_null() { String::new() } else { format!("<{name}>{}</{name}>", xml(value, item)) }
    };
    match value {
        Value::Object(fields) => fields.iter().map(|(name, value)| element(name, value)).collect(),
        Value::Array(items) => items.iter().map(|value| element(item, value)).collect(),
        Value::String(text) => text.replace('&', "&amp;").replace('<', "&lt;"),
        other => other.to_string(),
    }
}

fn cbor(encoder: &mut minicbor::Encoder<Vec<u8>>, value: &Value) {
    match value {
        Value::Object(fields) => {
            encoder.map(fields.len() as u64).unwrap();
            for (name, value) in fields {
                cbor(encoder.str(name).unwrap(), value);
            }
        }
        Value::Array(items) => {
            encoder.array(items.len() as u64).unwrap();
            for item in items {
                cbor(encoder, item);
            }
        }
        other => drop(encoder.str(other.as_str().unwrap())),
    }
}
