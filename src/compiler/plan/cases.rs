//! The lineage of aggregates and window functions. The rows of each group or partition are split into the *cases*
//! of which of them exist, and SQLite computes each case as a group of its own.
//!
//! Under `SELECT city, SUM(age) ... GROUP BY city`, let Ames have Bob, who is 30, and perhaps Ann, who is 20:
//!
//! ```text
//! group  case                      members   sum
//! Ames   Ann's tie falls to Ames   Bob, Ann  50
//! Ames   it does not               Bob       30
//! ```
//!
//! A case is known by its formula, which is also the lineage of its result.

use std::collections::BTreeSet;

use super::idioms::{columns_of, same_in};
use super::lineage::{LINEAGE, always, function};
use super::lower::{Lower, output_names};
use crate::base::expr::Op;
use crate::compiler::query::{self, Cell, Term};
use crate::compiler::sql::{Select, Sql, Table, column, name};

/// The column with a case's formula. It is the name that [`Table::Each`] gives.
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
    let partitions_exactly = |key: &Term| !key.is_sort_key() && !matches!(key, Term::Apply(Op::Collate(_), _));
    shared.into_iter().flatten().filter(partitions_exactly).collect()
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

/// The rows that go into a select's groups, and the aliases under which they are joined with their cases.
struct GroupMembers {
    /// With their lineage.
    rows: Table,
    /// The columns of those that tell the groups apart.
    keys: Vec<String>,
    group_alias: String,
    case_alias: String,
    member_alias: String,
}

impl GroupMembers {
    fn members(&self) -> Select {
        Select::from(self.rows.clone(), &self.member_alias)
    }

    /// A row for each case of each group that has a row which does not always exist.
    fn cases(&self) -> Select {
        let lists_of_cases = self
            .members()
            .filter(column(&self.member_alias, LINEAGE).differs_from(always()))
            .per(&self.keys)
            .column("cases", Sql::call(function::CASES, [name(LINEAGE)]));
        let each_case = Table::Each(column(&self.group_alias, "cases"));
        Select::from(lists_of_cases, &self.group_alias).then_join(each_case, &self.case_alias, [])
    }

    fn case(&self) -> Sql {
        column(&self.case_alias, CASE)
    }

    fn member_exists_in_case(&self) -> Sql {
        Sql::call(function::HOLDS, [column(&self.member_alias, LINEAGE), self.case()])
    }

    /// The result of an aggregate without GROUP BY. That has a row even in a case without members, which a join would
    /// lose. So each value is a subquery of its own.
    fn single_group(&self, outputs: Vec<(String, Sql)>, having: Vec<Sql>) -> Select {
        let over_members_of_case = |value: Sql| {
            // The count is never NULL. It makes the subquery an aggregate, of one row, even if the value has none.
            let value = Sql::count_rows().not_null().choose(value, Sql::NULL);
            Sql::scalar(self.members().filter(self.member_exists_in_case()).column(CASE, value))
        };
        let mut cases = self.cases();
        if !having.is_empty() {
            cases = cases.filter(over_members_of_case(Sql::all(having)));
        }
        let outputs = outputs.into_iter().map(|(name, value)| (name, over_members_of_case(value)));
        cases.columns(outputs).column(LINEAGE, self.case())
    }
}

impl Lower<'_, '_> {
    /// The rows of a select that groups or has windows, with their lineage. `more_having` are further conditions on a
    /// group.
    pub(super) fn case_by_case(&mut self, select: &query::Select, more_having: Vec<Term>) -> Select {
        let (keys, mut having) = match &select.grouping {
            Some(grouping) => (grouping.keys.clone(), grouping.having.clone()),
            None => (shared_partition(select), Vec::new()),
        };
        having.extend(more_having);
        let read: BTreeSet<Cell> = select.outputs.iter().chain(&having).flat_map(Term::free_cells).collect();
        let cells: Vec<Cell> = read.into_iter().filter(|cell| select.owns(*cell)).collect();

        // A member has the keys, the cells, and a constant in case there are neither.
        let member_columns =
            keys.iter().cloned().chain(cells.iter().copied().map(Term::cell)).chain([Term::integer(1)]);
        let ungrouped = select.ungrouped(member_columns.collect());
        let mut key_columns = output_names(keys.len() + cells.len());
        let cell_columns = key_columns.split_off(keys.len());
        let groups = GroupMembers {
            rows: self.subquery_with_lineage(&ungrouped),
            keys: key_columns,
            group_alias: self.aliases.exact("grouped"),
            case_alias: self.aliases.exact("cases"),
            member_alias: self.aliases.exact("member"),
        };

        let replaced_before = self.replaced.clone();
        for (cell, cell_column) in cells.iter().zip(&cell_columns) {
            self.replaced.insert(*cell, column(&groups.member_alias, cell_column));
        }
        let outputs = self.outputs_reporting_picks(select);
        let mut having = self.terms(&having);
        having.extend(self.report_ungrouped_picks(select));
        self.replaced = replaced_before;

        if select.grouping.is_some() && keys.is_empty() {
            return groups.single_group(outputs, having);
        }

        // Most groups depend on no tie. The left join finds no case for those, and they are computed as they stand.
        let cases = groups.cases().columns(columns_of(&groups.group_alias, &groups.keys)).column(CASE, groups.case());
        let cases = self.stored_unless_correlated(cases, &ungrouped);
        let members_by_case = groups
            .members()
            .left_join(cases, &groups.case_alias, same_in(&groups.case_alias, &groups.member_alias, &groups.keys))
            .filter(Sql::any([groups.case().null(), groups.member_exists_in_case()]));
        let case = groups.case().or_else(always());
        let results = if select.grouping.is_some() {
            members_by_case
                .group_by(groups.keys.iter().map(|key| column(&groups.member_alias, key)))
                .group_by([case.clone()])
                .having(Sql::all(having))
                .columns(outputs)
        } else {
            members_by_case.columns(outputs.into_iter().map(|(name, value)| (name, within_case(value, &case))))
        };
        results.column(LINEAGE, case)
    }
}
