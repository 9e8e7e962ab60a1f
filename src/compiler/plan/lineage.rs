//! Evaluates a query over all resolved instances at once.
//!
//! Every row carries its lineage: a formula over the winners of tied groups that says in which
//! instances the row exists. If Ann's city is tied and Bob's is not, `SELECT name, city FROM people` gives:
//!
//! ```text
//! c1   c2     lineage
//! Ann  Ames   her tie falls to Ames
//! Ann  Boone  her tie falls to Boone
//! Bob  Cary   always
//! ```
//!
//! A join takes the conjunction of its rows' lineages, and DISTINCT or UNION the disjunction of those of equal rows.
//! [`conditions`](super::conditions) deals with subqueries, and [`cases`](super::cases) with aggregates.
//!
//! This file only writes the SQL, as methods of [`Lower`], which turns one query into SQL. When that runs, a lineage is
//! an integer: the number of a formula that the connection keeps. The SQL builds formulas by calling the functions
//! named in [`function`].
//!
//! A [`Cell`] here is a column of one table of the query. It is *expanded* if a row in which it is tied comes once for
//! each winner, as Ann's does. A tied cell that is not expanded reads as NULL.

use std::collections::BTreeSet;

use super::lower::{Lower, output_names};
use super::numbered;
use super::seam::Winners;
use crate::compiler::query::{self, Cell, Combine, Origin, Relation, TableUse, Term};
use crate::compiler::sql::{Query, Select, Sql, Table, column, name};

/// The formulas that need no functions.
pub const NEVER: i64 = 0;
pub const ALWAYS: i64 = 1;

pub mod function {
    /// `CHOICE(class, tie, value, winners)` is the formula "this tie falls to this value". `winners` is how many
    /// values it can fall to.
    pub const CHOICE: &str = "resolq_lineage_choice";
    pub const AND: &str = "resolq_lineage_and";
    pub const NOT: &str = "resolq_lineage_not";
    /// An aggregate over formulas, which gives the formula "at least one of these holds".
    pub const ANY: &str = "resolq_lineage_any";
    /// An aggregate over formulas, which gives a JSON array with a formula for each *case*: each way in which some of
    /// them can hold while the others fail. Ann's two lineages have two cases, since just one of them holds at a time.
    pub const CASES: &str = "resolq_lineage_cases";
    /// `HOLDS(formula, case)` says whether a formula that went into `CASES` holds in one of its cases.
    pub const HOLDS: &str = "resolq_lineage_holds";
    /// `UNKNOWN(question, value)` is a formula that may hold or not in any instance, for all that we know. The same
    /// question about the same value gives the same formula. The question is a text that serves only as a name.
    pub const UNKNOWN: &str = "resolq_lineage_unknown";
}

/// The column with a row's lineage.
pub(super) const LINEAGE: &str = "lineage";
/// SQLite may limit a call to 127 arguments.
const MOST_ARGUMENTS: usize = 100;

pub(super) fn always() -> Sql {
    Sql::integer(ALWAYS)
}

pub(super) fn never() -> Sql {
    Sql::integer(NEVER)
}

pub(super) fn conjunction(mut formulas: Vec<Sql>) -> Sql {
    formulas.retain(|formula| *formula != always());
    match formulas.len() {
        0 => always(),
        1 => formulas.remove(0),
        2..=MOST_ARGUMENTS => Sql::call(function::AND, formulas),
        _ => conjunction(formulas.chunks(MOST_ARGUMENTS).map(|chunk| conjunction(chunk.to_vec())).collect()),
    }
}

pub(super) fn negation(formula: Sql) -> Sql {
    Sql::call(function::NOT, [formula])
}

pub(super) fn disjunction(formulas: Vec<Sql>) -> Sql {
    negation(conjunction(formulas.into_iter().map(negation).collect()))
}

/// The aggregate that is the disjunction of a formula over the rows of a group.
pub(super) fn in_any_row(formula: Sql) -> Sql {
    Sql::call(function::ANY, [formula])
}

/// The formula "some row of `rows` exists". They must have a column `lineage` of their own: if the aggregate
/// read only an enclosing query's columns, SQL would count it as that query's aggregate.
pub(super) fn some_row_exists(rows: Select) -> Sql {
    Sql::scalar(rows.column(LINEAGE, in_any_row(name(LINEAGE))))
}

/// The joined rows of a select, in the making.
#[derive(Default)]
pub(super) struct JoinedRows {
    pub select: Select,
    /// Formulas that must all hold for a row to exist.
    pub factors: Vec<Sql>,
}

/// Which witnesses the caller needs: all, or just those that have a tied cell.
#[derive(Clone, Copy, PartialEq)]
enum WitnessFilter {
    All,
    Tied,
}

/// Equal rows as one, which exists if any of them does.
fn merged(rows: Query, outputs: &[String]) -> Query {
    Select::from(rows, "merged").per(outputs).column(LINEAGE, in_any_row(name(LINEAGE))).into()
}

impl Lower<'_, '_> {
    /// The rows that the relation has in any instance, with a last column `lineage`.
    pub fn lineage(&mut self, relation: &Relation) -> Query {
        let outputs = output_names(relation.width());
        // A relation that reads no table with ties has the same rows in every instance.
        if !self.ties.within(relation) {
            return Select::from(self.plain(relation), "fixed").keep(&outputs).column(LINEAGE, always()).into();
        }
        match relation {
            Relation::Select(select) if select.distinct => merged(self.lineage_of_select(select).into(), &outputs),
            Relation::Select(select) => self.lineage_of_select(select).into(),
            Relation::Combine(Combine::UnionAll, arms) => Query::union_all(arms.iter().map(|arm| self.lineage(arm))),
            Relation::Combine(Combine::Union, arms) => {
                merged(Query::union_all(arms.iter().map(|arm| self.lineage(arm))), &outputs)
            }
            Relation::Combine(how @ (Combine::Intersect | Combine::Except), arms) => {
                self.lineage_across_arms(*how, arms, &outputs).into()
            }
        }
    }

    /// A row of an INTERSECT exists where it is in every arm, and one of an EXCEPT where it is in the first and no
    /// other.
    fn lineage_across_arms(&mut self, how: Combine, arms: &[Relation], outputs: &[String]) -> Select {
        // The rows of all arms are tagged with their arm's position, and grouped by their values.
        let mut tagged_arms = Vec::new();
        let mut factors = Vec::new();
        for (position, arm) in arms.iter().enumerate() {
            let rows = Select::from(self.lineage(arm), "arm").keep(outputs).keep([LINEAGE]);
            tagged_arms.push(rows.column("arm", Sql::integer(position)));
            let is_in_arm = in_any_row(name("arm").equals(Sql::integer(position)).choose(name(LINEAGE), never()));
            let is_subtracted = how == Combine::Except && position > 0;
            factors.push(if is_subtracted { negation(is_in_arm) } else { is_in_arm });
        }
        Select::from(Query::union_all(tagged_arms), "arms").per(outputs).column(LINEAGE, conjunction(factors))
    }

    /// Like `lineage`, but a row may come once for each *witness*: each joined row that gives it.
    pub fn witnesses(&mut self, relation: &Relation) -> Query {
        self.witnesses_among(relation, WitnessFilter::All)
    }

    /// The same, for a caller that has no use for those that need no tie. It leaves them out where that is easy.
    pub fn tied_witnesses(&mut self, relation: &Relation) -> Query {
        self.witnesses_among(relation, WitnessFilter::Tied)
    }

    fn witnesses_among(&mut self, relation: &Relation, filter: WitnessFilter) -> Query {
        match relation {
            Relation::Combine(Combine::Union | Combine::UnionAll, arms) => {
                Query::union_all(arms.iter().map(|arm| self.witnesses_among(arm, filter)))
            }
            Relation::Select(select) if self.ties.within(relation) => {
                let mut rows = self.lineage_of_select(select);
                // In a conjunctive select, ties reach a row only through its own cells, and not through a subquery or
                // a left join. So a row without a tied cell is always there.
                if filter == WitnessFilter::Tied && self.ties.is_conjunctive(select) {
                    rows = rows.filter(self.any_is_tied(self.ties.of_select(select).into_iter().map(|(cell, _)| cell)));
                }
                rows.into()
            }
            _ => self.lineage(relation),
        }
    }

    /// Like [`Lower::witnesses`], but a tied cell that is not `expanded` stays NULL. After the lineage comes a column
    /// for each cell in `marked`, with the number of its tie, or NULL where it is untied. If some cells are `needed`,
    /// it gives just the rows in which one of those is tied.
    ///
    /// With `city` marked and not expanded, Ann comes once, as (Ann, NULL, always, her tie), and Bob as
    /// (Bob, Cary, always, NULL).
    pub fn marked_witnesses(
        &mut self,
        select: &query::Select,
        expanded: &BTreeSet<Cell>,
        marked: &[Cell],
        needed: &BTreeSet<Cell>,
    ) -> Query {
        let mut rows = self.lineage_expanding(select, expanded);
        for (tie_column, cell) in numbered("tie", marked.len()).iter().zip(marked) {
            rows = rows.column(tie_column, self.tie(*cell));
        }
        if !needed.is_empty() {
            rows = rows.filter(self.any_is_tied(needed.iter().copied()));
        }
        rows.into()
    }

    fn any_is_tied(&self, cells: impl Iterator<Item = Cell>) -> Sql {
        Sql::any(cells.map(|cell| self.tie(cell).not_null()))
    }

    /// The select's rows with their lineage, before DISTINCT merges equal ones.
    fn lineage_of_select(&mut self, select: &query::Select) -> Select {
        if select.grouping.is_some() || select.has_window() {
            return self.case_by_case(select, Vec::new());
        }
        self.lineage_expanding(select, &self.tied_cells(select))
    }

    /// The select's rows, with one copy for each choice of winners in the cells `expanded`. Those must include all that
    /// [a condition reads together with another](crate::compiler::analysis::Ties::tested_together).
    fn lineage_expanding(&mut self, select: &query::Select, expanded: &BTreeSet<Cell>) -> Select {
        let mut rows = JoinedRows::default();
        for used in &select.uses {
            rows = self.join_with_lineage(rows, select, used, expanded);
        }
        // An expanded table need not be stored if it is the outer loop. From here on only the subqueries of filters and
        // outputs can read one. They run once for each row, so they must read stored, indexable results.
        self.outer_loop_is_taken = true;

        let mut other_filters = Vec::new();
        for filter in &select.filters {
            let is_unexpanded = |cell: &Cell| select.owns(*cell) && !expanded.contains(cell);
            match self.ties.read_by(filter).into_iter().find(is_unexpanded) {
                Some(cell) => rows = self.filter_unexpanded(rows, filter, cell),
                None => other_filters.push(filter.clone()),
            }
        }
        // A condition with a tied subquery becomes a factor of the lineage. Any other is an ordinary SQL filter.
        let conditions = self.split_conditions(&other_filters);
        rows.factors.extend(conditions.factors);

        // A row comes once for each value of a tied scalar subquery in its outputs. `known_scalars` makes the subquery
        // stand for that value, and must do so only while these outputs are written.
        let outer_scalar_count = self.known_scalars.len();
        let rows = self.join_scalars(rows, &select.outputs);
        let outputs = self.outputs(&select.outputs);
        self.known_scalars.truncate(outer_scalar_count);
        rows.select.filter(Sql::all(conditions.filters)).columns(outputs).column(LINEAGE, conjunction(rows.factors))
    }

    /// Joins one more table of the select.
    fn join_with_lineage(
        &mut self,
        mut rows: JoinedRows,
        select: &query::Select,
        used: &TableUse,
        expanded: &BTreeSet<Cell>,
    ) -> JoinedRows {
        let (table, row_lineage) = self.table_with_lineage(select, used, expanded);
        let Some(on) = &used.left_join else {
            rows.select = rows.select.join(table, &used.alias, []);
            rows.factors.push(row_lineage);
            return rows;
        };
        let has_same_partners_always = row_lineage == always() && !self.ties.steers_join(used);
        if has_same_partners_always {
            rows.select = rows.select.left_join(table, &used.alias, self.terms(on));
            return rows;
        }

        // Ties decide whether a left row has a partner, so it is joined with the two rows of `copies`:
        //
        // - Its paired copy (`side` 0) comes once for each candidate, and exists where that is its partner.
        // - Its padded copy (`side` 1) joins nothing and so has NULLs. It exists where no candidate is its partner.
        //
        // A candidate is a right row that passes the SQL filters of ON. It is a partner where `is_partner` holds.
        let mut conditions = self.split_conditions(on);
        conditions.factors.push(row_lineage);
        let is_partner = conjunction(conditions.factors);
        let candidates = Select::from(table.clone(), &used.alias).filter(Sql::all(conditions.filters.clone()));
        let has_partner =
            some_row_exists(Select::from(candidates.clone().column(LINEAGE, is_partner.clone()), "partners"));
        let copies = self.aliases.exact("padding");
        let is_paired_copy = || column(&copies, "side").equals_zero();
        rows.factors.push(is_paired_copy().choose(is_partner, negation(has_partner)));
        rows.select = rows
            .select
            .then_join(Query::two_sides(), &copies, [])
            .left_join(table, &used.alias, conditions.filters.into_iter().chain([is_paired_copy()]))
            // Without any candidate, the paired copy would come out padded too.
            .filter(Sql::any([!is_paired_copy(), Sql::exists(candidates)]));
        rows
    }

    /// A table with its ties expanded, and the lineage of its row.
    fn table_with_lineage(
        &mut self,
        select: &query::Select,
        used: &TableUse,
        expanded: &BTreeSet<Cell>,
    ) -> (Table, Sql) {
        if let Origin::Derived(relation) = &used.origin
            && self.ties.within(relation)
        {
            return (self.subquery_with_lineage(relation), column(&used.alias, LINEAGE));
        }
        let mut factors = Vec::new();
        for (cell, tied) in self.ties.of_table(used).filter(|(cell, _)| expanded.contains(cell)) {
            let arguments = [Sql::integer(tied.class.0), self.tie(cell), self.value(cell), self.winner_count(cell)];
            // CASE WHEN the cell is untied THEN always ELSE "its tie falls to the winner in this copy of the row".
            factors.push(self.tie(cell).null().choose(always(), Sql::call(function::CHOICE, arguments)));
        }
        (self.expand_ties(select, used, expanded), conjunction(factors))
    }

    /// Applies a filter that reads one tied cell, which is not expanded. A tied row stays, and exists where its tie
    /// falls to a winner that passes.
    fn filter_unexpanded(&mut self, mut rows: JoinedRows, filter: &Term, cell: Cell) -> JoinedRows {
        rows.select = rows.select.filter(Sql::any([self.tie(cell).not_null(), self.term(filter)]));
        let always_passes = Sql::any([self.tie(cell).null(), self.holds_for_all_winners(filter, cell)]);
        rows.factors.push(always_passes.choose(always(), self.falls_to_passing_winner(filter, cell)));
        rows
    }

    /// The formula for a tied cell falling to a winner that meets the condition.
    fn falls_to_passing_winner(&mut self, condition: &Term, cell: Cell) -> Sql {
        let alias = self.aliases.exact("winner");
        let passes = self.term_for_winner(condition, cell, &alias);
        let [tie, value, count] = [Winners::TIE, Winners::VALUE, Winners::COUNT].map(|name| column(&alias, name));
        let is_its_tie = tie.clone().equals(self.tie(cell));
        let falls_to_it = Sql::call(function::CHOICE, [Sql::integer(self.ties[cell].class.0), tie, value, count]);
        let passing_winners = Select::from(self.winners(cell), &alias).filter(passes).filter(is_its_tie);
        Sql::scalar(passing_winners.column(LINEAGE, in_any_row(falls_to_it)))
    }

    /// The relation with its lineage, computed once if it does not depend on an enclosing row.
    pub(super) fn subquery_with_lineage(&mut self, relation: &Relation) -> Table {
        let query = self.lineage(relation);
        self.stored_unless_correlated(query, relation)
    }

    /// `query`, which is made from `relation`, as a table to select from. It becomes a named step of the plan, unless
    /// the relation reads a row of an enclosing query and so must stay in place.
    pub(super) fn stored_unless_correlated(&mut self, query: impl Into<Query>, relation: &Relation) -> Table {
        if relation.free_cells().is_empty() {
            Table::Named(self.plan.step("subquery", "", query))
        } else {
            Table::Derived(query.into())
        }
    }
}
