//! Finds the leaders that match, by joining on keys that similar values are sure to share.
//!
//! One condition proposes the candidates. Every condition is then tested on each of them.

use super::measures::written_out;
use super::reading::TABLE;
use super::{Plan, numbered};
use crate::base::expr::{Aggregate, Arithmetic, Comparison, Op};
use crate::base::value::{Affinity, Value};
use crate::rules::{Condition, Rule};
use crate::similarity::Measure;
use crate::sql::{Atom, Dialect, Query, Select, Sql, Table, column, name};

/// A rule whose leaders are being compared, under the aliases `a` and `b`.
pub(super) struct Search<'r> {
    pub rule: &'r Rule,
    pub stem: &'r str,
    dialect: Dialect,
    pub keys: Vec<String>,
    /// The leaders of each side, with their keys and features.
    pub nodes: [String; 2],
    /// For each condition with the measure `table`, its pairs `x` and `y`, both ways round.
    lists: Vec<Option<String>>,
}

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

impl Search<'_> {
    fn conditions(&self) -> impl Iterator<Item = (usize, &Condition)> + Clone {
        self.rule.conditions.iter().enumerate()
    }

    pub fn measure(&self, condition: usize) -> &Measure {
        &self.rule.conditions[condition].similarity.measure
    }

    fn both(&self, condition: usize) -> [Sql; 2] {
        ["a", "b"].map(|side| column(side, &self.keys[condition]))
    }

    fn same(&self, condition: usize) -> Sql {
        Op::Compare(Comparison::Equal).of(self.both(condition))
    }

    pub fn blocks(&self) -> impl Iterator<Item = usize> + '_ {
        self.conditions().filter(|(_, condition)| condition.is_equality()).map(|(index, _)| index)
    }

    fn holds(&self, condition: usize) -> Sql {
        let [a, b] = self.both(condition);
        match (&self.lists[condition], self.measure(condition)) {
            (Some(list), _) => {
                let is_listed = Atom::In(vec![a, b], Box::new(Select::of(list).keep(["x", "y"]).into()));
                Sql::any([self.same(condition), Sql::Leaf(is_listed)])
            }
            (None, Measure::Equal) => self.same(condition),
            (None, _) if !self.dialect.can().has_our_functions => {
                written_out(&self.rule.conditions[condition].similarity, &self.keys[condition])
            }
            (None, measure) => Sql::call("resolq_similar", [a, b, Sql::text(measure.to_string())]),
        }
    }

    /// Finishes a join of `a` and `b`, in which the condition `settled` is known to hold.
    /// `both_ways` says that the join finds each pair of one table in either order.
    pub fn verified(&self, joined: Select, settled: Option<usize>, both_ways: bool) -> Select {
        let [a, b] = ["a", "b"].map(|side| column(side, "leader"));
        let mut pairs = joined.column("a", a.clone()).column("b", b.clone());
        if self.rule.is_symmetric() {
            pairs = pairs.filter(a.compare(if both_ways { Comparison::Less } else { Comparison::NotEqual }, b));
        }
        pairs.filter(self.all_hold(settled))
    }

    pub fn all_hold(&self, settled: Option<usize>) -> Sql {
        let open = self.conditions().map(|(index, _)| index).filter(|index| Some(*index) != settled);
        Sql::all(open.map(|index| self.holds(index)))
    }

    /// How many sides have leaders of their own.
    pub fn sides(&self) -> usize {
        if self.rule.is_symmetric() { 1 } else { 2 }
    }

    /// Every left leader with every right one. The equalities among the tests make it a real join.
    pub fn all_pairs(&self) -> Select {
        Select::from(&self.nodes[0], "a").then_join(&self.nodes[1], "b", [])
    }
}

impl Plan<'_> {
    /// Adds the step with the matching leaders `a` and `b`, and returns its name.
    pub(super) fn pairs(&mut self, rule: &Rule, stem: &str, leaders: [String; 2]) -> String {
        let keys = numbered("key", rule.conditions.len());
        let left = self.with_features(rule, &leaders[0], 0);
        let nodes = [left.clone(), if rule.is_symmetric() { left } else { self.with_features(rule, &leaders[1], 1) }];
        let lists = rule.conditions.iter().map(|condition| self.listed_pairs(condition, stem)).collect();
        let search = Search { rule, stem, dialect: self.dialect, keys, nodes, lists };

        let fuzzy = search.conditions().filter(|(_, condition)| !condition.is_equality());
        let driver = fuzzy.min_by_key(|(_, condition)| selectivity(&condition.similarity.measure));
        let joins = match driver.map(|(index, condition)| (index, &condition.similarity.measure)) {
            None | Some((_, Measure::JaroWinkler(_))) => vec![search.verified(search.all_pairs(), None, true)],
            Some((driver, Measure::Table(_))) => through_list(&search, driver),
            Some((driver, _)) if !self.dialect.can().has_our_functions => vec![self.by_signatures(&search, driver)],
            Some((driver, Measure::Jaccard(share) | Measure::Trigram(share))) => {
                vec![self.by_rare_tokens(&search, driver, *share)]
            }
            Some((driver, _)) => self.by_candidate_keys(&search, driver),
        };
        self.step(stem, "pairs", Query::union_all(joins).distinct())
    }

    fn listed_pairs(&mut self, condition: &Condition, stem: &str) -> Option<String> {
        let listed = condition.listed?;
        let one_way = |columns: [_; 2]| {
            let [(x, has_x), (y, has_y)] = columns.map(|column| self.compared(condition, column));
            Select::from(self.table_name(listed.left.table), TABLE)
                .column("x", x)
                .column("y", y)
                .filter(has_x)
                .filter(has_y)
        };
        let both_ways = Query::union_all([listed.columns(), listed.flipped().columns()].map(one_way));
        Some(self.step(stem, "listed", both_ways.distinct()))
    }

    /// Joins on the keys of `resolq_probe_keys` and `resolq_index_keys`, which include the block.
    fn by_candidate_keys(&mut self, search: &Search<'_>, driver: usize) -> Vec<Select> {
        let keys_of = |function: &'static str, alias: &str| {
            let value = [column(alias, &search.keys[driver]), Sql::text(search.measure(driver).to_string())];
            let block = search.blocks().map(|index| column(alias, &search.keys[index]));
            Table::Each(Sql::call(function, value.into_iter().chain(block)))
        };
        let both_ways = search.measure(driver).keys_are_symmetric(search.blocks().next().is_some());
        let directions = if both_ways || search.rule.is_symmetric() { 1 } else { 2 };
        let direction = |probing: usize| {
            let (prober, indexed) = (["a", "b"][probing], ["b", "a"][probing]);
            let index = Select::from(&search.nodes[1 - probing], "n")
                .then_join(keys_of("resolq_index_keys", "n"), "k", [])
                .column("candidate", column("k", "value").cast(Affinity::Integer))
                .keep(["leader"])
                .keep(&search.keys);
            let index = self.step(search.stem, "index", index);
            let joined = Select::from(&search.nodes[probing], prober)
                .then_join(keys_of("resolq_probe_keys", prober), "k", [])
                .then_join(&index, indexed, [column(indexed, "candidate").equals(column("k", "value"))]);
            // Left as plain equalities, the blocks would tempt SQLite to index on them instead.
            without_index(search.verified(joined, None, both_ways), search)
        };
        (0..directions).map(direction).collect()
    }

    /// The prefix filter: sets that overlap enough share one of each other's rarest tokens.
    fn by_rare_tokens(&mut self, search: &Search<'_>, driver: usize, share: f64) -> Select {
        let sides = search.sides();
        let tokens_of = |side: usize| {
            let arguments = [name(&search.keys[driver]), Sql::text(search.measure(driver).to_string())];
            Select::of(&search.nodes[side])
                .then_join(Table::Each(Sql::call("resolq_tokens", arguments)), "k", [])
                .column("side", Sql::integer(side))
                .keep(["leader"])
                .column("token", column("k", "value"))
        };
        let (ranked, is_rare) = self.ranked(search.stem, Query::union_all((0..sides).map(tokens_of)), share);
        let prefix = |side: usize| {
            let rarest = Select::from(&ranked, "r")
                .then_join(&search.nodes[side], "n", [column("n", "leader").equals(column("r", "leader"))])
                .column("leader", column("n", "leader"))
                .keep(["token"])
                .keep(&search.keys)
                .filter(column("r", "side").equals(Sql::integer(side)))
                .filter(is_rare.clone());
            self.step(search.stem, "rarest", rarest)
        };
        let prefixes: Vec<String> = (0..sides).map(prefix).collect();
        let shared = column("b", "token").equals(column("a", "token"));
        search.verified(Select::from(&prefixes[0], "a").then_join(&prefixes[sides - 1], "b", [shared]), None, true)
    }

    /// Ranks the tokens of each `side` and `leader` by rarity. Returns that step, and the test, under
    /// the alias `r`, for the rarest ones.
    pub(super) fn ranked(&mut self, stem: &str, tokens: Query, share: f64) -> (String, Sql) {
        let owner = || vec![name("side"), name("leader")];
        let (counted, uses) = self.per_key(stem, "all_tokens", tokens, "token", Sql::count_rows());
        let ranked = Select::from(counted.keep(["side", "leader", "token"]).column("uses", uses), "counted")
            .keep(["side", "leader", "token"])
            .column("rarity", Sql::row_number(owner(), vec![name("uses"), name("token")]))
            .column("size", Aggregate::Count.of(name("token")).over(owner()));
        // The slack keeps rounding from shortening a prefix.
        let spare = column("r", "size").arithmetic(Arithmetic::Multiply, Sql::Literal(Value::Real(1.0 - share)));
        let longest = spare.arithmetic(Arithmetic::Add, Sql::Literal(Value::Real(1.000_001)));
        (self.step(stem, "tokens", ranked), column("r", "rarity").below(longest))
    }
}

fn without_index(mut select: Select, search: &Search<'_>) -> Select {
    for block in search.blocks() {
        let hidden = Op::Compare(Comparison::Equal).of(search.both(block).map(|key| Op::Unconverted.of([key])));
        select
            .filters
            .iter_mut()
            .filter(|filter| **filter == search.same(block))
            .for_each(|filter| *filter = hidden.clone());
    }
    select
}

/// The listed pairs, and the equal values where those can still have different leaders.
fn through_list(search: &Search<'_>, driver: usize) -> Vec<Select> {
    let [a, b] = search.both(driver);
    let list = search.lists[driver].as_deref().unwrap_or_default();
    let listed = Select::from(&search.nodes[0], "a")
        .then_join(list, "listed", [column("listed", "x").equals(a)])
        .then_join(&search.nodes[1], "b", [b.equals(column("listed", "y"))]);
    let mut joins = vec![listed];
    if !search.rule.is_symmetric() || search.blocks().count() + 1 < search.keys.len() {
        joins.push(search.all_pairs().filter(search.same(driver)));
    }
    joins.into_iter().map(|joined| search.verified(joined, Some(driver), true)).collect()
}
