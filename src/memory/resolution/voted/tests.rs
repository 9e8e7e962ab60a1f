//! A small budget may add values but never lose one, and the limits of the lookups change nothing.
//! The suite holds the full budget to an exhaustive solver.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::base::schema::{ColumnId, Field, Schema, Table, TableId};
use crate::base::seeded::seeded;
use crate::base::source::Source;
use crate::base::value::{Affinity, ValueRef};
use crate::base::watch::Watch;
use crate::compiler::compile::analyse;
use crate::compiler::rules::RuleFile;
use crate::memory::resolution::Cleaning;

const RULES: [&str; 8] = [
    "rule on t: a -> b  rule on t: b -> c  rule on t: c -> d",
    "rule on t: a -> b, c  rule on t: b -> d  rule on t: c -> d  vote on t: d by sum(a - 3), count",
    "rule on t: a -> b, c, d  rule on t: b, c -> a, d",
    "rule on t: a, b -> c  rule on t: b, c -> d  rule on t: c, d -> b",
    "rule on t: a -> b  rule on t: b ~within(1), c -> c, d",
    "rule on t: a -> b, c  rule: t[b] = t[c] -> t[d] <=> t[d]",
    "rule on t: a -> b, c  rule on t: b ~levenshtein(0), c -> a, d",
    "entity e on t: a -> b, c, d  rule: t[b] = t[c], t[d] = t[d] -> t[c] <=> t[b]",
];

/// Calls `judge` with the outcome of each policy. 0 is missing.
fn outcomes<const N: usize>(
    rules: &str,
    rows: &[[i64; 4]],
    policies: [TiePolicy; N],
    judge: impl FnOnce([StagedOutcome; N]),
) {
    outcomes_within(rules, rows, policies.map(|policy| (policy, Limits::default())), judge);
}

fn outcomes_within<const N: usize>(
    rules: &str,
    rows: &[[i64; 4]],
    runs: [(TiePolicy, Limits); N],
    judge: impl FnOnce([StagedOutcome; N]),
) {
    let fields = ["a", "b", "c", "d"].map(|name| Field::new(name, Affinity::Integer));
    let schema = Schema { tables: vec![Table::with_rowid("t", fields.into())], ..Schema::default() };
    let rules = RuleFile::parse(&Source::new("rules", &format!("cleaning voted missing 0 {rules}"))).unwrap();
    let analysis = analyse(&rules, &schema).unwrap().analysis;
    let watch = Watch::default();
    let cells = |id: ColumnId| Arc::new(rows.iter().map(|row| ValueRef::Integer(row[id.index])).collect());
    let snapshot = Snapshot { columns: schema.columns(TableId(0)).map(|id| (id, cells(id))).collect() };
    let cleaning = Cleaning::new(&analysis, &schema, &snapshot, &watch);
    judge(runs.map(|(policy, limits)| cleaning.as_written().in_stages(policy, limits).unwrap()));
}

/// Rules that read two columns which can both be tied.
const TWO_TIED_COLUMNS: [&str; 4] = [
    "rule on t: a -> b, c  rule on t: b, c -> d",
    "rule on t: a -> b, c  rule on t: b ~within(1), c -> a, d",
    "rule on t: a -> b, c  rule: t[b] = t[c], t[c] ~within(1) t[d] -> t[a] <=> t[a]",
    "rule on t: a -> b, c  rule: t[b] = t[b], t[c] = t[c] -> t[a] <=> t[d]",
];

/// In the second run a row is oversized as soon as that saves anything.
fn exact_and_oversized() -> [(TiePolicy, Limits); 2] {
    let budget = Budget { versions_per_row: 0, ..Budget::default() };
    let limits = Limits { rows_per_change: 0, indexed_combinations: 1, ..Limits::default() };
    [Default::default(), (budget, limits)].map(|(budget, limits)| (TiePolicy::FollowAll(budget), limits))
}

/// Each cell has all its true values, and those that have more are counted.
fn assert_covers(approximate: &StagedOutcome, exact: &StagedOutcome) {
    assert!(exact.dependence.approximated.is_empty());
    for (class, vote) in &exact.votes {
        let mut gained = 0;
        for cell in 0..vote.cells.len() {
            let truly = vote.possible(cell);
            let told = approximate.votes[class].possible(cell);
            assert!(truly.iter().all(|value| told.contains(value)), "{truly:?} against {told:?}");
            assert!(told.is_sorted_by(|value, next| value < next), "{told:?}");
            gained += usize::from(told.len() > truly.len());
        }
        assert!(gained <= approximate.dependence.approximated.get(class).copied().unwrap_or(0));
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_small_budget_loses_no_value_and_counts_the_cells_that_gain_one(
        rules in select(&RULES[..]),
        rows in prop::collection::vec(prop::array::uniform4(0..6i64), 2..10),
        least in select(&[0, 0, 1, 4, 12, 40][..]),
    ) {
        let policies = [Budget::default(), Budget { shared: 0, least, ..Budget::default() }].map(TiePolicy::FollowAll);
        outcomes(rules, &rows, policies, |[exact, approximate]| assert_covers(&approximate, &exact));
    }

    #[test]
    fn trying_each_condition_alone_loses_no_value(
        rules in select(&TWO_TIED_COLUMNS[..]),
        rows in prop::collection::vec((0..5i64, 0..7i64, 0..7i64, 0..4i64).prop_map(<[i64; 4]>::from), 5..10),
    ) {
        outcomes_within(rules, &rows, exact_and_oversized(), |[exact, approximate]| assert_covers(&approximate, &exact));
    }

    /// The rows are many enough for later rounds to look only at those that changed.
    #[test]
    fn one_cleaning_of_a_larger_table_is_among_those_that_are_followed(
        rules in select(&RULES[..]),
        rows in prop::collection::vec((0..25i64, 0..40i64, 0..20i64, 0..5i64).prop_map(<[i64; 4]>::from), 40),
        least in select(&[0, 100][..]),
    ) {
        let policies = [TiePolicy::Break { keeps_rounds: false }, TiePolicy::FollowAll(Budget { shared: 0, least, ..Budget::default() })];
        outcomes(rules, &rows, policies, |[one, every]| {
            for (class, vote) in &one.votes {
                for cell in 0..vote.cells.len() {
                    assert!(every.votes[class].possible(cell).contains(&vote.certain(cell).unwrap()));
                }
            }
        });
    }
}

/// Cycles that take several rounds: by equalities, by keys that cover the rule or do not, and across columns.
const CYCLES: [&str; 7] = [
    "rule on t: a -> b, c  rule on t: b, c -> a, d",
    "rule on t: a -> b, c  rule on t: b ~levenshtein(1), c -> a, d",
    "rule on t: a -> b, c  rule on t: b ~suffix(2) | damerau(1), c ~prefix(1), d -> a",
    "rule on t: a -> b, c  rule on t: b ~within(1), c -> a, d",
    "rule on t: a, d -> b  rule on t: b ~within(1) -> a",
    "rule on t: a -> b, c  rule: t[b] ~levenshtein(1) t[b], t[c] = t[d] -> t[a] <=> t[a]",
    "rule: t[a] = t[a], t[d] = t[c] -> t[b] <=> t[b]  rule on t: b, c -> a",
];

/// The slow twin of the lookups: in each round it indexes no row, and gives them all to the join.
const NO_LOOKUPS: Limits = Limits { rows_per_change: 0, indexed_combinations: 0, scanned_entries: 0, paired_rows: 0 };

fn limits() -> impl Strategy<Value = Limits> {
    let few = || select(&[1, 2, 100, 100][..]);
    (select(&[0, 0, 8][..]), few(), few(), few()).prop_map(
        |(rows_per_change, indexed_combinations, scanned_entries, paired_rows)| Limits {
            rows_per_change,
            indexed_combinations,
            scanned_entries,
            paired_rows,
        },
    )
}

/// Rows whose `b` has three digits, so that edits tell.
fn rows_with_codes(count: usize) -> impl Strategy<Value = Vec<[i64; 4]>> {
    let row = (0..count as i64, (1..4i64, 0..4i64, 0..4i64), 0..count as i64 / 4, 0..4i64);
    prop::collection::vec(row.prop_map(|(a, (x, y, z), c, d)| [a, 100 * x + 10 * y + z, c, d]), count)
}

/// The possible values of every cell.
fn values(outcome: &StagedOutcome) -> Vec<Vec<ValueRef<'_>>> {
    outcome.votes.values().flat_map(|vote| (0..vote.cells.len()).map(|cell| vote.possible(cell))).collect()
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn lookups_lead_to_the_same_cleaning_as_joining_all_rows(
        rules in select(&CYCLES[..]),
        rows in rows_with_codes(40),
        limits in limits(),
    ) {
        let runs = [limits, NO_LOOKUPS].map(|limits| (TiePolicy::Break { keeps_rounds: false }, limits));
        outcomes_within(rules, &rows, runs, |[quick, slow]| assert_eq!(values(&quick), values(&slow)));
    }

    #[test]
    fn lookups_follow_the_same_ties_as_joining_all_rows(
        rules in select(&CYCLES[..]),
        rows in rows_with_codes(8),
        limits in limits(),
    ) {
        let runs = [limits, NO_LOOKUPS].map(|limits| (TiePolicy::FollowAll(Budget::default()), limits));
        outcomes_within(rules, &rows, runs, |[quick, slow]| {
            assert!(quick.dependence.approximated.is_empty());
            assert_eq!(values(&quick), values(&slow));
        });
    }
}

/// Each row gets one value from the row before it, and then matches the next. The rows are in no order.
#[test]
fn a_change_is_passed_on_through_hundreds_of_rounds() {
    const STEPS: i64 = 150;
    let step = |step: i64| [[7, if step == 1 { 9 } else { 0 }, step, step], [0, 9, step + 1, step]];
    let mut rows: Vec<[i64; 4]> = (1..=STEPS).flat_map(step).collect();
    rows.sort_by_key(|row| (row[2] * 37 + row[3]) % 101);
    let rules = "rule on t: a, c -> b  rule on t: b, d -> a";
    outcomes(
        rules,
        &rows,
        [TiePolicy::Break { keeps_rounds: true }, TiePolicy::FollowAll(Budget::default())],
        |[one, every]| {
            assert_eq!(one.rounds.len() as i64, 2 * STEPS);
            let expected = [7, 9].map(|value| vec![vec![ValueRef::Integer(value)]; rows.len()]).concat();
            assert_eq!([values(&one), values(&every)], [expected.clone(), expected]);
        },
    );
}

#[test]
fn a_hard_block_costs_the_other_rows_nothing() {
    // Forty pairs of rows are each tied between two zips, whose cities are as good as even.
    let hard = (1..=40).flat_map(|pair| [[pair, 1, 1 + pair % 2, 0], [pair, 2, 1 + pair % 2, 0]]);
    let easy = [[101, 3, 7, 0], [102, 3, 7, 0], [103, 3, 7, 0], [103, 3, 7, 0], [104, 3, 8, 0], [104, 4, 8, 0]];
    let rows: Vec<[i64; 4]> = hard.chain(easy).collect();
    let policies = [TiePolicy::FollowAll(Budget { shared: 0, ..Budget::default() }); 2];
    outcomes("rule on t: a -> b  rule on t: b -> c", &rows, policies, |[outcome, _]| {
        let (class, vote) = outcome.votes.first_key_value().unwrap();
        assert_eq!(outcome.dependence.approximated[class], 80);
        assert_eq!(vote.possible(0), [1, 2].map(ValueRef::Integer));
        assert_eq!(vote.certain(80), Some(ValueRef::Integer(7)));
        assert_eq!(vote.possible(85), [7, 8].map(ValueRef::Integer));
    });
}

/// Strangers who share a placeholder for an email are tied among all their zips, and join just one zip at a time.
#[test]
fn a_wide_tie_costs_the_groups_that_it_may_join_nothing() {
    const ZIPS: i64 = 150;
    let locals = (1..=ZIPS).flat_map(|zip| [[0, zip, 1000 + zip, 0]; 3]);
    let rows: Vec<[i64; 4]> = locals.chain((1..=ZIPS).map(|zip| [1, zip, 5000 + zip, 0])).collect();
    let budgets = [Budget { shared: 0, ..Budget::default() }, Budget { shared: 0, least: 10, ..Budget::default() }];
    outcomes(
        "rule on t: a -> b  rule on t: b -> c",
        &rows,
        budgets.map(TiePolicy::FollowAll),
        |[exact, approximate]| {
            assert_covers(&approximate, &exact);
            for vote in [&exact, &approximate].map(|outcome| outcome.votes.values().next().unwrap()) {
                for cell in 0..3 * ZIPS as u32 {
                    assert_eq!(vote.certain(cell), Some(ValueRef::Integer(rows[cell as usize][2])));
                }
            }
            let strangers = exact.votes.values().next().unwrap().possible(3 * ZIPS as u32);
            assert_eq!(strangers, Vec::from_iter((1001..=1000 + ZIPS).map(ValueRef::Integer)));
            assert_eq!(approximate.dependence.approximated.values().sum::<usize>(), ZIPS as usize);
        },
    );
}

/// Their names and zips make 25 million combinations, of which one is that of two other rows.
#[test]
fn a_row_with_too_many_versions_costs_the_other_rows_nothing() {
    let strangers = (1..=5000).map(|number| [1, number, number, number]);
    let others = [[0, 7, 9, 6000], [0, 7, 9, 6000], [0, 7, 9999, 6001], [0, 7, 9999, 0], [0, 9999, 9, 6002]];
    let rows: Vec<[i64; 4]> = others.into_iter().chain(strangers).collect();
    outcomes(
        "rule on t: a -> b, c  rule on t: b, c -> d",
        &rows,
        [TiePolicy::FollowAll(Budget::default())],
        |[outcome]| {
            let vote = outcome.votes.values().next().unwrap();
            let expected = [6000, 6000, 6001, 6001, 6002].map(|value| Some(ValueRef::Integer(value)));
            assert_eq!([0, 1, 2, 3, 4].map(|cell| vote.certain(cell)), expected);
            assert_eq!(vote.possible(5), Vec::from_iter((1..=5000).chain([6000]).map(ValueRef::Integer)));
        },
    );
}

/// The last rows join the group of 5 in the second round. Its `c` then turns from 9 to 2, which the oversized rows may
/// have.
#[test]
fn a_row_that_changes_late_meets_an_oversized_row_that_has_not() {
    let oversized = [[1, 1, 1, 4], [1, 2, 2, 4], [1, 3, 3, 4]];
    let group = [[5, 1, 9, 0], [5, 1, 9, 0], [5, 1, 0, 0], [5, 1, 0, 0], [5, 8, 2, 0], [0, 8, 2, 0], [0, 8, 2, 0]];
    let rules = "rule on t: a -> b, c  rule on t: b, c -> a, d";
    outcomes_within(rules, &[&oversized[..], &group].concat(), exact_and_oversized(), |[exact, approximate]| {
        assert_eq!(exact.votes.values().last().unwrap().possible(3), [0, 4].map(ValueRef::Integer));
        assert_covers(&approximate, &exact);
    });
}
