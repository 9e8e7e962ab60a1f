//! Lays out statements for people to review.

use std::collections::{BTreeMap, BTreeSet};

use super::builtin::Builtin;
use super::characters::Characters;
use super::conversions::passes_on_collation;
use super::dialect::Dialect;
use super::tree::{Atom, Cte, Join, JoinKind, Order, Query, Select, Sql, Statement, Table};
use crate::base::expr::Op;
use crate::base::value::{Affinity, Value};
use crate::base::words::printable;
use crate::compiler::query::Combine;

/// Lists longer than this go one item to a line.
const WIDTH: usize = 96;
/// Stands for a line break of the layout until the end, so that indenting leaves names alone.
/// No name or constant holds it.
pub(super) const BREAK: &str = "\0";

pub(super) struct Printer {
    pub dialect: Dialect,
    /// What the SQL so far needs that the engine does not have by itself: functions, or extensions.
    pub needs: BTreeSet<&'static str>,
    /// The steps that a script keeps in scratch tables.
    pub staged: BTreeSet<String>,
    /// The steps whose headings have been printed.
    pub introduced: BTreeSet<String>,
    /// The name of the step for the tables of characters. Without one, a table stands wherever it is read.
    pub characters_step: Option<String>,
    /// The SQL of each table that the step must hold.
    pub character_tables: BTreeMap<Characters, String>,
    /// Whether the select that is being printed must join that step.
    pub joins_characters: bool,
}

impl Statement {
    /// The statement for our own connection. [`super::Review`] prints one for people.
    pub fn text(&self, dialect: Dialect) -> String {
        Printer::new(dialect).statement(self).replace(BREAK, "\n")
    }
}

/// A line of comment. In Spark, a backslash at its end would make the next line part of it, and
/// `${name}` would be replaced by a value that may hold a line break.
pub(super) fn comment(text: &str) -> String {
    format!("-- {}{}", printable(text).replace("${", "$ {"), if text.ends_with('\\') { "." } else { "" })
}

/// A comment, if there is one, as the line above something.
pub(super) fn above(text: Option<&str>) -> String {
    text.map(|text| comment(text) + BREAK).unwrap_or_default()
}

pub(super) fn indented(text: &str) -> String {
    format!("  {}", text.replace(BREAK, "\0  "))
}

/// Step names need no escaping.
pub(super) fn scratch_table(step: &str) -> String {
    format!("IDENTIFIER(scratch || '_{step}')")
}

fn fits(text: &str) -> bool {
    text.len() <= WIDTH && !text.contains(BREAK)
}

/// `keyword a, b` if that is short, and otherwise the items below the keyword.
fn clause(keyword: &str, items: &[String]) -> String {
    let line = format!("{keyword} {}", items.join(", "));
    if fits(&line) { line } else { format!("{keyword}{BREAK}{}", indented(&items.join(",\0"))) }
}

impl Printer {
    pub(super) fn new(dialect: Dialect) -> Self {
        let (needs, staged, introduced, characters_step, character_tables) = Default::default();
        Self { dialect, needs, staged, introduced, characters_step, character_tables, joins_characters: false }
    }

    pub(super) fn statement(&mut self, statement: &Statement) -> String {
        let steps: Vec<(String, Option<&str>)> =
            statement.with.iter().map(|cte| (self.cte(cte), cte.ending.as_deref())).collect();
        let heading = statement.heading.as_deref().map(|text| format!("{BREAK}{}", above(Some(text))));
        let mut lines =
            vec![heading.unwrap_or_default() + &above(statement.comment.as_deref()) + &self.query(&statement.body)];
        if !statement.order.is_empty() {
            lines.push(clause("ORDER BY", &statement.order.iter().map(|order| self.order(order)).collect::<Vec<_>>()));
        }
        lines.extend(self.limit(statement.limit, statement.offset));

        let steps: Vec<_> = self.step_of_characters().map(|step| (step, None)).into_iter().chain(steps).collect();
        let is_recursive = statement.with.iter().any(|cte| cte.recursive);
        let with = (!steps.is_empty()).then(|| if is_recursive { "WITH RECURSIVE" } else { "WITH" }.to_owned());
        let listed = steps.iter().enumerate().map(|(position, (step, ending))| {
            let comma = if position + 1 < steps.len() { "," } else { "" };
            format!(
                "{step}{comma}{}",
                ending.map(|text| format!("{BREAK}{}{BREAK}", comment(text))).unwrap_or_default()
            )
        });
        with.into_iter().chain(listed).chain(lines).collect::<Vec<_>>().join(BREAK)
    }

    fn limit(&self, limit: Option<u64>, offset: u64) -> Option<String> {
        let most = |count: u64| count.min(i64::MAX.cast_unsigned()).to_string();
        match (limit, offset) {
            (None, 0) => None,
            (Some(limit), 0) => Some(format!("LIMIT {}", most(limit))),
            (limit, offset) => {
                let limit = limit.map_or(self.dialect.can().unlimited.to_owned(), most);
                Some(format!("LIMIT {limit} OFFSET {}", most(offset)))
            }
        }
    }

    fn cte(&mut self, cte: &Cte) -> String {
        let comment = self.heading(cte) + &above(cte.comment.as_deref());
        let hint = if cte.materialized && !cte.recursive { "MATERIALIZED " } else { "" };
        let name = self.dialect.identifier(&cte.name);
        format!("{comment}{name} AS {hint}({BREAK}{}{BREAK})", indented(&self.query(&cte.query)))
    }

    pub(super) fn order(&mut self, order: &Order) -> String {
        let direction = if order.descending { " DESC" } else { self.dialect.can().ascending };
        let nulls = match (order.descending, order.nulls_first) {
            (false, true) | (true, false) if self.dialect.can().null_is_least => "",
            (_, true) => " NULLS FIRST",
            (_, false) => " NULLS LAST",
        };
        format!("{}{direction}{nulls}", self.key(&order.key))
    }

    /// A key to sort or group by. A bare integer there would mean a column's position.
    fn key(&mut self, key: &Sql) -> String {
        match key {
            Sql::Literal(Value::Integer(_)) => self.expr(&key.clone().cast(Affinity::Integer)),
            Sql::Leaf(Atom::Builtin(Builtin::True | Builtin::False, _)) => self.expr(&key.clone().or_else(Sql::NULL)),
            _ if key.leaves().is_empty() && !key.has_aggregate() => self.expr(&key.clone().or_else(Sql::NULL)),
            _ => self.expr(key),
        }
    }

    fn query(&mut self, query: &Query) -> String {
        let (how, parts) = match query {
            Query::Select(select) => return self.select(select),
            Query::Combine(how, parts) => (how, parts),
        };
        let operator = match how {
            Combine::Union => "UNION",
            Combine::UnionAll => "UNION ALL",
            Combine::Intersect => "INTERSECT",
            Combine::Except => "EXCEPT",
        };
        // SQLite allows no parentheses around an arm.
        let arm = |part: &Query| match part {
            Query::Select(select) => self.select(select),
            Query::Combine(..) => self.select(&Select::from(part.clone(), "arm").keep(part.names())),
        };
        let arms: Vec<String> = parts.iter().map(arm).collect();
        let line = arms.join(&format!(" {operator} "));
        if fits(&line) { line } else { arms.join(&format!("{BREAK}{operator}{BREAK}")) }
    }

    /// A query in parentheses: on one line if it is short.
    pub(super) fn nested(&mut self, query: &Query) -> String {
        let text = self.query(query);
        let line = text.replace(BREAK, " ");
        match line.len() <= WIDTH * 2 / 3 && !text.contains("\0 ") {
            true => format!("({line})"),
            false => format!("({BREAK}{}{BREAK})", indented(&text)),
        }
    }

    fn select(&mut self, select: &Select) -> String {
        let outer_joins_characters = std::mem::take(&mut self.joins_characters);
        let column = |(name, value): &(String, Sql)| match value {
            Sql::Leaf(Atom::Column { name: own, .. })
                if own == name && (select.from.len() == 1 || self.dialect.can().strict_types) =>
            {
                self.expr(value)
            }
            _ if passes_on_collation(value) => {
                format!("({}) COLLATE BINARY AS {}", self.expr(value), self.dialect.identifier(name))
            }
            _ => format!("{} AS {}", self.expr(value), self.dialect.identifier(name)),
        };
        let mut columns: Vec<String> = select.columns.iter().map(column).collect();
        if columns.is_empty() {
            columns.push("1".to_owned());
        }
        let mut lines = vec![clause(if select.distinct { "SELECT DISTINCT" } else { "SELECT" }, &columns)];
        lines.extend(select.from.iter().enumerate().map(|(position, join)| self.join(join, position == 0)));
        let filters = self.conditions("WHERE", &select.filters);
        if std::mem::replace(&mut self.joins_characters, outer_joins_characters) {
            lines.extend(self.characters_step.as_ref().map(|step| format!("CROSS JOIN {step}")));
        }
        lines.extend(filters);
        if !select.group_by.is_empty() {
            lines.push(clause("GROUP BY", &select.group_by.iter().map(|key| self.key(key)).collect::<Vec<_>>()));
        }
        lines.extend(self.conditions("HAVING", &select.having));
        if let Some(cut) = &select.cut {
            let keys: Vec<String> = cut.order.iter().map(|key| self.expr(key)).collect();
            lines.extend((!keys.is_empty()).then(|| clause("ORDER BY", &keys)));
            lines.extend(
                ["LIMIT", "OFFSET"].iter().zip(&cut.counts).map(|(word, count)| format!("{word} {}", self.expr(count))),
            );
        }
        lines.join(BREAK)
    }

    fn conditions(&mut self, keyword: &str, conditions: &[Sql]) -> Option<String> {
        let parts = match conditions {
            [] => return None,
            [only] => vec![self.expr(only)],
            several => self.operands(&Op::And, several),
        };
        let line = format!("{keyword} {}", parts.join(" AND "));
        let below: String =
            parts[1..].iter().map(|part| format!("{BREAK}{}", indented(&format!("AND {part}")))).collect();
        Some(if fits(&line) { line } else { format!("{keyword} {}{below}", parts[0]) })
    }

    pub(super) fn path(&self, path: &[String]) -> String {
        path.iter().map(|part| self.dialect.identifier(part)).collect::<Vec<_>>().join(".")
    }

    fn join(&mut self, join: &Join, is_first: bool) -> String {
        let alias = self.dialect.identifier(&join.alias);
        let table = match &join.table {
            Table::Named(name) if self.staged.contains(name) => format!("{} AS {alias}", scratch_table(name)),
            Table::Tag(tag) => format!("{tag} AS {alias}"),
            Table::Qualified(path) => format!("{} AS {alias}", self.path(path)),
            Table::Named(name) if *name == join.alias => alias,
            Table::Named(name) => format!("{} AS {alias}", self.dialect.identifier(name)),
            Table::Derived(query) => format!("{} AS {alias}", self.nested(query)),
            Table::Each(list) => format!("json_each({}) AS {alias}", self.expr(list)),
            Table::Recursive(name, query, limit) => {
                let name = self.dialect.identifier(name);
                let rows: Vec<String> = [self.query(query)].into_iter().chain(self.limit(*limit, 0)).collect();
                let rows = indented(&rows.join(BREAK));
                format!("(WITH RECURSIVE {name} AS ({BREAK}{rows}{BREAK}) SELECT * FROM {name}) AS {alias}")
            }
        };
        let keyword = match join.kind {
            _ if is_first => "FROM",
            JoinKind::Left => "LEFT JOIN",
            JoinKind::Right => "RIGHT JOIN",
            JoinKind::Full => "FULL JOIN",
            JoinKind::Ordered if self.dialect.can().joins_by_loops => "CROSS JOIN",
            _ if join.on.is_empty() && !self.dialect.can().joins_by_loops => "CROSS JOIN",
            JoinKind::Inner | JoinKind::Ordered => "JOIN",
        };
        match self.conditions("ON", &join.on) {
            Some(on) => format!("{keyword} {table} {on}"),
            None if matches!(join.kind, JoinKind::Left | JoinKind::Right | JoinKind::Full) => {
                format!("{keyword} {table} ON 1 = 1")
            }
            None => format!("{keyword} {table}"),
        }
    }
}
