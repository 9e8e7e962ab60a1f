//! Rules, entities and votes: from a rule file, through its syntax, to rules over a schema.

mod bind;
mod criteria;
mod entities;
mod file;
mod grammar;
mod model;
mod parse;
mod reader;
mod statements;
mod written;

pub use criteria::{Criterion, KeyPrefixes, Ranking, VoteRule};
pub use entities::RECORDS;
pub use grammar::spelled_name;
pub use model::{Condition, Entity, EntityId, Member, Pair, Rule, RuleId, RuleSet};
pub use written::{CleaningKind, Columns, EmbeddedSql, RuleFile, WrittenCriterion, WrittenView, WrittenVote};
