//! The least and the greatest value of each aggregate over all resolved instances.
//!
//! Joined rows that depend on the same tied groups form a unit. Each unit is aggregated under
//! each choice of its winners, and gives its worst and its best case. Adding those up bounds the
//! whole. The bounds are reached if no two units share a tied group.

use std::collections::BTreeSet;

use super::lineage::{ALWAYS, NEVER};
use super::lower::Lower;
use super::numbered;
use super::per_group::{Groups, flag};
use crate::base::expr::Aggregate::{self, Count, Max, Min, Sum};
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::compiler::analysis::RangePlan;
use crate::compiler::query::{self, Cell, Grouping, Term};
use crate::compiler::sql::{Query, Select, Sql, column, name};

/// One aggregate of the query. Its input is the column `x1`, `x2` and so on of the rows.
struct Measured {
    function: Aggregate,
    distinct: bool,
    input: String,
}

/// The relation of all joined rows under all choices, and its columns by purpose.
struct Units {
    rows: String,
    keys: Vec<String>,
    ties: Vec<String>,
    choices: Vec<String>,
}

/// Whether `count` choices are all that the unit has.
fn is_every_choice(count: Sql) -> Sql {
    count.equals(Max.of(name("choices")))
}

impl Measured {
    fn named(&self, bound: &str) -> String {
        format!("{}_{bound}", self.input)
    }

    /// A unit's bounds, from its value under each choice.
    fn per_unit(&self) -> Vec<(String, Sql)> {
        let value = || name(&self.input);
        let bounds = match self.function {
            Min | Max => {
                let weakest = if self.function == Max { Min } else { Max }.of(value());
                let assured = is_every_choice(Count.of(value())).choose(weakest.clone(), Sql::NULL);
                vec![("strongest", self.function.of(value())), ("weakest", weakest), ("assured", assured)]
            }
            _ => {
                // Under a choice that leaves it no value, a unit adds nothing.
                let with_zero = |extreme: Aggregate, pick: Op| {
                    let never_empty =
                        Sql::any([is_every_choice(Count.of(value())), Count.of(value()).equals(Sql::integer(0))]);
                    never_empty.choose(extreme.of(value()), pick.of([extreme.of(value()), Sql::integer(0)]))
                };
                vec![("low", with_zero(Min, Op::Least)), ("high", with_zero(Max, Op::Greatest))]
            }
        };
        bounds.into_iter().map(|(bound, value)| (self.named(bound), value)).collect()
    }

    /// A group's bounds, from those of its units.
    fn per_group(&self) -> [(String, Sql); 2] {
        let of = |function: Aggregate, bound: &str| function.of(name(&self.named(bound)));
        let [low, high] = match self.function {
            Max => [of(Max, "assured").or_else(of(Min, "weakest")), of(Max, "strongest")],
            Min => [of(Min, "strongest"), of(Min, "assured").or_else(of(Max, "weakest"))],
            Count => ["low", "high"].map(|bound| of(Sum, bound).or_else(Sql::integer(0))),
            _ => ["low", "high"].map(|bound| of(Sum, bound)),
        };
        [(self.named("low"), low), (self.named("high"), high)]
    }
}

impl Lower<'_, '_> {
    /// A row for each group that may exist: the answer's columns `c1`, `c2` and so on, then `sure`,
    /// which is 1 only if the group always exists, and then the group's keys.
    pub fn ranges(&mut self, select: &query::Select, grouping: &Grouping, how: &RangePlan) -> Query {
        let (mut measured, mut inputs) = (Vec::new(), Vec::new());
        for term in select.aggregates() {
            if let Term::Apply(Op::Aggregate { function, distinct }, operands) = term {
                inputs.push(operands.first().cloned().unwrap_or(Term::integer(1)));
                measured.push(Measured {
                    function: *function,
                    distinct: *distinct,
                    input: format!("x{}", inputs.len()),
                });
            }
        }
        let units = self.units(select, grouping, inputs, how.searched);
        let mut groups = Select::from(&self.bounds(&units, &measured), "g");
        let mut bounds = Vec::new();
        for one in &measured {
            let [low, high] = ["low", "high"].map(|bound| column("g", &one.named(bound)));
            if !one.distinct {
                bounds.push([low, high]);
                continue;
            }
            let same_group =
                units.keys.iter().map(|key| column(&one.input, key).compare(Comparison::Same, column("g", key)));
            groups = groups.left_join(&self.distinct_values(&units, one), &one.input, same_group);
            let [sure, possible] = ["sure", "possible"].map(|count| column(&one.input, count).or_else(Sql::integer(0)));
            bounds
                .push([Op::Greatest.of([sure, Op::Least.of([low, Sql::integer(1)])]), Op::Least.of([possible, high])]);
        }
        Groups { rows: groups, keys: units.keys, bounds }.ranges(select, grouping)
    }

    fn units(&mut self, select: &query::Select, grouping: &Grouping, inputs: Vec<Term>, searched: bool) -> Units {
        let keys = numbered("key", grouping.keys.len());
        let names = [keys.clone(), numbered("x", inputs.len())].concat();
        let terms = [grouping.keys.clone(), inputs].concat();
        let cells = if searched { Vec::new() } else { self.ties.of_select(select) };
        let [mut ties, choices] = ["tie", "choice"].map(|prefix| numbered(prefix, cells.len()));
        let rows = if searched {
            // Rows of one lineage come and go together, which is as if they had two choices.
            ties.push("lineage".to_owned());
            Select::from(self.lineage(&select.ungrouped(terms)).named(&names), "found")
                .keep(&names)
                .keep(["lineage"])
                .column(
                    "choices",
                    name("lineage").equals(Sql::integer(ALWAYS)).choose(Sql::integer(1), Sql::integer(2)),
                )
                .filter(name("lineage").compare(Comparison::NotEqual, Sql::integer(NEVER)))
        } else {
            let expanded: BTreeSet<Cell> = cells.iter().map(|(cell, _)| *cell).collect();
            self.narrow_tested_cells(select, &terms);
            let mut rows = self.joined(select, |lower, table| lower.options(select, table, &expanded));
            rows =
                rows.filter(Sql::all(self.terms(&select.filters))).columns(names.into_iter().zip(self.terms(&terms)));
            let mut factors = Vec::new();
            for (position, (cell, tied)) in cells.iter().enumerate() {
                rows = rows.column(&ties[position], self.tie(*cell)).column(&choices[position], self.choice(*cell));
                let mut repeats = Vec::new();
                // Two cells in one group take the same winner, and count as one choice. Under dependent ties they
                // may spell a missing one differently, and are left free, which only widens the bounds.
                for (earlier, _) in
                    cells[..position].iter().filter(|(_, other)| other.class == tied.class && !tied.is_dependent)
                {
                    let is_same_group = self.tie(*cell).equals(self.tie(*earlier));
                    rows = rows.filter(Sql::any([
                        !Op::IsTrue.of([is_same_group.clone()]),
                        self.value(*cell).equals(self.value(*earlier)),
                    ]));
                    repeats.push(is_same_group);
                }
                let size = self.size(*cell).or_else(Sql::integer(1));
                factors.push(if repeats.is_empty() { size } else { Sql::any(repeats).choose(Sql::integer(1), size) });
            }
            let product = factors.into_iter().reduce(|product, size| product.arithmetic(Arithmetic::Multiply, size));
            rows.column("choices", product.unwrap_or(Sql::integer(1)))
        };
        let comment = "each joined row under each choice of its winners".to_owned();
        Units { rows: self.plan.section(comment, |plan| plan.inline("choices", "", rows)), keys, ties, choices }
    }

    fn bounds(&mut self, units: &Units, measured: &[Measured]) -> String {
        let per_choice = (Select::of(&units.rows).per(&units.keys).per(&units.ties))
            .group_by(units.choices.iter().map(|choice| name(choice)))
            .column("choices", Max.of(name("choices")))
            .columns(measured.iter().map(|one| (one.input.clone(), one.function.of(name(&one.input)))));
        let per_unit = (Select::of(&self.plan.inline("per_choice", "", per_choice)).per(&units.keys))
            .group_by(units.ties.iter().map(|tie| name(tie)))
            .column("sure", flag(is_every_choice(Sql::count_rows())))
            .columns(measured.iter().flat_map(Measured::per_unit));
        let comment = "the worst and the best case of the rows that depend on the same ties".to_owned();
        let per_unit = self.plan.section(comment, |plan| plan.inline("per_unit", "", per_unit));
        let per_group = (Select::of(&per_unit).per(&units.keys))
            .column("sure", Max.of(name("sure")))
            .columns(measured.iter().flat_map(Measured::per_group));
        self.plan.inline("per_group", "", per_group)
    }

    /// For each group, how many values are `sure` to occur and how many are `possible`.
    fn distinct_values(&mut self, units: &Units, one: &Measured) -> String {
        let value = || name(&one.input);
        let seen = (Select::of(&units.rows).distinct().keep(&units.keys).keep(&units.ties).keep(&units.choices))
            .keep([&one.input, "choices"])
            .filter(value().not_null());
        let per_unit = (Select::from(seen, "seen").per(&units.keys).per([&one.input]))
            .group_by(units.ties.iter().map(|tie| name(tie)))
            .column("sure", flag(is_every_choice(Sql::count_rows())));
        let per_value =
            Select::from(per_unit, "units").per(&units.keys).group_by([value()]).column("sure", Max.of(name("sure")));
        let counts = (Select::from(per_value, "found").per(&units.keys))
            .column("sure", Sum.of(name("sure")))
            .column("possible", Sql::count_rows());
        self.plan.step("distinct", &one.input, counts)
    }
}
