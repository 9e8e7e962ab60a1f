//! The least and the greatest value of each aggregate over all resolved instances.
//!
//! Joined rows that depend on the same tied groups form a *unit*. Each unit is aggregated under each choice of its
//! winners, and gives its worst and its best case. Adding those up bounds the whole. Here is `SUM(amount)` for the city
//! of Ames:
//!
//! ```text
//! unit                                       under each choice  worst  best
//! the rows that depend on no tie             100                100    100
//! a row whose amount is tied, 10 or 30       10, 30             10     30
//! a row of 5 whose city may be Ames or not   5, no row          0      5
//!                                                               110    135
//! ```
//!
//! The bounds are reached if no two units share a tied group.

use super::idioms::{flag, names, same_in};
use super::lineage::{LINEAGE, always, never};
use super::lower::Lower;
use super::numbered;
use super::per_group::BoundedGroups;
use crate::base::expr::Aggregate::{self, Count, Max, Min, Sum};
use crate::base::expr::Op;
use crate::compiler::analysis::RangePlan;
use crate::compiler::query::{self, Grouping, Term};
use crate::compiler::sql::{Query, Select, Sql, column, name};

/// The column with the number of choices that a row's unit has, counting those under which it has no row.
const CHOICE_COUNT: &str = "choices";

/// One aggregate of the query.
struct RangedAggregate {
    function: Aggregate,
    distinct: bool,
    operand: Term,
    /// The column of the [`UnitRows`] that has the operand.
    column: String,
}

/// The relation of all joined rows under all choices, and its columns by purpose.
struct UnitRows {
    relation: String,
    /// Those of the GROUP BY.
    keys: Vec<String>,
    /// They tell the units apart.
    ties: Vec<String>,
    /// They tell the choices of one unit apart.
    winners: Vec<String>,
}

/// Whether `count` choices are all that the unit has.
fn is_every_choice(count: Sql) -> Sql {
    count.equals(Max.of(name(CHOICE_COUNT)))
}

fn aggregates_of(select: &query::Select) -> Vec<RangedAggregate> {
    let mut aggregates = Vec::new();
    for term in select.aggregates() {
        if let Term::Apply(Op::Aggregate { function, distinct }, operands) = term {
            aggregates.push(RangedAggregate {
                function: *function,
                distinct: *distinct,
                // COUNT(*) has none.
                operand: operands.first().cloned().unwrap_or(Term::integer(1)),
                column: format!("x{}", aggregates.len() + 1),
            });
        }
    }
    aggregates
}

impl RangedAggregate {
    fn bound_column(&self, bound: &str) -> String {
        format!("{}_{bound}", self.column)
    }

    /// A unit's bounds, from its value under each choice.
    fn per_unit(&self) -> Vec<(String, Sql)> {
        let value = || name(&self.column);
        let always_has_value = is_every_choice(Count.of(value()));
        if matches!(self.function, Min | Max) {
            // For MAX, a unit's strongest case is its greatest value, and its weakest its least. That much is assured
            // if it has a value under every choice.
            let opposite = if self.function == Max { Min } else { Max };
            let weakest = opposite.of(value());
            return vec![
                (self.bound_column("strongest"), self.function.of(value())),
                (self.bound_column("weakest"), weakest.clone()),
                (self.bound_column("assured"), always_has_value.choose(weakest, Sql::NULL)),
            ];
        }
        // Under a choice that leaves it no value, a unit adds 0. If it never has one, its bounds stay NULL.
        let zero_is_no_case = Sql::any([always_has_value, Count.of(value()).equals_zero()]);
        let bound = |extreme: Aggregate, with_zero: Op| {
            zero_is_no_case.clone().choose(extreme.of(value()), with_zero.of([extreme.of(value()), Sql::integer(0)]))
        };
        vec![(self.bound_column("low"), bound(Min, Op::Least)), (self.bound_column("high"), bound(Max, Op::Greatest))]
    }

    /// A group's bounds, from those of its units.
    fn per_group(&self) -> [(String, Sql); 2] {
        let over_units = |function: Aggregate, bound: &str| function.of(name(&self.bound_column(bound)));
        // If no unit assures a MAX, the least that it can be, short of NULL, is the weakest case of any one unit.
        let [low, high] = match self.function {
            Max => [over_units(Max, "assured").or_else(over_units(Min, "weakest")), over_units(Max, "strongest")],
            Min => [over_units(Min, "strongest"), over_units(Min, "assured").or_else(over_units(Max, "weakest"))],
            Count => ["low", "high"].map(|bound| over_units(Sum, bound).or_else(Sql::integer(0))),
            _ => ["low", "high"].map(|bound| over_units(Sum, bound)),
        };
        [(self.bound_column("low"), low), (self.bound_column("high"), high)]
    }
}

impl Lower<'_, '_> {
    /// A row for each group that may exist: the answer's columns `c1`, `c2` and so on, then `sure`,
    /// which is 1 only if the group always exists, and then the group's keys.
    pub fn ranges(&mut self, select: &query::Select, grouping: &Grouping, how: &RangePlan) -> Query {
        let aggregates = aggregates_of(select);
        let units = self.unit_rows(select, grouping, &aggregates, how);
        let mut groups = Select::from(&self.bounds_per_group(&units, &aggregates), "g");
        let mut bounds = Vec::new();
        for aggregate in &aggregates {
            let low = column("g", &aggregate.bound_column("low"));
            let high = column("g", &aggregate.bound_column("high"));
            if !aggregate.distinct {
                bounds.push([low, high]);
                continue;
            }
            // So far COUNT(DISTINCT) has the bounds of COUNT. It is at least 1 if that is, and no more than that.
            let alias = &aggregate.column;
            let value_counts = self.distinct_value_counts(&units, aggregate);
            groups = groups.left_join(&value_counts, alias, same_in(alias, "g", &units.keys));
            let sure_values = column(alias, "sure").or_else(Sql::integer(0));
            let possible_values = column(alias, "possible").or_else(Sql::integer(0));
            let one_if_any = Op::Least.of([low, Sql::integer(1)]);
            bounds.push([Op::Greatest.of([sure_values, one_if_any]), Op::Least.of([possible_values, high])]);
        }
        BoundedGroups { rows: groups, keys: units.keys, bounds }.ranges(select, grouping)
    }

    fn unit_rows(
        &mut self,
        select: &query::Select,
        grouping: &Grouping,
        aggregates: &[RangedAggregate],
        how: &RangePlan,
    ) -> UnitRows {
        let keys = numbered("key", grouping.keys.len());
        let mut columns = keys.clone();
        let mut terms = grouping.keys.clone();
        for aggregate in aggregates {
            columns.push(aggregate.column.clone());
            terms.push(aggregate.operand.clone());
        }
        let (rows, ties, winners) = if how.searched {
            (self.rows_by_lineage(select, terms, &columns), vec![LINEAGE.to_owned()], Vec::new())
        } else {
            let cell_count = self.ties.of_select(select).len();
            let ties = numbered("tie", cell_count);
            let winners = numbered("choice", cell_count);
            let rows = self.expanded_rows(select, &terms, columns);
            (self.with_choices(rows, select, &ties, &winners), ties, winners)
        };
        let comment = "each joined row under each choice of its winners".to_owned();
        let relation = self.plan.section(comment, |plan| plan.inline("choices", "", rows));
        UnitRows { relation, keys, ties, winners }
    }

    /// Rows of one lineage come and go together, which is as if they were a unit with two choices.
    fn rows_by_lineage(&mut self, select: &query::Select, terms: Vec<Term>, columns: &[String]) -> Select {
        Select::from(self.lineage(&select.ungrouped(terms)).named(columns), "found")
            .keep(columns)
            .keep([LINEAGE])
            .column(CHOICE_COUNT, name(LINEAGE).equals(always()).choose(Sql::integer(1), Sql::integer(2)))
            .filter(name(LINEAGE).differs_from(never()))
    }

    /// The joined rows that pass the filters under each choice of winners, with the terms in these columns.
    fn expanded_rows(&mut self, select: &query::Select, terms: &[Term], columns: Vec<String>) -> Select {
        self.narrow_tested_cells(select, terms);
        let rows = self.expanded_from_clause(select, &self.tied_cells(select));
        let rows = rows.filter(Sql::all(self.terms(&select.filters)));
        rows.columns(columns.into_iter().zip(self.terms(terms)))
    }

    /// Adds the tie and the winner of each tied cell in these columns, and the [`CHOICE_COUNT`].
    fn with_choices(&self, mut rows: Select, select: &query::Select, ties: &[String], winners: &[String]) -> Select {
        let cells = self.ties.of_select(select);
        let mut factors = Vec::new();
        for (position, &(cell, tied)) in cells.iter().enumerate() {
            rows = rows.column(&ties[position], self.tie(cell)).column(&winners[position], self.chosen_winner(cell));
            // Two cells in one group take the same winner, and count as one choice. Under dependent ties they
            // may spell a missing one differently, and are left free, which only widens the bounds.
            let mut repeats_earlier_tie = Vec::new();
            for &(earlier, of_earlier) in &cells[..position] {
                if of_earlier.class == tied.class && !tied.is_dependent {
                    let is_same_tie = self.tie(cell).equals(self.tie(earlier));
                    let has_same_winner = self.value(cell).equals(self.value(earlier));
                    rows = rows.filter(Sql::any([!Op::IsTrue.of([is_same_tie.clone()]), has_same_winner]));
                    repeats_earlier_tie.push(is_same_tie);
                }
            }
            let winner_count = self.winner_count(cell).or_else(Sql::integer(1));
            if repeats_earlier_tie.is_empty() {
                factors.push(winner_count);
            } else {
                factors.push(Sql::any(repeats_earlier_tie).choose(Sql::integer(1), winner_count));
            }
        }
        rows.column(CHOICE_COUNT, factors.into_iter().reduce(Sql::times).unwrap_or(Sql::integer(1)))
    }

    /// Aggregates per choice, then per unit, and then per group. A unit is `sure` if it has a row under every choice.
    fn bounds_per_group(&mut self, units: &UnitRows, aggregates: &[RangedAggregate]) -> String {
        let mut per_choice = Select::of(&units.relation)
            .per(&units.keys)
            .per(&units.ties)
            .group_by(names(&units.winners))
            .column(CHOICE_COUNT, Max.of(name(CHOICE_COUNT)));
        for aggregate in aggregates {
            per_choice = per_choice.column(&aggregate.column, aggregate.function.of(name(&aggregate.column)));
        }
        let per_choice = self.plan.inline("per_choice", "", per_choice);

        let per_unit = Select::of(&per_choice)
            .per(&units.keys)
            .group_by(names(&units.ties))
            .column("sure", flag(is_every_choice(Sql::count_rows())))
            .columns(aggregates.iter().flat_map(RangedAggregate::per_unit));
        let comment = "the worst and the best case of the rows that depend on the same ties".to_owned();
        let per_unit = self.plan.section(comment, |plan| plan.inline("per_unit", "", per_unit));

        let per_group = Select::of(&per_unit)
            .per(&units.keys)
            .column("sure", Max.of(name("sure")))
            .columns(aggregates.iter().flat_map(RangedAggregate::per_group));
        self.plan.inline("per_group", "", per_group)
    }

    /// For each group, how many values are `sure` to occur and how many are `possible`. A value is sure if some unit
    /// has it under every choice.
    fn distinct_value_counts(&mut self, units: &UnitRows, aggregate: &RangedAggregate) -> String {
        let value = || name(&aggregate.column);
        let values_per_choice = Select::of(&units.relation)
            .distinct()
            .keep(&units.keys)
            .keep(&units.ties)
            .keep(&units.winners)
            .keep([&aggregate.column, CHOICE_COUNT])
            .filter(value().not_null());
        let values_per_unit = Select::from(values_per_choice, "seen")
            .per(&units.keys)
            .per([&aggregate.column])
            .group_by(names(&units.ties))
            .column("sure", flag(is_every_choice(Sql::count_rows())));
        let values_per_group = Select::from(values_per_unit, "units")
            .per(&units.keys)
            .group_by([value()])
            .column("sure", Max.of(name("sure")));
        let counts = Select::from(values_per_group, "found")
            .per(&units.keys)
            .column("sure", Sum.of(name("sure")))
            .column("possible", Sql::count_rows());
        self.plan.step("distinct", &aggregate.column, counts)
    }
}
