//! Rules and queries, as they are given to a session.

use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::watch::Watch;
use crate::compiler::compile::Rules;
use crate::io::input::read_source;

/// Rules or a query: the text itself, or the file that holds it. Strings convert into it.
#[derive(Debug, Clone)]
pub struct Text(Whereabouts);

#[derive(Debug, Clone)]
enum Whereabouts {
    Given(String),
    File(PathBuf),
}

impl Text {
    /// The text of a file in any of the usual encodings, read when a job needs it. `-` is standard input.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self(Whereabouts::File(path.into()))
    }

    pub(super) fn path(&self) -> Option<&Path> {
        if let Whereabouts::File(path) = &self.0 { Some(path) } else { None }
    }

    /// `name` is what messages call a text that is in no file.
    pub(super) fn read(&self, name: &str, watch: &Watch) -> Result<Source> {
        match &self.0 {
            Whereabouts::Given(text) => Ok(Source::new(name, text)),
            Whereabouts::File(path) => read_source(path, watch),
        }
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        Self(Whereabouts::Given(text))
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<&String> for Text {
    fn from(text: &String) -> Self {
        text.clone().into()
    }
}

impl From<&Rules> for Text {
    fn from(rules: &Rules) -> Self {
        rules.text().into()
    }
}
