//! Reads a rule file. Nothing here knows the schema.

use pest::Parser;

use super::grammar::{Grammar, Node, Rule, describe, example};
use super::reader::Reader;
use super::written::{CleaningKind, RuleFile};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::Missing;
use crate::base::source::Source;
use crate::base::syntax::{check_text, children, syntax_error, unquoted};

impl RuleFile {
    pub fn parse(source: &Source) -> Result<Self> {
        check_text(source)?;
        let file = Grammar::parse(Rule::file, &source.text).map_err(|failure| {
            let error = syntax_error(source, &failure, describe);
            let read = &source.text[..error.span().map_or(0, |span| span.bytes.end)];
            error.help(example(read))
        })?;
        let statements: Vec<Node<'_>> = file.flat_map(Node::into_inner).collect();
        let all = |kind: Rule| statements.iter().filter(move |node| node.as_rule() == kind).cloned();

        let mut reader = Reader::new(source);
        Error::gather(all(Rule::definition).map(|node| reader.define(node)))?;
        let rules = Error::gather(all(Rule::dependency).map(|node| reader.rule(node)))?;
        let entities = Error::gather(all(Rule::entity).map(|node| reader.entity(node)))?;
        let votes = Error::gather(all(Rule::vote).map(|node| reader.vote(node)))?;
        let words = all(Rule::missing).flat_map(|node| children(node, Rule::string));
        Ok(Self {
            cleaning: reader.cleaning(all(Rule::cleaning), !entities.is_empty() || !votes.is_empty())?,
            views: all(Rule::view).filter_map(|node| reader.view(node)).collect(),
            missing: Missing::new(words.map(|word| unquoted(word.as_str())).collect()),
            rules,
            entities,
            votes,
        })
    }

    /// The same rules under a cleaning that the caller chose.
    pub fn under(self, cleaning: CleaningKind) -> Result<Self> {
        if cleaning == CleaningKind::Minimal && !(self.entities.is_empty() && self.votes.is_empty()) {
            return Err(Error::usage("entities and votes have only voted cleanings")
                .help(hint!["leave out ", Setting::Cleaning]));
        }
        Ok(Self { cleaning, ..self })
    }
}
