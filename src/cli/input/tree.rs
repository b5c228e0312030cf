//! YAML that remembers its lines.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, SeqAccess, Visitor},
};
use serde_json::{Value, json};
use serde_saphyr::{Error, ExternalMessageSource, Spanned, Tagged, granit_parser::ErrorKind};

use crate::api::PathStep;

#[derive(Deserialize)]
#[serde(transparent)]
pub struct Node(Spanned<Tagged<Content>>);

enum Content {
    Scalar(Value),
    List(Vec<Node>),
    Map(Vec<(Spanned<String>, Node)>),
}

#[derive(Debug, thiserror::Error)]
#[error(
    "{}: {}",
    if is_over_budget(.0) { "too deeply nested or aliased, or too long" } else { "not valid YAML or JSON" },
    .0.render_with_formatter(&serde_saphyr::UserMessageFormatter)
)]
pub struct SyntaxError(Box<Error>);

impl SyntaxError {
    pub fn line(&self) -> Option<u64> {
        self.0.location().map(|location| location.line())
    }
}

/// The parser's budget bounds nesting, aliases and the number of nodes.
pub fn parse(text: &str) -> Result<Vec<Node>, SyntaxError> {
    // kubectl reads 0644 as octal.
    let options = serde_saphyr::options! { with_snippet: false, legacy_octal_numbers: true };
    serde_saphyr::from_multiple_with_options(text, options).map_err(|error| SyntaxError(Box::new(error)))
}

fn is_over_budget(error: &Error) -> bool {
    match error {
        Error::AliasError { error, .. } => is_over_budget(error),
        Error::ExternalMessage { source, .. } => {
            matches!(&**source, ExternalMessageSource::Parser(error) if matches!(error.kind(), ErrorKind::RecursionLimitExceeded))
        }
        Error::Budget { .. }
        | Error::AliasReplayLimitExceeded { .. }
        | Error::AliasExpansionLimitExceeded { .. }
        | Error::AliasReplayStackDepthExceeded { .. } => true,
        _ => false,
    }
}

impl Node {
    fn content(&self) -> &Content {
        &self.0.value.0
    }

    /// `CloudFormation`'s short tags become their long forms: `!Ref x` is `{"Ref": "x"}`.
    pub fn to_value(&self) -> Value {
        let value = match self.content() {
            Content::Scalar(value) => value.clone(),
            Content::List(items) => items.iter().map(Self::to_value).collect(),
            Content::Map(fields) => fields.iter().map(|(key, node)| (key.value.clone(), node.to_value())).collect(),
        };
        match self
            .0
            .value
            .1
            .as_deref()
            .and_then(|tag| tag.strip_prefix('!'))
            .filter(|tag| tag.starts_with(char::is_uppercase))
        {
            Some(name @ ("Ref" | "Condition")) => json!({name: value}),
            Some(name) => json!({format!("Fn::{name}"): value}),
            None => value,
        }
    }

    pub fn into_items(self) -> Vec<Self> {
        let is_list = |(key, node): &(Spanned<String>, Self)| {
            key.value == "kind"
                && matches!(node.content(), Content::Scalar(Value::String(kind)) if kind.ends_with("List"))
        };
        match self.0.value.0 {
            Content::List(items) => items,
            Content::Map(fields) if fields.iter().any(is_list) => fields
                .into_iter()
                .filter(|(key, _)| key.value == "items")
                .flat_map(|(_, items)| items.into_items())
                .collect(),
            _ => vec![self],
        }
    }

    pub fn line_of(&self, path: &[PathStep]) -> u64 {
        let (mut node, mut line) = (self, self.0.referenced.line());
        for step in path {
            let found = match (node.content(), step) {
                (Content::Map(fields), PathStep::Field(name)) => {
                    fields.iter().find(|(key, _)| key.value == *name).map(|(key, child)| (child, key.referenced.line()))
                }
                (Content::List(items), PathStep::Index(index)) => {
                    items.get(*index).map(|child| (child, child.0.referenced.line()))
                }
                _ => None,
            };
            let Some(found) = found else { break };
            (node, line) = found;
        }
        line
    }
}

impl<'de> Deserialize<'de> for Content {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ContentVisitor)
    }
}

struct ContentVisitor;

impl<'de> Visitor<'de> for ContentVisitor {
    type Value = Content;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a YAML value")
    }

    fn visit_unit<E>(self) -> Result<Content, E> {
        Ok(Content::Scalar(Value::Null))
    }

    fn visit_bool<E>(self, value: bool) -> Result<Content, E> {
        Ok(Content::Scalar(value.into()))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Content, E> {
        Ok(Content::Scalar(value.into()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Content, E> {
        Ok(Content::Scalar(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Content, E> {
        Ok(Content::Scalar(value.into()))
    }

    fn visit_str<E>(self, value: &str) -> Result<Content, E> {
        Ok(Content::Scalar(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Content, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Content::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Content, A::Error> {
        std::iter::from_fn(|| fields.next_entry().transpose()).collect::<Result<_, _>>().map(Content::Map)
    }
}
