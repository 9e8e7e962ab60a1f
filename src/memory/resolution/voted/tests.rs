//! A small budget may add values but never lose one. The suite holds the full budget to an exhaustive solver.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::base::schema::{Field, Schema, Table, TableId};
use crate::base::seeded::seeded;
use crate::base::source::Source;
use crate::base::value::{Affinity, ValueRef};
use crate::base::watch::Watch;
use crate::compiler::compile::analyse;
use crate::compiler::rules::RuleFile;
use crate::memory::resolution::Grouper;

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

/// Calls `judge` with the outcome of each course. 0 is missing.
fn outcomes<const N: usize>(rules: &str, rows: &[[i64; 4]], courses: [Course; N], judge: impl FnOnce([Outcome; N])) {
    let fields = ["a", "b", "c", "d"].map(|name| Field::new(name, Affinity::Integer));
    let schema = Schema { tables: vec![Table::with_rowid("t", fields.into())], ..Schema::default() };
    let rules = RuleFile::parse(&Source::new("rules", &format!("cleaning voted missing 0 {rules}"))).unwrap();
    let (analysis, watch) = (analyse(&rules, &schema).unwrap().analysis, Watch::default());
    let cells = |id: ColumnId| Arc::new(rows.iter().map(|row| ValueRef::Integer(row[id.index])).collect());
    let snapshot = Snapshot { columns: schema.columns(TableId(0)).map(|id| (id, cells(id))).collect() };
    let matching = Matching::new(&schema, &snapshot, &analysis.rules.missing, &watch);
    judge(courses.map(|course| Grouper::new(&analysis, &matching).in_stages(course).unwrap()));
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_small_budget_loses_no_value_and_counts_the_cells_that_gain_one(
        rules in select(&RULES[..]),
        rows in prop::collection::vec(prop::array::uniform4(0..6i64), 2..10),
        least in select(&[0, 0, 1, 4, 12, 40][..]),
    ) {
        let courses = [Budget::default(), Budget { shared: 0, least }].map(Course::Every);
        outcomes(rules, &rows, courses, |[exact, blurred]| {
            assert!(exact.dependence.blurred.is_empty());
            for (class, vote) in &exact.votes {
                let mut gained = 0;
                for cell in 0..vote.cells.len() {
                    let (truly, told) = (vote.possible(cell), blurred.votes[class].possible(cell));
                    assert!(truly.iter().all(|value| told.contains(value)), "{truly:?} against {told:?}");
                    assert!(told.is_sorted_by(|one, next| one < next), "{told:?}");
                    gained += usize::from(told.len() > truly.len());
                }
                assert!(gained <= blurred.dependence.blurred.get(class).copied().unwrap_or(0));
            }
        });
    }

    /// The rows are many enough for later rounds to look only at those that changed.
    #[test]
    fn one_cleaning_of_a_larger_table_is_among_those_that_are_followed(
        rules in select(&RULES[..]),
        rows in prop::collection::vec((0..25i64, 0..40i64, 0..20i64, 0..5i64).prop_map(<[i64; 4]>::from), 40),
        least in select(&[0, 100][..]),
    ) {
        let courses = [Course::One { keeps_rounds: false }, Course::Every(Budget { shared: 0, least })];
        outcomes(rules, &rows, courses, |[one, every]| {
            for (class, vote) in &one.votes {
                for cell in 0..vote.cells.len() {
                    assert!(every.votes[class].possible(cell).contains(&vote.certain(cell).unwrap()));
                }
            }
        });
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    /// On three digits the two measures agree, but only the first finds its near rows by hashes.
    #[test]
    fn hashes_find_the_same_near_rows_as_the_join(
        rows in prop::collection::vec((0..70i64, (1..5i64, 0..4i64, 0..4i64), 0..7i64, 0..4i64), 40),
    ) {
        let rows = Vec::from_iter(rows.into_iter().map(|(a, (x, y, z), c, d)| [a, 100 * x + 10 * y + z, c, d]));
        let [by_hashes, by_join] = ["levenshtein(1)", "levenshtein_ratio(0.66)"].map(|measure| {
            let (rules, mut values) = (format!("rule on t: a -> b, c  rule on t: b ~{measure}, c -> a, d"), Vec::new());
            outcomes(&rules, &rows, [Course::One { keeps_rounds: false }], |[one]| {
                for vote in one.votes.values() {
                    values.extend((0..vote.cells.len()).map(|cell| format!("{:?}", vote.certain(cell))));
                }
            });
            values
        });
        prop_assert_eq!(by_hashes, by_join);
    }
}

#[test]
fn a_hard_block_costs_the_other_rows_nothing() {
    // Forty pairs of rows are each tied between two zips, whose cities are as good as even.
    let hard = (1..=40).flat_map(|pair| [[pair, 1, 1 + pair % 2, 0], [pair, 2, 1 + pair % 2, 0]]);
    let easy = [[101, 3, 7, 0], [102, 3, 7, 0], [103, 3, 7, 0], [103, 3, 7, 0], [104, 3, 8, 0], [104, 4, 8, 0]];
    let rows: Vec<[i64; 4]> = hard.chain(easy).collect();
    let courses = [Course::Every(Budget { shared: 0, least: 2_000 }); 2];
    outcomes("rule on t: a -> b  rule on t: b -> c", &rows, courses, |[outcome, _]| {
        let (class, vote) = outcome.votes.first_key_value().unwrap();
        assert_eq!(outcome.dependence.blurred[class], 80);
        assert_eq!(vote.possible(0), [1, 2].map(ValueRef::Integer));
        assert_eq!(vote.certain(80), Some(ValueRef::Integer(7)));
        assert_eq!(vote.possible(85), [7, 8].map(ValueRef::Integer));
    });
}
