//! Evaluates a query over all resolved instances at once.
//!
//! Every row carries its lineage: a formula over the winners of tied groups that says in which
//! instances the row exists. SQL handles formulas by number, through the functions named here.

use std::collections::BTreeSet;

use super::lower::{Lower, output_names};
use super::numbered;
use super::seam::Winners;
use crate::base::expr::{Comparison, Op};
use crate::compiler::analysis::Tied;
use crate::compiler::query::{self, Cell, Combine, Leaf, Origin, Relation, TableUse, Term};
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
    /// An aggregate over formulas, which gives a JSON array with a formula for each set of them that can hold alone.
    pub const CASES: &str = "resolq_lineage_cases";
    /// `HOLDS(formula, case)` says whether a formula that went into `CASES` holds in one of its cases.
    pub const HOLDS: &str = "resolq_lineage_holds";
    /// `UNKNOWN(question, value)` is a formula that may hold or not in any instance, for all that we know.
    pub const UNKNOWN: &str = "resolq_lineage_unknown";
}

pub(super) const LINEAGE: &str = "lineage";
/// SQLite may limit a call to 127 arguments.
const MOST_ARGUMENTS: usize = 100;

pub(super) fn both(mut formulas: Vec<Sql>) -> Sql {
    formulas.retain(|formula| *formula != Sql::integer(ALWAYS));
    match formulas.len() {
        0 => Sql::integer(ALWAYS),
        1 => formulas.remove(0),
        2..=MOST_ARGUMENTS => Sql::call(function::AND, formulas),
        _ => both(formulas.chunks(MOST_ARGUMENTS).map(|some| both(some.to_vec())).collect()),
    }
}

fn not(formula: Sql) -> Sql {
    Sql::call(function::NOT, [formula])
}

fn either(formulas: Vec<Sql>) -> Sql {
    not(both(formulas.into_iter().map(not).collect()))
}

/// The formula "some row of `rows` exists". They must have a column `lineage` of their own: if the aggregate
/// read only an enclosing query's columns, SQL would count it as that query's aggregate.
pub(super) fn some(rows: Select) -> Sql {
    Sql::scalar(rows.column(LINEAGE, Sql::call(function::ANY, [name(LINEAGE)])))
}

impl Lower<'_, '_> {
    /// Like `lineage`, but a row may come once for each way to it. `only_tied` leaves out the ways
    /// that need no tie.
    pub fn witnesses(&mut self, relation: &Relation, only_tied: bool) -> Query {
        match relation {
            Relation::Combine(Combine::Union | Combine::UnionAll, parts) => {
                Query::union_all(parts.iter().map(|part| self.witnesses(part, only_tied)))
            }
            Relation::Select(select) if self.ties.within(relation) => {
                let rows = self.lineage_select(select);
                let cells = self.ties.of_select(select);
                let is_tied = (only_tied && self.ties.is_conjunctive(select))
                    .then(|| Sql::any(cells.iter().map(|(cell, _)| self.tie(*cell).not_null())));
                rows.filter(Sql::all(is_tied)).into()
            }
            _ => self.lineage(relation),
        }
    }

    /// The rows that the relation has in any instance, with a last column `lineage`.
    pub fn lineage(&mut self, relation: &Relation) -> Query {
        let outputs = output_names(relation.width());
        let any = |lineage: Sql| Sql::call(function::ANY, [lineage]);
        let merged =
            |rows: Query| Select::from(rows, "merged").per(&outputs).column(LINEAGE, any(name(LINEAGE))).into();
        match relation {
            _ if !self.ties.within(relation) => {
                Select::from(self.plain(relation), "fixed").keep(&outputs).column(LINEAGE, Sql::integer(ALWAYS)).into()
            }
            Relation::Select(select) if select.distinct => merged(self.lineage_select(select).into()),
            Relation::Select(select) => self.lineage_select(select).into(),
            Relation::Combine(Combine::UnionAll, parts) => {
                Query::union_all(parts.iter().map(|part| self.lineage(part)))
            }
            Relation::Combine(Combine::Union, parts) => {
                merged(Query::union_all(parts.iter().map(|part| self.lineage(part))))
            }
            Relation::Combine(how, parts) => {
                let tagged = parts.iter().enumerate().map(|(position, part)| {
                    Select::from(self.lineage(part), "arm")
                        .keep(&outputs)
                        .keep([LINEAGE])
                        .column("arm", Sql::integer(position))
                });
                let in_arm = |position: usize| {
                    let is_there =
                        any(name("arm").equals(Sql::integer(position)).choose(name(LINEAGE), Sql::integer(NEVER)));
                    if *how == Combine::Except && position > 0 { not(is_there) } else { is_there }
                };
                let lineage = both((0..parts.len()).map(in_arm).collect());
                Select::from(Query::union_all(tagged), "arms").per(&outputs).column(LINEAGE, lineage).into()
            }
        }
    }

    fn lineage_select(&mut self, select: &query::Select) -> Select {
        if select.grouping.is_some() || select.has_window() {
            return self.case_by_case(select, Vec::new());
        }
        self.lineage_expanding(select, &self.ties.of_select(select).into_iter().map(|(cell, _)| cell).collect())
    }

    /// Like [`Lower::witnesses`], but a tied cell that is not `expanded` stays NULL. After the lineage come the ties of
    /// the cells `marked`. If some cells are `needed`, it gives just the rows in which one of those is tied.
    pub fn marked_witnesses(
        &mut self,
        select: &query::Select,
        expanded: &BTreeSet<Cell>,
        marked: &[Cell],
        needed: &BTreeSet<Cell>,
    ) -> Query {
        let ties = numbered("tie", marked.len()).into_iter().zip(marked.iter().map(|cell| self.tie(*cell)));
        let ties: Vec<(String, Sql)> = ties.collect();
        let is_needed = (!needed.is_empty()).then(|| Sql::any(needed.iter().map(|cell| self.tie(*cell).not_null())));
        self.lineage_expanding(select, expanded).columns(ties).filter(Sql::all(is_needed)).into()
    }

    /// The cells that are `expanded` must include [`Ties::entangled`](crate::compiler::analysis::Ties::entangled).
    fn lineage_expanding(&mut self, select: &query::Select, expanded: &BTreeSet<Cell>) -> Select {
        let (mut rows, mut factors) = (Select::default(), Vec::new());
        for used in &select.uses {
            let (table, own) = self.lineage_table(select, used, expanded);
            let is_fixed = own == Sql::integer(ALWAYS) && !self.ties.steers_join(used);
            rows = match &used.left_join {
                None => {
                    factors.push(own);
                    rows.join(table, &used.alias, [])
                }
                Some(on) if is_fixed => rows.left_join(table, &used.alias, self.terms(on)),
                Some(on) => self.lineage_left_join(rows, (used, table, own), on, &mut factors),
            };
        }
        // Subqueries run once for each row, so they must read stored, indexable results.
        self.has_outer_options = true;
        let mut others = Vec::new();
        for filter in &select.filters {
            match self.ties.read_by(filter).into_iter().find(|cell| select.owns(*cell) && !expanded.contains(cell)) {
                None => others.push(filter.clone()),
                Some(cell) => {
                    rows = rows.filter(Sql::any([self.tie(cell).not_null(), self.term(filter)]));
                    let is_sure = Sql::any([self.tie(cell).null(), self.for_all_winners(filter, cell)]);
                    factors.push(is_sure.choose(Sql::integer(ALWAYS), self.some_winner(filter, cell)));
                }
            }
        }
        let (filters, tests) = self.split_conditions(&others);
        factors.extend(tests);
        let known = self.known_scalars.len();
        let rows = self.join_scalars(rows, &select.outputs, &mut factors);
        let outputs = self.outputs(&select.outputs);
        self.known_scalars.truncate(known);
        rows.filter(Sql::all(filters)).columns(outputs).column(LINEAGE, both(factors))
    }

    /// The formula for a tied cell falling to a winner that meets the condition.
    fn some_winner(&mut self, condition: &Term, cell: Cell) -> Sql {
        let alias = self.aliases.exact("winner");
        let [tie, value, count] = [Winners::TIE, Winners::VALUE, Winners::COUNT].map(|name| column(&alias, name));
        self.replaced.insert(cell, self.winner(cell, &alias));
        let passing = Select::from(self.winners(cell), &alias).filter(self.term(condition));
        self.replaced.remove(&cell);
        let choice = Sql::call(function::CHOICE, [Sql::integer(self.ties[cell].class.0), tie.clone(), value, count]);
        Sql::scalar(passing.filter(tie.equals(self.tie(cell))).column(LINEAGE, Sql::call(function::ANY, [choice])))
    }

    /// A table with its ties expanded, and the lineage of its row.
    fn lineage_table(&mut self, select: &query::Select, used: &TableUse, expanded: &BTreeSet<Cell>) -> (Table, Sql) {
        match &used.origin {
            Origin::Derived(relation) if self.ties.within(relation) => {
                (self.hoisted(relation), column(&used.alias, LINEAGE))
            }
            _ => {
                let choice = |(cell, tied): (Cell, Tied)| {
                    let arguments = [Sql::integer(tied.class.0), self.tie(cell), self.value(cell), self.size(cell)];
                    self.tie(cell).null().choose(Sql::integer(ALWAYS), Sql::call(function::CHOICE, arguments))
                };
                let own =
                    both(self.ties.of_table(used).filter(|(cell, _)| expanded.contains(cell)).map(choice).collect());
                (self.options(select, used, expanded), own)
            }
        }
    }

    /// The relation with its lineage, computed once if it does not depend on an enclosing row.
    pub(super) fn hoisted(&mut self, relation: &Relation) -> Table {
        let query = self.lineage(relation);
        self.stored_unless_correlated(query, relation)
    }

    /// A query that is made from the relation, as a step if that reads no enclosing row.
    pub(super) fn stored_unless_correlated(&mut self, query: impl Into<Query>, relation: &Relation) -> Table {
        if relation.free_cells().is_empty() {
            Table::Named(self.plan.step("subquery", "", query))
        } else {
            query.into().into()
        }
    }

    /// Each left row comes twice: with each partner that may exist, and alone in case none does.
    fn lineage_left_join(
        &mut self,
        rows: Select,
        (used, table, own): (&TableUse, Table, Sql),
        on: &[Term],
        factors: &mut Vec<Sql>,
    ) -> Select {
        let (conditions, mut partner) = self.split_conditions(on);
        partner.push(own);
        let partner = both(partner);
        let candidates = Select::from(table.clone(), &used.alias).filter(Sql::all(conditions.clone()));
        let has_partner = some(Select::from(candidates.clone().column(LINEAGE, partner.clone()), "partners"));
        let alias = self.aliases.exact("padding");
        let is_paired = || column(&alias, "side").equals(Sql::integer(0));
        factors.push(is_paired().choose(partner, not(has_partner)));
        // Without any candidate, the paired copy would come out padded too.
        rows.then_join(Query::two_sides(), &alias, [])
            .left_join(table, &used.alias, conditions.into_iter().chain([is_paired()]))
            .filter(Sql::any([!is_paired(), Sql::exists(candidates)]))
    }

    /// The conditions that SQL can decide, and the formulas for those with tied subqueries.
    fn split_conditions(&mut self, conditions: &[Term]) -> (Vec<Sql>, Vec<Sql>) {
        let (tied, plain): (Vec<&Term>, Vec<&Term>) = conditions.iter().partition(|one| self.ties.within_subquery(one));
        let mut filters: Vec<Sql> = plain.into_iter().map(|one| self.term(one)).collect();
        let formulas: Vec<Sql> = tied.iter().map(|one| self.comes_out(one, true)).collect();
        // Looking into a stored subquery is cheap, and spares a row that can never pass all later work.
        let is_cheap = |condition: &Term| condition.subqueries().all(|own| own.free_cells().is_empty());
        let cheap = tied.iter().zip(&formulas).filter(|(condition, _)| is_cheap(condition));
        filters.extend(cheap.map(|(_, formula)| formula.clone().compare(Comparison::NotEqual, Sql::integer(NEVER))));
        (filters, formulas)
    }

    /// The formula for a condition being true, or being false. If it is NULL, it is neither.
    pub(super) fn comes_out(&mut self, condition: &Term, truth: bool) -> Sql {
        let holds = |formula: Sql| if truth { formula } else { not(formula) };
        match condition {
            Term::Apply(op, operands) if self.ties.within_subquery(condition) => match op {
                Op::Not => self.comes_out(&operands[0], !truth),
                Op::IsTrue => holds(self.comes_out(&operands[0], true)),
                Op::And | Op::Or => {
                    let each = operands.iter().map(|operand| self.comes_out(operand, truth)).collect();
                    if (*op == Op::And) == truth { both(each) } else { either(each) }
                }
                _ => self.over_scalars(condition, truth),
            },
            Term::Leaf(Leaf::Scalar(relation)) if self.ties.within(relation) => self.over_scalars(condition, truth),
            Term::Leaf(Leaf::Exists(relation)) if self.ties.within(relation) => holds(self.has_row(relation)),
            Term::Leaf(Leaf::In(needle, relation)) if self.ties.within(relation) => {
                holds(self.has_value(needle, relation, !truth))
            }
            _ => self.decided(condition, truth),
        }
    }

    /// The same for a condition that SQL can decide.
    pub(super) fn decided(&mut self, condition: &Term, truth: bool) -> Sql {
        let value = self.term(condition);
        if truth { value } else { !value }.choose(Sql::integer(ALWAYS), Sql::integer(NEVER))
    }

    fn has_row(&mut self, relation: &Relation) -> Sql {
        let rows = Select::from(self.hoisted(relation), "found");
        let any = some(rows.clone());
        if relation.selects().len() > 1 {
            return any;
        }
        // One row that always exists settles it, and EXISTS stops at the first.
        Sql::exists(rows.filter(name(LINEAGE).equals(Sql::integer(ALWAYS)))).choose(Sql::integer(ALWAYS), any)
    }

    /// The formula for `needle IN relation` being true. With `or_null`, it is for that being true or NULL.
    fn has_value(&mut self, needle: &Term, relation: &Relation, or_null: bool) -> Sql {
        let (needle, alias) = (self.term(needle), self.aliases.exact("listed"));
        let (value, lineage) = (column(&alias, "c1"), column(&alias, LINEAGE));
        let is_needle = needle.clone().compare(Comparison::Equal, value.clone());
        let table = self.hoisted(relation);
        if !matches!(table, Table::Named(_)) {
            let unknown = or_null.then(|| Sql::any([needle.null(), value.null()]));
            return some(Select::from(table, &alias).filter(Sql::any([is_needle].into_iter().chain(unknown))));
        }
        let values = Select::from(table, &alias).per(["c1"]).column(LINEAGE, Sql::call(function::ANY, [lineage]));
        let values = self.plan.step("subquery", "values", values);
        let among = |test: Sql| some(Select::from(&values, &alias).filter(test));
        match or_null {
            false => among(is_needle),
            true => needle.null().choose(among(Sql::all([])), either(vec![among(is_needle), among(value.null())])),
        }
    }
}
