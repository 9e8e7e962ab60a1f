//! Translates a query to SQL over the seam, taking no account of ties. The routes build on this.

use std::collections::{BTreeMap, BTreeSet};

use super::expansion::Expansion;
use super::{Plan, Seam, Winners, numbered};
use crate::base::bounds::Bounds;
use crate::base::expr::{Comparison, Op};
use crate::base::names::Names;
use crate::base::schema::ColumnId;
use crate::compiler::analysis::Ties;
use crate::compiler::query::{self, Cell, Cut, Keeps, Leaf, Origin, Relation, SourceId, TableUse, Term};
use crate::compiler::sql::{JoinKind, Query, Select, Sql, Table, column};

/// Lowers one query to SQL. Each route adds its methods in a file of its own.
pub struct Lower<'p, 'a> {
    pub(super) plan: &'p mut Plan<'a>,
    pub(super) seam: &'p Seam,
    pub(super) ties: &'p Ties,
    /// The whole query.
    pub(super) relation: &'p Relation,
    uses: BTreeMap<SourceId, &'p TableUse>,
    /// Cells that stand for something else for the moment, such as each winner of their group.
    pub(super) replaced: BTreeMap<Cell, Sql>,
    /// The same for subqueries that stand for a value.
    pub(super) known_scalars: Vec<(Relation, Sql)>,
    pub(super) aliases: Names,
    /// Whether it is too late for an expanded table to be the outer loop, which need not be stored. See `options`.
    pub(super) outer_loop_is_taken: bool,
    /// Cells that are expanded by fewer winners than their class has, with the relations of those. See `options`.
    pub(super) narrowed: BTreeMap<Cell, String>,
    /// The tied cells whose winners are chosen before their table is joined. See `chosen`.
    pub(super) chosen_early: BTreeSet<Cell>,
    /// Whether the SQL reports each value that SQLite takes from one of several rows. See `picks`.
    pub watches_picks: bool,
    /// Whether the caller reads only a few rows, so that storing a whole table first would be wasted.
    pub stops_early: bool,
    /// If the caller can put indexed tables in the place of expanded ones: those that there are. See `options`.
    pub expansions: Option<Vec<Expansion>>,
    /// Terms with tied subqueries that are known only by their bounds.
    pub bounded: Vec<Bounded>,
}

/// A term that reads tied subqueries and no row, such as `0.5 * (SELECT AVG(v) FROM t)`.
#[derive(Debug, Clone)]
pub struct Bounded {
    pub term: Term,
    pub bounds: Bounds,
    /// Whether few enough ties reach it to list its values.
    pub has_few_cases: bool,
}

/// The columns of a derived relation.
pub(super) fn output_names(count: usize) -> Vec<String> {
    numbered("c", count)
}

impl<'p, 'a> Lower<'p, 'a> {
    pub fn new(plan: &'p mut Plan<'a>, seam: &'p Seam, ties: &'p Ties, relation: &'p Relation) -> Self {
        let uses: BTreeMap<SourceId, &TableUse> = relation.uses().map(|table| (table.id, table)).collect();
        let aliases = Names::avoiding(uses.values().map(|table| table.alias.as_str()));
        Self {
            plan,
            seam,
            ties,
            relation,
            uses,
            replaced: BTreeMap::new(),
            known_scalars: Vec::new(),
            aliases,
            outer_loop_is_taken: false,
            narrowed: BTreeMap::new(),
            chosen_early: BTreeSet::new(),
            watches_picks: false,
            stops_early: false,
            expansions: None,
            bounded: Vec::new(),
        }
    }

    /// The relation as it stands, with the columns `c1`, `c2` and so on.
    pub fn plain(&mut self, relation: &Relation) -> Query {
        match relation {
            Relation::Combine(how, arms) => Query::Combine(*how, arms.iter().map(|arm| self.plain(arm)).collect()),
            Relation::Select(select) => self.plain_select(select).into(),
        }
    }

    fn plain_select(&mut self, select: &query::Select) -> Select {
        let mut rows = self.join_tables(select, |lower, used| match (&select.recursion, &used.origin) {
            (Some(recursion), Origin::Derived(body)) => {
                Table::Recursive(recursion.name.clone(), lower.plain(body), recursion.limit)
            }
            _ => lower.plain_table(used),
        });
        rows.filters = self.terms(&select.filters);
        if let Some(grouping) = &select.grouping {
            rows.group_by = self.terms(&grouping.keys);
            rows.having = self.terms(&grouping.having);
            rows.having.extend(self.report_ungrouped_picks(select));
        }
        if let Some(cut) = &select.cut {
            rows.cut = Some(Cut { order: self.terms(&cut.order), counts: self.terms(&cut.counts) });
        }
        rows.distinct = select.distinct;
        rows.columns = self.outputs_reporting_picks(select);
        self.rows_reporting_picks(select, rows)
    }

    pub(super) fn plain_table(&mut self, used: &TableUse) -> Table {
        match &used.origin {
            Origin::Derived(relation) => self.plain(relation).into(),
            Origin::Recursion(name) => name.into(),
            Origin::Table(id) => {
                if let Some(chosen) = self.chosen_table(used, *id) {
                    return chosen;
                }
                match self.seam.tables.get(id) {
                    Some(resolved) => Table::from(&resolved.relation),
                    None => Table::from(self.plan.table_name(*id)),
                }
            }
        }
    }

    /// The select's FROM clause, with each table as `lower_table` gives it.
    pub(super) fn join_tables(
        &mut self,
        select: &query::Select,
        mut lower_table: impl FnMut(&mut Self, &TableUse) -> Table,
    ) -> Select {
        let mut rows = Select::default();
        for used in &select.uses {
            let table = lower_table(self, used);
            let Some(on) = &used.left_join else {
                rows = rows.join(table, &used.alias, []);
                continue;
            };
            let kind = match used.keeps {
                Keeps::Neither => JoinKind::Inner,
                Keeps::Left => JoinKind::Left,
                Keeps::Right => JoinKind::Right,
                Keeps::Both => JoinKind::Full,
            };
            rows = rows.joined(kind, table, &used.alias, self.terms(on));
        }
        rows
    }

    pub(super) fn outputs(&mut self, terms: &[Term]) -> Vec<(String, Sql)> {
        output_names(terms.len()).into_iter().zip(self.terms(terms)).collect()
    }

    pub(super) fn terms(&mut self, terms: &[Term]) -> Vec<Sql> {
        terms.iter().map(|term| self.term(term)).collect()
    }

    pub(super) fn term(&mut self, term: &Term) -> Sql {
        let lowered = term.map(&mut |leaf| match leaf {
            Leaf::Cell(cell) => self.replaced.get(cell).cloned().unwrap_or_else(|| self.value(*cell)),
            Leaf::Exists(relation) => Sql::exists(self.plain(relation)),
            Leaf::Scalar(relation) => match self.known_scalars.iter().rfind(|(known, _)| known == relation) {
                Some((_, value)) => value.clone(),
                None => Sql::scalar(self.plain(relation)),
            },
            Leaf::In(needle, relation) => self.term(needle).among(self.plain(relation)),
        });
        if let Some(stored_side) = self.stored_side(term)
            && let Sql::Apply(_, sides) = &lowered
        {
            let mut without_affinity = sides.clone();
            without_affinity[stored_side] = Op::Unconverted.of([sides[stored_side].clone()]);
            return Sql::all([lowered, Op::Compare(Comparison::Equal).of(without_affinity)]);
        }
        lowered
    }

    /// The term, with the winner in a row of the cell's [`Lower::winners`] under this alias in place of the cell.
    pub(super) fn term_for_winner(&mut self, term: &Term, cell: Cell, alias: &str) -> Sql {
        self.replaced.insert(cell, self.winner(cell, alias));
        let lowered = self.term(term);
        self.replaced.remove(&cell);
        lowered
    }

    /// If the term joins a cleaned column with a stored one, which side the stored one is.
    ///
    /// A cleaned column has no affinity, and SQLite will not index it for a comparison with a column that has one. So
    /// such an equality is written twice, once without the affinity, and either table can then be looked up.
    fn stored_side(&self, term: &Term) -> Option<usize> {
        let Term::Apply(Op::Compare(Comparison::Equal), sides) = term else { return None };
        let cells = [sides[0].as_cell()?, sides[1].as_cell()?];
        let is_cleaned = cells.map(|cell| match &self.uses[&cell.source].origin {
            Origin::Table(table) => {
                self.plan.analysis.class_read(ColumnId { table: *table, index: cell.index }).is_some()
            }
            Origin::Derived(relation) => self.ties.within(relation),
            Origin::Recursion(_) => false,
        });
        let is_loop_join = self.plan.dialect.can().joins_by_loops && cells[0].source != cells[1].source;
        match is_cleaned {
            [false, true] if is_loop_join => Some(0),
            [true, false] if is_loop_join => Some(1),
            _ => None,
        }
    }

    /// The cells of the select's own tables that may be tied.
    pub(super) fn tied_cells(&self, select: &query::Select) -> BTreeSet<Cell> {
        self.ties.of_select(select).into_iter().map(|(cell, _)| cell).collect()
    }

    /// The alias of the cell's table.
    pub(super) fn alias(&self, cell: Cell) -> &'p str {
        &self.uses[&cell.source].alias
    }

    pub(super) fn column_name(&self, cell: Cell) -> String {
        match self.uses[&cell.source].origin {
            Origin::Table(table) => {
                let field = &self.plan.schema.tables[table].columns[cell.index];
                if self.seam.tables.contains_key(&table) { field.inner_name() } else { field.name.clone() }
            }
            Origin::Derived(_) | Origin::Recursion(_) => format!("c{}", cell.index + 1),
        }
    }

    /// The cell's column. It is NULL where the cell is tied, unless its table has been expanded.
    pub(super) fn value(&self, cell: Cell) -> Sql {
        column(self.alias(cell), &self.column_name(cell))
    }

    /// The name of the column that holds a tied cell's group.
    pub(super) fn tie_name(&self, cell: Cell) -> &'p str {
        &self.seam.tables[&self.ties[cell].column.table].ties[&cell.index]
    }

    /// The group of a cell if it is tied, and otherwise NULL.
    pub(super) fn tie(&self, cell: Cell) -> Sql {
        column(self.alias(cell), self.tie_name(cell))
    }

    /// The winner in a row of that cell's [`Lower::winners`] under this alias, as the cell would hold it.
    pub(super) fn winner(&self, cell: Cell, alias: &str) -> Sql {
        self.as_held(cell, column(alias, Winners::VALUE))
    }

    /// A winner in the form that the cell would hold it.
    pub(super) fn as_held(&self, cell: Cell, winner: Sql) -> Sql {
        let tied = self.ties[cell];
        let is_of_entity = self.plan.analysis.entity_with_table(tied.column.table).is_some();
        if is_of_entity && tied.is_dependent {
            // Such a tie can fall to a missing value.
            self.plan.entity_value(tied.column, winner)
        } else {
            self.plan.held_by(tied.column, winner)
        }
    }

    /// The relation with the winners of a cell's class.
    pub(super) fn winners(&self, cell: Cell) -> &'p str {
        &self.seam.winners[&self.ties[cell].class].0
    }
}
