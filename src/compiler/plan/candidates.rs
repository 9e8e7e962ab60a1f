//! Finds the leaders that match, by joining on keys that similar values are sure to share.
//!
//! One condition, the *driver*, proposes the candidates. Under `name ~levenshtein(1), zip`, those are the leaders with
//! one zip whose names share a piece that one edit must leave whole. Every condition is then tested on each of them.
//!
//! No single condition of a score need hold. So a score is [covered](super::scores::cover) by several sets of
//! conditions, and each set proposes candidates as if it were required.

use super::idioms::names;
use super::pairing::{JoinPurpose, LeaderJoin};
use super::reading::TABLE;
use super::scores::cover;
use super::{Plan, key_names};
use crate::base::expr::Aggregate::{Count, Max, Min};
use crate::base::expr::Op;
use crate::base::schema::ColumnId;
use crate::base::value::Value;
use crate::compiler::rules::{Condition, Rule};
use crate::compiler::sql::{Builtin, Query, Select, Sql, Table, column, name};
use crate::similarity::Measure;

/// Of two similar values, one has an index key that is among the probe keys of the other.
const INDEX_KEYS: &str = "resolq_index_keys";
const PROBE_KEYS: &str = "resolq_probe_keys";

/// A bucket's lists of leaders, for each end of a pair.
const LISTS: [&str; 2] = ["lefts", "rights"];

/// How few candidates a measure proposes, the fewest first.
fn selectivity(measure: &Measure) -> u8 {
    match measure {
        Measure::Table(_) => 0,
        Measure::Levenshtein(_) | Measure::Damerau(_) => 1,
        Measure::Jaccard(_) | Measure::Trigram(_) => 2,
        Measure::LevenshteinRatio(_) => 3,
        Measure::JaroWinkler(_) => 5,
        _ => 4,
    }
}

fn counts_edits(rule: &Rule) -> bool {
    let mut measures = rule.conditions.iter().map(|condition| &condition.similarity.measure);
    measures
        .any(|measure| matches!(measure, Measure::Levenshtein(_) | Measure::Damerau(_) | Measure::LevenshteinRatio(_)))
}

impl Plan<'_> {
    /// Adds the step with the matching leaders `a` and `b`, and returns its name.
    pub(super) fn pairs(&mut self, rule: &Rule, stem: &str, leaders: [String; 2]) -> String {
        let left = self.with_features(rule, &leaders[0], 0);
        let right = if rule.is_symmetric() { left.clone() } else { self.with_features(rule, &leaders[1], 1) };
        let join = LeaderJoin {
            rule,
            stem,
            dialect: self.dialect,
            purpose: JoinPurpose::Matches,
            required: (0..rule.conditions.len()).filter(|position| rule.conditions[*position].is_required()).collect(),
            keys: key_names(rule),
            leaders: [left, right],
            listed_pairs: rule.conditions.iter().map(|condition| self.listed_pairs(condition, stem)).collect(),
        };

        let first_step = self.steps.len();
        let matches = if self.is_short {
            vec![join.tested(join.all_pairs(), None)]
        } else if let Some(condition_sets) = cover(rule) {
            vec![self.pairs_by_score(&join, &condition_sets)]
        } else {
            self.pairs_by_driver(&join)
        };
        if let Some(first) = self.steps.get_mut(first_step) {
            let about =
                "from here to the pairs, the steps only save time: they find candidates that include every match";
            first.comment = Some(about.to_owned());
        }

        let pairs = self.step(stem, "pairs", Query::union_all(matches).distinct());
        self.describe(if self.dialect.can().may_count_bytes && counts_edits(rule) {
            "the leaders that meet every condition. Where the engine counts edits in bytes, each character is first \
             given a byte of its own"
        } else {
            "the leaders that meet every condition"
        });
        pairs
    }

    /// If the condition has the measure `table`, adds the step with that table's pairs.
    fn listed_pairs(&mut self, condition: &Condition, stem: &str) -> Option<String> {
        let listed = condition.listed?;
        let one_way = |from: ColumnId, to: ColumnId| {
            let (x, has_x) = self.compared(condition, from);
            let (y, has_y) = self.compared(condition, to);
            Select::from(self.source(listed.left.table), TABLE)
                .column("x", x)
                .column("y", y)
                .filter(has_x)
                .filter(has_y)
        };
        let both_ways = Query::union_all([one_way(listed.left, listed.right), one_way(listed.right, listed.left)]);
        Some(self.step(stem, "listed", both_ways.distinct()))
    }

    /// The matches of a rule, each of which meets all the conditions of one of these sets.
    fn pairs_by_score(&mut self, join: &LeaderJoin<'_>, condition_sets: &[Vec<usize>]) -> Select {
        let mut proposed = Vec::new();
        for conditions in condition_sets {
            let narrower = self.requiring(join, conditions);
            proposed.extend(self.pairs_by_driver(&narrower));
        }
        let candidates = Select::from(Query::union_all(proposed), "proposed").per(["a", "b"]);
        self.tested_candidates(join, candidates.into())
    }

    /// The join for the candidates that also meet these conditions. It reads only the leaders that have values for
    /// them.
    fn requiring<'r>(&mut self, join: &LeaderJoin<'r>, conditions: &[usize]) -> LeaderJoin<'r> {
        let has_values = Sql::all(conditions.iter().map(|condition| name(&join.keys[*condition]).not_null()));
        let leaders = join.leaders.each_ref().map(|leaders| {
            let step = self.steps.iter().find(|step| step.name == *leaders);
            let columns = step.map(|step| step.query.names()).unwrap_or_default();
            self.inline(join.stem, "filled", Select::of(leaders).keep(columns).filter(has_values.clone()))
        });
        let mut required = join.required.clone();
        required.extend((0..join.keys.len()).filter(|condition| conditions.contains(condition)));
        LeaderJoin { purpose: JoinPurpose::Candidates, required, leaders, ..join.clone() }
    }

    /// The pairs that a join seeks, driven by the most selective of its required similarities.
    fn pairs_by_driver(&mut self, join: &LeaderJoin<'_>) -> Vec<Select> {
        let fuzzy = join.required.iter().copied().filter(|condition| !join.rule.conditions[*condition].is_equality());
        let Some(driver) = fuzzy.min_by_key(|condition| selectivity(join.measure(*condition))) else {
            return vec![join.tested(join.all_pairs(), None)];
        };
        match join.measure(driver) {
            // It has no keys that SQL could join on.
            Measure::JaroWinkler(_) => vec![join.tested(join.all_pairs(), None)],
            Measure::Table(_) => pairs_by_list(join, driver),
            _ if !self.dialect.can().has_our_functions => vec![self.pairs_by_signatures(join, driver)],
            Measure::Jaccard(share) | Measure::Trigram(share) => vec![self.pairs_by_rare_tokens(join, driver, *share)],
            _ => vec![self.pairs_by_keys(join, driver)],
        }
    }

    /// Those of the leaders `a` and `b` that pass the join's tests.
    pub(super) fn tested_candidates(&mut self, join: &LeaderJoin<'_>, candidates: Query) -> Select {
        let candidates = self.step(join.stem, "candidates", candidates);
        let is_leader = |end: &str| [column(end, "leader").equals(column("c", end))];
        // In plain sight, the equalities would tempt a planner to compare all pairs of a block.
        Select::from(&candidates, "c")
            .then_join(&join.leaders[0], "a", is_leader("a"))
            .then_join(&join.leaders[1], "b", is_leader("b"))
            .column("a", column("c", "a"))
            .column("b", column("c", "b"))
            .filter(Builtin::Holds.of([join.passes_tests(None)]))
    }

    /// Brings together the leaders that share a key of `resolq_index_keys` and `resolq_probe_keys`.
    /// It sorts them into buckets, because SQLite sorts much faster than it builds and probes an index.
    fn pairs_by_keys(&mut self, join: &LeaderJoin<'_>, driver: usize) -> Select {
        let has_blocks = !join.block_keys().is_empty();
        let needs_no_probes = join.measure(driver).keys_are_symmetric(has_blocks);
        // For each way to meet, the function that gives the keys of each list of a bucket.
        let ways: &[&[&'static str]] = match (needs_no_probes, join.rule.is_symmetric()) {
            (true, true) => &[&[INDEX_KEYS]],
            (true, false) => &[&[INDEX_KEYS, INDEX_KEYS]],
            (false, true) => &[&[INDEX_KEYS, PROBE_KEYS]],
            (false, false) => &[&[INDEX_KEYS, PROBE_KEYS], &[PROBE_KEYS, INDEX_KEYS]],
        };
        let mut met = Vec::new();
        for key_functions in ways {
            let buckets = self.inline(join.stem, "buckets", buckets(join, driver, key_functions));
            met.push(pairs_in_buckets(join.rule, &buckets, &LISTS[..key_functions.len()]));
        }
        self.tested_candidates(join, Select::from(Query::union_all(met), "met").per(["a", "b"]).into())
    }

    /// The prefix filter: sets that overlap enough share one of each other's rarest tokens.
    fn pairs_by_rare_tokens(&mut self, join: &LeaderJoin<'_>, driver: usize, share: f64) -> Select {
        let side_count = join.rule.sides();
        let tokens_of_side = |side: usize| {
            let arguments = [name(&join.keys[driver]), Sql::text(join.measure(driver).to_string())];
            Select::of(&join.leaders[side])
                .then_join(Table::Each(Sql::call("resolq_tokens", arguments)), "k", [])
                .column("side", Sql::integer(side))
                .keep(["leader"])
                .column("token", column("k", "value"))
        };
        let ranked = self.tokens_by_rarity(join.stem, Query::union_all((0..side_count).map(tokens_of_side)));
        let mut prefixes = Vec::new();
        for side in 0..side_count {
            let rarest = Select::from(&ranked, "r")
                .then_join(&join.leaders[side], "n", [column("n", "leader").equals(column("r", "leader"))])
                .column("leader", column("n", "leader"))
                .keep(["token"])
                .keep(&join.keys)
                .filter(column("r", "side").equals(Sql::integer(side)))
                .filter(is_in_prefix(share));
            prefixes.push(self.step(join.stem, "rarest", rarest));
        }
        let share_token = column("b", "token").equals(column("a", "token"));
        join.tested(Select::from(&prefixes[0], "a").then_join(&prefixes[side_count - 1], "b", [share_token]), None)
    }

    /// Adds a step that gives each `token` of each `side` and `leader` its `rarity`, from 1 for that leader's rarest,
    /// and the `size` of the leader's set.
    pub(super) fn tokens_by_rarity(&mut self, stem: &str, tokens: Query) -> String {
        let owner = || names(["side", "leader"]);
        let (tokens, uses) = self.per_key(stem, "all_tokens", tokens, "token", Sql::count_rows());
        let ranked = Select::from(tokens.keep(["side", "leader", "token"]).column("uses", uses), "counted")
            .keep(["side", "leader", "token"])
            .column("rarity", Sql::row_number(owner(), names(["uses", "token"])))
            .column("size", Count.of(name("token")).over(owner()));
        self.step(stem, "tokens", ranked)
    }
}

/// Whether a row of [`Plan::tokens_by_rarity`], under the alias `r`, is among its leader's rarest. A set of 10 that
/// must share 80% can lack 2 of the other's tokens, so it shares one of its 3 rarest.
pub(super) fn is_in_prefix(share: f64) -> Sql {
    /// One more token, and a little to keep rounding from shortening a prefix.
    const ONE_AND_SLACK: f64 = 1.000_001;
    let may_be_unshared = column("r", "size").times(Sql::Literal(Value::Real(1.0 - share)));
    column("r", "rarity").below(may_be_unshared.plus(Sql::Literal(Value::Real(ONE_AND_SLACK))))
}

/// A row for each key that a pair of leaders shares. For each of the functions, it has one of the [`LISTS`]: a JSON
/// array of the leaders to which the function gives that key.
fn buckets(join: &LeaderJoin<'_>, driver: usize, key_functions: &[&'static str]) -> Select {
    let lists = &LISTS[..key_functions.len()];
    let mut arguments = vec![name(&join.keys[driver]), Sql::text(join.measure(driver).to_string())];
    arguments.extend(names(join.block_keys()));
    let mut keys_by_list = Vec::new();
    for (side, function) in key_functions.iter().enumerate() {
        let mut keys = Select::from(&join.leaders[side], "n")
            .then_join(Table::Each(Sql::call(function, arguments.clone())), "k", [])
            .column("bucket", column("k", "value"));
        for &list in lists {
            keys = keys.column(list, if list == lists[side] { name("leader") } else { Sql::NULL });
        }
        keys_by_list.push(keys);
    }

    let [lefts, rights] = LISTS;
    let has_lesser = |first: &str, second: &str| Min.of(name(first)).below(Max.of(name(second)));
    let has_pair = if !join.rule.is_symmetric() {
        Sql::all([Min.of(name(lefts)).not_null(), Min.of(name(rights)).not_null()])
    } else if lists.len() == 1 {
        has_lesser(lefts, lefts)
    } else {
        // Each leader is in both lists, so a pair needs two that differ.
        Sql::any([has_lesser(lefts, rights), has_lesser(rights, lefts)])
    };
    let as_array = |list: &str| {
        let opened = Op::Concat.of([Sql::text("["), Sql::call("group_concat", [name(list)])]);
        Op::Concat.of([opened, Sql::text("]")])
    };
    Select::from(Query::union_all(keys_by_list), "keys")
        .columns(lists.iter().map(|list| ((*list).to_owned(), as_array(list))))
        .group_by([name("bucket")])
        .having(has_pair)
}

/// Each leader `a` of a bucket's first list with each `b` of its last. Under a symmetric rule, `a` is the lesser.
fn pairs_in_buckets(rule: &Rule, buckets: &str, lists: &[&str]) -> Select {
    let pairs = Select::of(buckets).then_join(Table::Each(name(lists[0])), "l", []).then_join(
        Table::Each(name(lists[lists.len() - 1])),
        "r",
        [],
    );
    let left = || column("l", "value");
    let right = || column("r", "value");
    if !rule.is_symmetric() {
        pairs.column("a", left()).column("b", right())
    } else if lists.len() == 1 {
        pairs.column("a", left()).column("b", right()).filter(left().below(right()))
    } else {
        pairs
            .column("a", Op::Least.of([left(), right()]))
            .column("b", Op::Greatest.of([left(), right()]))
            .filter(left().differs_from(right()))
    }
}

/// The listed pairs, and the equal values where those can still have different leaders.
fn pairs_by_list(join: &LeaderJoin<'_>, driver: usize) -> Vec<Select> {
    let [left_value, right_value] = join.values(driver);
    let list = join.listed_pairs[driver].as_deref().unwrap_or_default();
    let listed = Select::from(&join.leaders[0], "a")
        .then_join(list, "listed", [column("listed", "x").equals(left_value)])
        .then_join(&join.leaders[1], "b", [right_value.equals(column("listed", "y"))]);
    let mut pairs = vec![join.tested(listed, Some(driver))];
    let has_other_similarity = join.block_keys().len() + 1 < join.keys.len();
    if !join.rule.is_symmetric() || has_other_similarity {
        pairs.push(join.tested(join.all_pairs().filter(join.values_are_equal(driver)), Some(driver)));
    }
    pairs
}
