//! Binds the `vote` statements, which say how the winners of some classes are chosen.

use std::collections::{BTreeMap, BTreeSet};

use super::Analysis;
use super::natures::{categories_in, ranks};
use crate::base::error::{Error, Result};
use crate::base::expr::Expr;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Contents, Schema, TableId, TextSource, WhyText};
use crate::base::source::Span;
use crate::base::value::Affinity;
use crate::base::words::listed_briefly;
use crate::compiler::query::{RowExpression, bind_row_expression};
use crate::compiler::rules::{
    Columns, Criterion, EmbeddedSql, Ranking, RuleFile, VoteRule, WrittenCriterion, WrittenVote,
};
use crate::similarity::instants::DateForms;

impl Analysis {
    /// Gives the rules their votes, and returns what the user should know about those.
    pub fn bind_votes(&mut self, file: &RuleFile, schema: &Schema) -> Result<Vec<Notice>> {
        let mut notices = Vec::new();
        for written in &file.votes {
            let named = self.voted_columns(written, schema)?;
            let idle: Vec<_> = named.iter().filter(|column| self.class_of(**column).is_none()).collect();
            if !idle.is_empty() {
                let idle = listed_briefly(idle.iter().map(|column| schema.label(**column)), "column");
                let notice =
                    Notice::new(NoticeKind::Meaning, format!("no rule changes {idle}, so queries see no vote on it"));
                notices.push(notice.at(&written.table.place).help("list it after the arrow of a rule or an entity"));
            }
            let equated =
                self.classes_of(named.iter().copied()).into_iter().flat_map(|class| &self.classes[class].columns);
            let columns: BTreeSet<ColumnId> = equated.chain(&named).copied().collect();
            if let Some(twice) = columns.iter().find(|column| self.rules.vote_on(**column).is_some()) {
                return Err(Error::input(format!("there is already a vote on {}", schema.label(*twice)))
                    .at(&written.table.place)
                    .note("a vote covers every column that the rules equate with its own")
                    .help("write one vote, with its criteria in order"));
            }
            let tables = columns.iter().map(|column| column.table).collect();
            let mut binder = Binder { schema, own: schema.table(&written.table)?, tables, notices: &mut notices };
            let criteria = written.criteria.iter().filter_map(|(place, one)| binder.criterion(place, one).transpose());
            self.rules.votes.push(VoteRule { columns, criteria: criteria.collect::<Result<_>>()? });
        }
        Ok(notices)
    }

    fn voted_columns(&self, written: &WrittenVote, schema: &Schema) -> Result<Vec<ColumnId>> {
        let table = schema.table(&written.table)?;
        let (Columns::These(names) | Columns::AllExcept(names)) = &written.columns;
        let named = names.iter().map(|name| Ok(ColumnId { table, index: schema.tables[table].column(name)? }));
        let named = Error::gather(named)?;
        Ok(match written.columns {
            Columns::These(_) => named,
            Columns::AllExcept(_) => {
                self.changeable().filter(|one| one.table == table && !named.contains(one)).collect()
            }
        })
    }

    /// Refuses to add up text in the votes on these columns, and warns where text is ordered as if it were numbers.
    /// A file's column that has not been read is passed over, since no vote that is needed reads it.
    pub fn check_criteria(&self, columns: &BTreeSet<ColumnId>, schema: &Schema) -> Result<Vec<Notice>> {
        let votes = self.rules.votes.iter().filter(|vote| !vote.columns.is_disjoint(columns));
        let mut notices = Vec::new();
        for criterion in votes.flat_map(|vote| &vote.criteria) {
            for column in criterion.bare_columns() {
                let field = schema.field(column);
                if field.affinity != Affinity::Text || field.contents != Contents::Typed {
                    continue;
                }
                let label = schema.label(column);
                let because = field.text_because.clone();
                if criterion.ranking == Ranking::Sum {
                    let mut error = Error::input(format!("cannot add up {label}: it is text")).at(&criterion.place);
                    if let Some(WhyText { cause, hint, .. }) = because {
                        error = hint.into_iter().fold(error.note(cause), Error::help);
                    }
                    return Err(error.help("to read it as a number all the same, write CAST(... AS REAL)"));
                }
                if let Some(WhyText { cause, hint, source, .. }) = because {
                    let values = match source {
                        TextSource::UnknownType(_) => "values other than numbers and dates",
                        TextSource::Itself | TextSource::Rules => "its values",
                    };
                    let message = format!("`{}` orders {values} as text: {cause}", criterion.place.text());
                    let notice = Notice::new(NoticeKind::Meaning, message).at(&criterion.place);
                    notices.push(hint.into_iter().fold(notice, Notice::help));
                }
            }
        }
        Ok(notices)
    }
}

/// A criterion's expression, bound to each table that has its columns.
#[derive(Default)]
struct Marks {
    by_table: BTreeMap<TableId, Expr<usize>>,
    may_be_text: bool,
}

struct Binder<'b> {
    schema: &'b Schema,
    /// The table that the vote names, and all those whose rows take part.
    own: TableId,
    tables: BTreeSet<TableId>,
    notices: &'b mut Vec<Notice>,
}

impl Binder<'_> {
    /// `any` ranks nothing, so it gives no criterion.
    fn criterion(&mut self, place: &Span, written: &WrittenCriterion) -> Result<Option<Criterion>> {
        let (ranking, Marks { by_table: marks, may_be_text }) = match written {
            WrittenCriterion::Any => return Ok(None),
            WrittenCriterion::Count => (Ranking::Count, Marks::default()),
            WrittenCriterion::Sum(expression) => (Ranking::Sum, self.marks(expression)?),
            WrittenCriterion::Max(expression) => (Ranking::Max, self.ordered_marks(expression, place)?),
            WrittenCriterion::Min(expression) => (Ranking::Min, self.ordered_marks(expression, place)?),
            WrittenCriterion::From(names) => {
                let mut places = BTreeMap::new();
                for (name, number) in names.iter().zip(1..) {
                    let table = self.schema.table(name)?;
                    if !self.tables.contains(&table) {
                        return Err(Error::input(format!("table `{}` holds none of the voted columns", name.text))
                            .at(&name.place)
                            .help("`from` lists tables whose columns the rules equate with these"));
                    }
                    places.entry(table).or_insert(Expr::integer(number));
                }
                (Ranking::Min, Marks { by_table: places, may_be_text: false })
            }
        };
        Ok(Some(Criterion { place: place.clone(), ranking, marks, may_be_text, date_forms: DateForms::Iso }))
    }

    /// Marks that are to be put in order. An ordered category gives its rank.
    fn ordered_marks(&mut self, expression: &EmbeddedSql, place: &Span) -> Result<Marks> {
        let marks = self.marks(expression)?;
        let Some(categories) = categories_in(&marks.by_table, self.schema) else { return Ok(marks) };
        if let Some(by_table) = ranks(&marks.by_table, categories, self.schema) {
            return Ok(Marks { by_table, may_be_text: false });
        }
        if marks.may_be_text || marks.by_table.values().any(|mark| matches!(mark, Expr::Leaf(_))) {
            self.notices.push(categories.not_followed_by(&format!("`{}`", place.text())).at(place));
        }
        Ok(marks)
    }

    /// The expression in each table. It must make sense in the vote's own, and is NULL in one that lacks its columns.
    fn marks(&mut self, expression: &EmbeddedSql) -> Result<Marks> {
        let mut marks = Marks::default();
        for table in &self.tables | &BTreeSet::from([self.own]) {
            match bind_row_expression(&expression.text, &expression.place, table, self.schema) {
                Ok(RowExpression { expression: mark, may_be_text, notices }) => {
                    marks.by_table.insert(table, mark);
                    marks.may_be_text |= may_be_text;
                    self.notices.extend(notices.into_iter().map(|notice| notice.at(&expression.place)));
                }
                Err(error) if table == self.own => return Err(error),
                Err(error) => {
                    let name = &self.schema.tables[table].name;
                    let message =
                        format!("the rows of {name} rank last by `{}`: {}", expression.text.trim(), error.message());
                    self.notices.push(Notice::new(NoticeKind::Meaning, message).at(&expression.place));
                }
            }
        }
        Ok(marks)
    }
}
