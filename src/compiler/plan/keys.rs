//! The first-order rewriting for consistent answers under keys, composed with the vote.
//!
//! In the order of the attack graph, an answer is certain if there is a group of the first joined
//! cell such that, for all its winners, there is a group of the second such that, for all its
//! winners, ... the query holds. Each "for all" is a COUNT of the winners that have a witness.

use std::collections::BTreeSet;

use super::lower::{Lower, output_names};
use super::numbered;
use crate::base::expr::{Aggregate, Op};
use crate::compiler::analysis::{Conjunctive, KeyOrder, Role};
use crate::compiler::query::{self, Cell};
use crate::compiler::sql::{Query, Select, Sql, name};

impl Lower<'_, '_> {
    pub fn keys(&mut self, select: &query::Select, order: &KeyOrder) -> Query {
        let shape = Conjunctive::new(select, self.ties);
        let decided =
            shape.cells_with(|role| matches!(role, Role::Output(_) | Role::Constant(_))).into_iter().collect();
        let chosen: BTreeSet<Cell> = order.cells.iter().copied().collect();
        let joined = self.joined(select, |lower, table| lower.options(select, table, &chosen));
        let mut witnesses =
            self.surely_filtered(joined, &select.filters, &decided, &chosen).columns(self.outputs(&select.outputs));

        let [ties, choices, sizes] = ["tie", "choice", "winners"].map(|prefix| numbered(prefix, order.cells.len()));
        for (level, cell) in order.cells.iter().enumerate() {
            witnesses = witnesses
                .column(&ties[level], self.tie(*cell))
                .column(&choices[level], self.choice(*cell))
                .column(&sizes[level], self.size(*cell));
        }
        let comment = "each way to an answer, with the winners that it needs".to_owned();
        let witnesses = self.plan.section(comment, |plan| plan.step("witnesses", "", witnesses));

        let outputs = output_names(select.outputs.len());
        let needs_no_tie = Sql::all(ties.iter().map(|tie| name(tie).null()));
        let mut rest = Select::of(&witnesses).filter(!needs_no_tie.clone());
        for level in (0..order.cells.len()).rev() {
            let earlier = [&ties[..level], &choices[..level], &sizes[..level]].concat();
            let witnessed = Op::Aggregate { function: Aggregate::Count, distinct: true }.of([name(&choices[level])]);
            let covers_all = witnessed.equals(Aggregate::Max.of(name(&sizes[level])));
            let covered = (rest.per(&outputs).per(&earlier).group_by([name(&ties[level])]))
                .having(Sql::any([name(&ties[level]).null(), covers_all]));
            let stem = format!("for_all_{}", self.column_name(order.cells[level]));
            rest = Select::of(&self.plan.inline(&stem, "", covered));
        }
        Query::union_all([Select::of(&witnesses).keep(&outputs).filter(needs_no_tie), rest.keep(&outputs)])
    }
}
