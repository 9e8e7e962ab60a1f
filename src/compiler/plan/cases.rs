//! The lineage of aggregates and window functions. The rows of each group or partition are split into the cases
//! of which of them exist, and SQLite computes each case as a group of its own.

use std::collections::BTreeSet;

use super::lineage::{ALWAYS, LINEAGE, function};
use super::lower::{Lower, output_names};
use crate::base::expr::{Comparison, Op};
use crate::compiler::query::{self, Cell, Term};
use crate::compiler::sql::{Select, Sql, Table, column, name};

const CASE: &str = "value";

/// What all the select's windows partition by.
fn shared_partition(select: &query::Select) -> Vec<Term> {
    let mut shared: Option<Vec<Term>> = None;
    for output in &select.outputs {
        output.walk(&mut |part| {
            if let Term::Apply(Op::Over { arguments, .. }, operands) = part {
                let keys = &operands[*arguments..];
                shared.get_or_insert_with(|| keys.to_vec()).retain(|key| keys.contains(key));
            }
        });
    }
    let is_exact = |key: &Term| !key.is_sort_key() && !matches!(key, Term::Apply(Op::Collate(_), _));
    shared.into_iter().flatten().filter(is_exact).collect()
}

/// The expression with each of its windows also partitioned by `case`.
fn within_case(expr: Sql, case: &Sql) -> Sql {
    let Sql::Apply(op, operands) = expr else { return expr };
    let mut operands: Vec<Sql> = operands.into_iter().map(|operand| within_case(operand, case)).collect();
    if let Op::Over { arguments, .. } = op {
        operands.insert(arguments, case.clone());
    }
    op.of(operands)
}

impl Lower<'_, '_> {
    /// The rows of a select that groups or has windows, with their lineage. `also` are further conditions on a group.
    pub(super) fn case_by_case(&mut self, select: &query::Select, also: Vec<Term>) -> Select {
        let keys = select.grouping.as_ref().map_or_else(|| shared_partition(select), |own| own.keys.clone());
        let having: Vec<Term> = select.grouping.iter().flat_map(|own| own.having.clone()).chain(also).collect();
        let cells: BTreeSet<Cell> = select.outputs.iter().chain(&having).flat_map(Term::free_cells).collect();
        let cells: Vec<Cell> = cells.into_iter().filter(|cell| select.owns(*cell)).collect();
        let carried = keys.iter().cloned().chain(cells.iter().copied().map(Term::cell)).chain([Term::integer(1)]);
        let ungrouped = select.ungrouped(carried.collect());
        let members = self.hoisted(&ungrouped);
        let names = output_names(keys.len() + cells.len());
        let (key_names, cell_names) = names.split_at(keys.len());

        let [group, each, member] = ["grouped", "cases", "member"].map(|alias| self.aliases.exact(alias));
        let is_open = column(&member, LINEAGE).compare(Comparison::NotEqual, Sql::integer(ALWAYS));
        let listed = Select::from(members.clone(), &member).filter(is_open).per(key_names);
        let listed = listed.column("cases", Sql::call(function::CASES, [name(LINEAGE)]));
        let cases = Select::from(listed, &group).then_join(Table::Each(column(&group, "cases")), &each, []);
        let holds = Sql::call(function::HOLDS, [column(&member, LINEAGE), column(&each, CASE)]);

        let outer = self.replaced.clone();
        self.replaced.extend(cells.iter().zip(cell_names).map(|(cell, name)| (*cell, column(&member, name))));
        let outputs = self.watched_outputs(select);
        let having: Vec<Sql> = self.terms(&having).into_iter().chain(self.watch_on_group(select)).collect();
        self.replaced = outer;

        if select.grouping.is_some() && keys.is_empty() {
            // Such a group is there even in a case without rows.
            let of_case = |value: Sql| {
                let rows = Select::from(members.clone(), &member).filter(holds.clone());
                let counted = Sql::count_rows().not_null();
                Sql::scalar(rows.column(CASE, counted.choose(value, Sql::NULL)))
            };
            let passes = (!having.is_empty()).then(|| of_case(Sql::all(having)));
            let outputs = outputs.into_iter().map(|(name, value)| (name, of_case(value)));
            return cases.filter(Sql::all(passes)).columns(outputs).column(LINEAGE, column(&each, CASE));
        }
        // Most groups hang on no tie. They have no cases, and are computed as they stand.
        let cases = cases.columns(key_names.iter().map(|key| (key.clone(), column(&group, key))));
        let cases = self.stored_unless_correlated(cases.column(CASE, column(&each, CASE)), &ungrouped);
        let same = key_names.iter().map(|key| column(&each, key).compare(Comparison::Same, column(&member, key)));
        let is_member = Sql::any([column(&each, CASE).null(), holds]);
        let rows = Select::from(members, &member).left_join(cases, &each, same).filter(is_member);
        let case = column(&each, CASE).or_else(Sql::integer(ALWAYS));
        match select.grouping {
            Some(_) => (rows.group_by(key_names.iter().map(|key| column(&member, key)).chain([case.clone()])))
                .having(Sql::all(having))
                .columns(outputs),
            None => rows.columns(outputs.into_iter().map(|(name, value)| (name, within_case(value, &case)))),
        }
        .column(LINEAGE, case)
    }
}
