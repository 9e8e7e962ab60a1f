//! The paper's Algorithm Rewrite, corrected, and extended to every monotone query.
//!
//! A joined row gives an answer only if it gives that answer whichever winners its own cells
//! take. So every answer is certain. Where `Route::Rewrite` applies, none is missed either.

use std::collections::BTreeSet;

use super::lower::Lower;
use super::seam::Winners;
use crate::base::expr::Op;
use crate::compiler::analysis::Conjunctive;
use crate::compiler::query::{self, Cell, Leaf, Origin, Relation, Term};
use crate::compiler::sql::{Query, Select, Sql, column};

impl Lower<'_, '_> {
    /// Rows that the relation has in every resolved instance.
    pub fn sound(&mut self, relation: &Relation) -> Query {
        match relation {
            _ if !self.ties.within(relation) => self.plain(relation),
            Relation::Combine(how, parts) => Query::Combine(*how, parts.iter().map(|part| self.sound(part)).collect()),
            Relation::Select(select) => self.sound_select(select).into(),
        }
    }

    fn sound_select(&mut self, select: &query::Select) -> Select {
        let joined = self.joined(select, |lower, table| match &table.origin {
            Origin::Derived(relation) => lower.sound(relation).into(),
            Origin::Table(_) | Origin::Recursion(_) => lower.plain_table(table),
        });
        let decided = Conjunctive::new(select, self.ties).decided(self.ties);
        self.surely_filtered(joined, &select.filters, &decided, &BTreeSet::new()).columns(self.outputs(&select.outputs))
    }

    /// Keeps the rows in which the cells `decided` have one winner, and the filters hold for all
    /// winners of the others. The cells `chosen` already hold one winner each.
    pub(super) fn surely_filtered(
        &mut self,
        rows: Select,
        filters: &[Term],
        decided: &BTreeSet<Cell>,
        chosen: &BTreeSet<Cell>,
    ) -> Select {
        let rows = rows.filter(Sql::all(decided.iter().map(|cell| self.tie(*cell).null())));
        let known = decided | chosen;
        rows.filter(Sql::all(filters.iter().map(|filter| self.surely(filter, &known)).collect::<Vec<_>>()))
    }

    /// True only if the condition holds in every resolved instance.
    fn surely(&mut self, condition: &Term, known: &BTreeSet<Cell>) -> Sql {
        let open: Vec<Cell> = self.ties.read_by(condition).difference(known).copied().collect();
        let has_tied_subquery = self.ties.within_subquery(condition);
        match (condition, open.as_slice(), has_tied_subquery) {
            (_, [], false) => self.term(condition),
            (_, [cell], false) => self.for_all_winners(condition, *cell),
            (Term::Apply(op @ (Op::And | Op::Or), operands), ..) => {
                op.clone().of(operands.iter().map(|operand| self.surely(operand, known)).collect::<Vec<_>>())
            }
            _ => {
                let untied: Vec<Sql> = open.iter().map(|cell| self.tie(*cell).null()).collect();
                let holds = match condition {
                    Term::Leaf(Leaf::Exists(relation)) => Sql::exists(self.sound(relation)),
                    Term::Leaf(Leaf::In(needle, relation)) => self.term(needle).among(self.sound(relation)),
                    _ => self.term(condition),
                };
                Sql::all(untied.into_iter().chain([holds]))
            }
        }
    }

    pub(super) fn for_all_winners(&mut self, condition: &Term, cell: Cell) -> Sql {
        let alias = self.aliases.exact("winner");
        self.replaced.insert(cell, self.winner(cell, &alias));
        let failing = Select::from(self.winners(cell), &alias).filter(!Op::IsTrue.of([self.term(condition)]));
        self.replaced.remove(&cell);
        let all_pass = match condition.free_cells().len() {
            1 => !self.tie(cell).among(failing.column("tie", column(&alias, Winners::TIE))),
            _ => !Sql::exists(failing.filter(column(&alias, Winners::TIE).equals(self.tie(cell)))),
        };
        let is_tied = self.tie(cell).not_null();
        Sql::any([Sql::all([self.tie(cell).null(), self.term(condition)]), Sql::all([is_tied, all_pass])])
    }
}
