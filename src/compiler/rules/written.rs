//! A rule file as it is written: its similarities are resolved, and its tables and columns are still names.

use crate::base::missing::Missing;
use crate::base::source::{Name, Source, Span};
use crate::similarity::Similarity;
use crate::similarity::score::{Qualifier, Weight};

/// Which cleanings count, and so what is certain.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CleaningKind {
    /// Those that change the fewest cells. Rules that feed each other often have no exact answers.
    #[default]
    Minimal,
    /// Those in which the rules run in stages and each group takes a winner of its vote. Any rules have them.
    Voted,
}

#[derive(Debug, Clone)]
pub struct RuleFile {
    pub(super) rules: Vec<WrittenRule>,
    pub(super) entities: Vec<WrittenEntity>,
    pub votes: Vec<WrittenVote>,
    pub views: Vec<WrittenView>,
    pub missing: Missing,
    pub cleaning: CleaningKind,
}

#[derive(Debug, Clone)]
pub(super) struct WrittenRule {
    pub name: String,
    pub place: Span,
    pub conditions: Vec<(WrittenPair, WrittenSimilarity)>,
    pub outputs: Vec<WrittenPair>,
}

/// A table and a column on each side.
pub(super) type WrittenPair = [(Name, Name); 2];

#[derive(Debug, Clone, Default)]
pub(super) struct WrittenSimilarity {
    pub similarity: Similarity,
    /// The argument of the measure `table`.
    pub table: Option<Name>,
}

#[derive(Debug, Clone)]
pub(super) struct WrittenEntity {
    pub name: Name,
    /// Whether only rows of different tables are compared.
    pub is_across: bool,
    /// Each table, with its key if it has one.
    pub members: Vec<(Name, Option<Name>)>,
    pub alternatives: Vec<WrittenAlternative>,
    pub listed: Columns,
}

#[derive(Debug, Clone)]
pub(super) struct WrittenAlternative {
    pub place: Span,
    pub tests: Vec<WrittenTest>,
    pub scores: Vec<WrittenScore>,
}

impl WrittenAlternative {
    /// Its own tests, and those of its scores.
    pub fn all_tests(&self) -> impl Iterator<Item = &WrittenTest> {
        let terms = self.scores.iter().flat_map(|score| &score.terms);
        self.tests.iter().chain(terms.map(|(_, test)| test))
    }
}

#[derive(Debug, Clone)]
pub(super) struct WrittenScore {
    pub terms: Vec<(Weight, WrittenTest)>,
    pub threshold: Weight,
}

/// One condition of an entity's alternative.
#[derive(Debug, Clone)]
pub(super) struct WrittenTest {
    pub compared: Compared,
    pub similarity: WrittenSimilarity,
    pub qualifier: Qualifier,
}

#[derive(Debug, Clone)]
pub(super) enum Compared {
    /// The column of this name in both rows.
    Column(Name),
    Pair(Box<WrittenPair>),
}

/// A list of columns, or a star.
#[derive(Debug, Clone)]
pub enum Columns {
    These(Vec<Name>),
    AllExcept(Vec<Name>),
}

#[derive(Debug, Clone)]
pub struct WrittenVote {
    pub table: Name,
    pub columns: Columns,
    pub criteria: Vec<(Span, WrittenCriterion)>,
}

#[derive(Debug, Clone)]
pub enum WrittenCriterion {
    Count,
    Any,
    Sum(EmbeddedSql),
    Max(EmbeddedSql),
    Min(EmbeddedSql),
    From(Vec<Name>),
}

#[derive(Debug, Clone)]
pub struct WrittenView {
    pub name: Name,
    pub query: EmbeddedSql,
}

/// SQL inside a rule file.
#[derive(Debug, Clone)]
pub struct EmbeddedSql {
    pub place: Span,
    /// The text at that place, with spaces for the rule file's own comments.
    pub text: String,
}

impl EmbeddedSql {
    pub fn source(&self) -> Source {
        Source::new(self.place.source_name(), &self.text)
    }
}

impl RuleFile {
    pub fn is_empty(&self) -> bool {
        self.rules.is_empty() && self.entities.is_empty()
    }
}
