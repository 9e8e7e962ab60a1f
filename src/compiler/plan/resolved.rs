//! Joins each table with its groups and their outcomes, which fills the seam.

use std::collections::{BTreeMap, BTreeSet};

use super::reading::{TABLE, read};
use super::seam::{EntityIds, Outcomes, Resolved, Seam, Voted};
use super::{Part, Plan};
use crate::base::expr::Op;
use crate::base::names::Names;
use crate::base::schema::{ColumnId, TableId, Visibility, by_table};
use crate::compiler::analysis::{Analysis, LinkageId};
use crate::compiler::query::{Query, Term};
use crate::compiler::sql::{self, Atom, Builtin, Select, Sql, column};

/// SQLite joins at most 64 tables, and each changeable column can take two.
const MOST_AT_ONCE: usize = 28;

/// A condition on the data under which the statement must fail and not answer.
#[derive(Debug, Clone)]
pub struct Guard {
    pub broken: Sql,
    pub message: String,
}

/// What a query needs from the seam.
#[derive(Debug, Clone, Default)]
pub struct Wanted {
    pub columns: BTreeSet<ColumnId>,
    /// Tables that are joined on a resolved value, which only a stored result can index.
    pub indexed: BTreeSet<TableId>,
}

impl Wanted {
    pub fn joined_tables(query: &Query, analysis: &Analysis) -> BTreeSet<TableId> {
        let cells = query.relation.stored_cells();
        let conditions = query.relation.selects().into_iter().flat_map(|select| select.conditions());
        let joined = conditions
            .map(Term::free_cells)
            .filter(|cells| cells.first().map(|first| first.source) != cells.last().map(|last| last.source));
        let changeable = joined.flatten().filter_map(|cell| cells.get(&cell)).filter(|one| {
            analysis.class_read(**one).is_some()
                || analysis.entity_adding(**one).is_some()
                || analysis.entity_with_table(one.table).is_some()
        });
        changeable.map(|column| column.table).collect()
    }
}

impl Plan<'_> {
    /// A guard against missing values in a column. `why` says what depends on there being none.
    pub fn no_missing_value(&self, column: ColumnId, why: &str) -> Guard {
        let gaps = Select::from(self.source(column.table), TABLE).filter(!Op::IsTrue.of([self.has_value(column)]));
        Guard {
            broken: Sql::exists(gaps),
            message: format!("{} has a missing value, so {why}", self.schema.label(column)),
        }
    }

    /// Guards against those of the engine's releases and settings that would change the answers.
    pub fn guards_of_settings(&self) -> impl Iterator<Item = Guard> {
        let settings = [
            (Builtin::IsTooOld, "this SQL needs DuckDB 1.4 or later"),
            (Builtin::HasDefaultCollation, "text would not compare exactly; RESET default_collation first"),
            (Builtin::HidesOverflow, "integers would wrap round; SET spark.sql.ansi.enabled = true first"),
        ];
        let known = settings.into_iter().filter(|(test, _)| test.spelling(self.dialect).is_some());
        known.map(|(test, message)| Guard { broken: test.of([]), message: message.to_owned() })
    }

    /// Adds a relation for each table that cannot be read as it is stored.
    pub fn resolve(&mut self, voted: &Voted, wanted: &Wanted, guards: Vec<Guard>) -> Seam {
        self.numbered.extend(voted.copies.clone());
        self.checked = self.guard(guards);
        let guard = self.checked.clone();
        let mut seam = Seam { tables: BTreeMap::new(), winners: voted.winners.clone() };
        for (table, indexes) in by_table(wanted.columns.iter().copied()) {
            let columns: Vec<ColumnId> = indexes.into_iter().map(|index| ColumnId { table, index }).collect();
            let has_outcome = |column: &ColumnId| {
                self.analysis.class_of(*column).is_some_and(|one| voted.outcomes.contains_key(&one))
            };
            let changeable: Vec<ColumnId> = columns.iter().copied().filter(has_outcome).collect();
            let is_as_stored = |one: &ColumnId| {
                let field = self.schema.field(*one);
                read(field) == column(TABLE, &field.name) && self.analysis.entity_adding(*one).is_none()
            };
            if changeable.is_empty() && columns.iter().all(is_as_stored) {
                continue;
            }
            let mut resolved =
                Resolved::new(String::new(), self.schema, table, changeable.iter().map(|column| column.index));
            let source = &self.source(table).to_owned();
            // The guard is the outermost loop, so it is checked even if no row is read.
            let rows = match &guard {
                Some(guard) => Select::from(guard, "guard").then_join(source, TABLE, []),
                None => Select::from(source, TABLE),
            };
            let select =
                self.part(Part::Vote, |plan| plan.resolved_columns(rows, &columns, &changeable, voted, &resolved));
            let (name, indexed) = (self.table_name(table), wanted.indexed.contains(&table));
            resolved.relation = self.section_of(
                Part::Vote,
                format!("{name}, with each winner in place and NULL for each tie"),
                |plan| {
                    if indexed { plan.step(name, "resolved", select) } else { plan.inline(name, "resolved", select) }
                },
            );
            seam.tables.insert(table, resolved);
        }
        seam
    }

    /// The answers, and an arm that adds none but is sure to read the guard. An engine that picks its
    /// own join order may skip the guard when there is nothing to join it with.
    pub fn guarded(&self, answers: sql::Query) -> sql::Query {
        let Some(checked) = self.guard_in_answers() else {
            return answers;
        };
        let nothing = Select::of(checked).columns(answers.names().into_iter().map(|name| (name, Sql::NULL)));
        sql::Query::union_all([nothing.filter(column(checked, "failures").above(Sql::integer(0))).into(), answers])
    }

    /// The step that [`Plan::guarded`] reads.
    pub fn guard_in_answers(&self) -> Option<&str> {
        self.checked.as_deref().filter(|_| !self.dialect.can().joins_by_loops)
    }

    /// A relation of one row, which fails when it is read if any guard is broken.
    fn guard(&mut self, guards: Vec<Guard>) -> Option<String> {
        let failures: Vec<(Sql, Sql)> =
            guards.into_iter().map(|guard| (guard.broken, Sql::Leaf(Atom::Fail(guard.message)))).collect();
        (!failures.is_empty()).then(|| {
            let checked = Select::from(Select::default().column("one", Sql::integer(1)), "once")
                .column("failures", Sql::count_rows())
                .filter(Sql::case(failures, Sql::NULL).not_null());
            self.section_of(
                Part::Preparation,
                "fails rather than give an answer that may be wrong".to_owned(),
                |plan| plan.inline("checked", "", checked),
            )
        })
    }

    fn resolved_columns(
        &mut self,
        mut rows: Select,
        columns: &[ColumnId],
        changeable: &[ColumnId],
        voted: &Voted,
        resolved: &Resolved,
    ) -> Select {
        let field = |column: &ColumnId| self.schema.field(*column);
        let kept =
            columns.iter().filter(|one| !changeable.contains(one) && self.analysis.entity_adding(**one).is_none());
        rows = rows.columns(kept.map(|column| (field(column).inner_name(), self.read(*column))));
        rows = self.with_ids(rows, columns, voted);
        if changeable.len() <= MOST_AT_ONCE {
            return self.with_outcomes(rows, changeable, voted, resolved);
        }
        // Too many to join at once: resolve them in batches, and put the batches side by side.
        let table = columns[0].table;
        let source = &self.source(table).to_owned();
        let first =
            self.analysis.slot_of(changeable[0]).map(|(class, slot)| (self.analysis.classes[class].linkage, slot));
        let identity = first.map(|first| voted.members[&first].keys.clone()).unwrap_or_default();
        let mut names = Names::avoiding(self.schema.tables[table].names());
        let identity: Vec<(String, Sql)> =
            identity.into_iter().map(|(key, value)| (names.exact(&key), value)).collect();
        for batch in changeable.chunks(MOST_AT_ONCE) {
            let some = self.with_outcomes(Select::from(source, TABLE), batch, voted, resolved);
            let made: Vec<String> = some.columns.iter().map(|(name, _)| name.clone()).collect();
            let step = self.step(self.table_name(table), "batch", some.columns(identity.clone()));
            rows = rows.then_join(
                &step,
                &step,
                identity.iter().map(|(key, value)| column(&step, key).equals(value.clone())),
            );
            rows = rows.columns(made.into_iter().map(|name| (name.clone(), column(&step, &name))));
        }
        rows
    }

    /// Adds those of the columns that entities give to a table.
    fn with_ids(&self, mut rows: Select, columns: &[ColumnId], voted: &Voted) -> Select {
        let mut joined = BTreeSet::new();
        for (one, entity) in columns.iter().filter_map(|one| Some((*one, self.analysis.entity_adding(*one)?))) {
            let (field, alias) = (self.schema.field(one), format!("ids{}", entity.0 + 1));
            if joined.insert(entity) {
                rows = voted.ids[&(entity, one.table)].left_join(rows, &alias);
            }
            let added = if field.visibility == Visibility::Never { EntityIds::RECORDS } else { EntityIds::ID };
            rows = rows.column(&field.inner_name(), column(&alias, added));
        }
        rows
    }

    fn with_outcomes(&self, mut rows: Select, changeable: &[ColumnId], voted: &Voted, resolved: &Resolved) -> Select {
        let mut aliases = Names::avoiding([TABLE, "guard"]);
        let mut joined: BTreeMap<(LinkageId, usize), String> = BTreeMap::new();
        for (one, (class, slot)) in changeable.iter().filter_map(|one| Some((one, self.analysis.slot_of(*one)?))) {
            let (field, place) = (self.schema.field(*one), (self.analysis.classes[class].linkage, slot));
            let members = &voted.members[&place];
            let groups = joined.entry(place).or_insert_with(|| {
                let alias = aliases.exact("g");
                rows = members.left_join(std::mem::take(&mut rows), &alias);
                alias
            });
            let alias = aliases.exact("o");
            let [group, value, winners] =
                [Outcomes::GROUP, Outcomes::VALUE, Outcomes::COUNT].map(|name| column(&alias, name));
            let is_decided = winners.clone().equals(Sql::integer(1));
            let is_winner =
                self.has_twins(*one).then(|| Sql::all([is_decided.clone(), value.clone().equals(self.read(*one))]));
            let own = (Sql::any([winners.clone().null()].into_iter().chain(is_winner)), self.read(*one));
            rows = rows
                .left_join(&voted.outcomes[&class].0, &alias, [group.clone().equals(column(groups, members.group))])
                .column(&field.inner_name(), Sql::case([own, (is_decided, self.held_by(*one, value))], Sql::NULL))
                .column(&resolved.ties[&one.index], winners.above(Sql::integer(1)).choose(group, Sql::NULL));
        }
        rows
    }
}
