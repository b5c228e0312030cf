//! The one place that reads users' files: YAML or JSON, however it was saved.

mod text;
mod tree;

use std::{path::Path, rc::Rc};

use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

use self::{
    text::TextError,
    tree::{Node, SyntaxError},
};
use crate::api::{PathStep, Violation};

#[derive(Debug, thiserror::Error)]
pub enum InputError {
    #[error("{file}: {error}")]
    Text { file: Rc<str>, error: TextError },
    #[error("{file}{}: {error}", error.line().map(|line| format!(":{line}")).unwrap_or_default())]
    Syntax { file: Rc<str>, error: SyntaxError },
    #[error("{file}:{line}: {violation}")]
    Field { file: Rc<str>, line: u64, violation: Violation },
}

pub struct Document {
    file: Rc<str>,
    tree: Node,
    pub value: Value,
}

/// `-` is standard input. A Kubernetes `List` or a top-level array gives a document for each item.
pub fn read(path: &Path) -> Result<Vec<Document>, InputError> {
    let file: Rc<str> =
        if path == Path::new("-") { "standard input".into() } else { path.display().to_string().into() };
    let text = text::read(path).map_err(|error| InputError::Text { file: file.clone(), error })?;
    parse(file, &text)
}

pub fn parse(file: Rc<str>, text: &str) -> Result<Vec<Document>, InputError> {
    let trees = tree::parse(text).map_err(|error| InputError::Syntax { file: file.clone(), error })?;
    let document = move |tree: Node| Document { file: file.clone(), value: tree.to_value(), tree };
    Ok(trees
        .into_iter()
        .flat_map(Node::into_items)
        .map(document)
        .filter(|document| !document.value.is_null())
        .collect())
}

impl Document {
    pub fn file(&self) -> &str {
        &self.file
    }

    /// Gives it the line of the nearest thing that is in the file.
    pub fn locate(&self, violation: Violation) -> InputError {
        InputError::Field { file: self.file.clone(), line: self.tree.line_of(&violation.path), violation }
    }

    pub fn decode<T: DeserializeOwned>(&self) -> Result<T, InputError> {
        serde_path_to_error::deserialize(&self.value).map_err(|error| {
            let step = |segment: &Segment| match segment {
                Segment::Seq { index } => PathStep::Index(*index),
                other => PathStep::Field(other.to_string()),
            };
            self.locate(Violation { path: error.path().iter().map(step).collect(), message: error.inner().to_string() })
        })
    }
}
