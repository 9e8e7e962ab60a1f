//! Makes the rules respect what Parquet and frames declare: that a date is its midnight, and the order of categories.

use std::collections::BTreeMap;

use crate::base::expr::{Expr, Op};
use crate::base::natures::{Categories, MIDNIGHT};
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::compiler::rules::RuleSet;
use crate::similarity::{Measure, Normaliser};

/// Each is a branch of a CASE, which every row goes through.
const MOST_RANKED_CATEGORIES: usize = 500;

/// Where a condition compares dates with timestamps, a midnight loses its time first. The columns stay as they are.
pub fn equate_midnights(rules: &mut RuleSet, schema: &Schema) {
    for condition in rules.rules.iter_mut().flat_map(|rule| &mut rule.conditions) {
        let forms = condition.pair.columns().map(|column| schema.field(column).moments);
        let ignores_times = matches!(condition.similarity.measure, Measure::Days(..));
        if matches!(forms, [Some(left), Some(right)] if left != right) && !ignores_times {
            condition.similarity.normalisers.insert(0, Normaliser::Replace(MIDNIGHT.to_owned(), String::new()));
        }
    }
}

/// The ordered categories that some of a criterion's marks read, if any do.
pub fn categories_in<'s>(marks: &BTreeMap<TableId, Expr<usize>>, schema: &'s Schema) -> Option<&'s Categories> {
    marks.iter().find_map(|(table, mark)| {
        mark.leaves()
            .into_iter()
            .find_map(|index| schema.field(ColumnId { table: *table, index: *index }).categories.as_deref())
    })
}

/// Each mark as the rank of its category. It is `None` unless all are bare columns with the same order.
pub fn ranks(
    marks: &BTreeMap<TableId, Expr<usize>>,
    categories: &Categories,
    schema: &Schema,
) -> Option<BTreeMap<TableId, Expr<usize>>> {
    let order = categories.order.as_ref().filter(|order| order.len() <= MOST_RANKED_CATEGORIES)?;
    let mut ranks = BTreeMap::new();
    for (table, mark) in marks {
        let Expr::Leaf(index) = mark else { return None };
        if schema.field(ColumnId { table: *table, index: *index }).categories.as_ref()?.order != categories.order {
            return None;
        }
        let mut branches = Vec::new();
        for (category, rank) in order.iter().zip(1..) {
            branches.push(mark.clone().equals(Expr::Literal(category.clone())));
            branches.push(Expr::integer(rank));
        }
        branches.push(Expr::NULL);
        ranks.insert(*table, Op::Case.of(branches));
    }
    Some(ranks)
}
