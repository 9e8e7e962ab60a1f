//! Finds the leaders that match, by joining on keys that similar values are sure to share.
//!
//! One condition proposes the candidates. Every condition is then tested on each of them. A score has several
//! sets of conditions that propose them.

use super::measures::written_out;
use super::reading::TABLE;
use super::scores::{cover, reaches};
use super::{Plan, key_names};
use crate::base::expr::{Aggregate, Arithmetic, Comparison, Op};
use crate::base::value::Value;
use crate::compiler::rules::{Condition, Rule};
use crate::compiler::sql::{Atom, Builtin, Dialect, Query, Select, Sql, Table, column, name};
use crate::similarity::score::{Qualifier, Role};
use crate::similarity::{Measure, Similarity};

const INDEX_KEYS: &str = "resolq_index_keys";
const PROBE_KEYS: &str = "resolq_probe_keys";
/// A bucket's lists of leaders, for each end of a pair.
const ENDS: [&str; 2] = ["lefts", "rights"];

/// A rule whose leaders are being compared, under the aliases `a` and `b`.
#[derive(Clone)]
pub(super) struct Pairing<'r> {
    pub rule: &'r Rule,
    pub stem: &'r str,
    dialect: Dialect,
    /// The comparisons that hold of every pair that is sought, with their positions.
    required: Vec<(usize, &'r Condition)>,
    /// Whether only those are tested, to find the candidates for a score.
    only_proposes: bool,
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

fn counts_edits(rule: &Rule) -> bool {
    let mut measures = rule.conditions.iter().map(|condition| &condition.similarity.measure);
    measures
        .any(|measure| matches!(measure, Measure::Levenshtein(_) | Measure::Damerau(_) | Measure::LevenshteinRatio(_)))
}

impl Pairing<'_> {
    fn conditions(&self) -> impl Iterator<Item = (usize, &Condition)> + Clone {
        self.required.iter().copied()
    }

    pub fn measure(&self, condition: usize) -> &Measure {
        let found = self.conditions().find(|(position, _)| *position == condition);
        found.map_or(&Measure::Equal, |(_, condition)| &condition.similarity.measure)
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

    fn holds(&self, condition: usize, similarity: &Similarity) -> Sql {
        let [a, b] = self.both(condition);
        match (&self.lists[condition], &similarity.measure) {
            (Some(list), _) => {
                let is_listed = Atom::In(vec![a, b], Box::new(Select::of(list).keep(["x", "y"]).into()));
                Sql::any([self.same(condition), Sql::Leaf(is_listed)])
            }
            (None, Measure::Equal) => self.same(condition),
            (None, _) if !self.dialect.can().has_our_functions => written_out(similarity, &self.keys[condition]),
            (None, measure) => Sql::call("resolq_similar", [a, b, Sql::text(measure.to_string())]),
        }
    }

    /// Finishes a join of `a` and `b`, in which the condition `verified` is known to hold.
    pub fn verified(&self, joined: Select, verified: Option<usize>) -> Select {
        let [a, b] = ["a", "b"].map(|side| column(side, "leader"));
        let mut pairs = joined.column("a", a.clone()).column("b", b.clone());
        if self.rule.is_symmetric() {
            pairs = pairs.filter(a.below(b));
        }
        pairs.filter(self.all_hold(verified))
    }

    fn all_hold(&self, verified: Option<usize>) -> Sql {
        let unverified = self.conditions().filter(|(index, _)| Some(*index) != verified);
        let required = unverified.map(|(index, condition)| self.holds(index, &condition.similarity));
        if self.only_proposes {
            return Sql::all(required);
        }
        let checks = self.rule.conditions.iter().enumerate().filter_map(|(index, condition)| match condition.role {
            Role::Checked(qualifier) => Some(self.is_met(index, qualifier)),
            Role::Required | Role::Scored => None,
        });
        let scores =
            self.rule.scores.iter().map(|score| reaches(score, |term| self.is_met(term.condition, term.qualifier)));
        Sql::all(required.chain(checks).chain(scores))
    }

    /// For a condition whose values can be missing. It is NULL only where it is not met.
    fn is_met(&self, index: usize, qualifier: Qualifier) -> Sql {
        let is_missing = self.both(index).into_iter().map(Sql::null).filter(|_| qualifier.has_maybe());
        let is_met = Sql::any(is_missing.chain([self.holds(index, &self.rule.conditions[index].similarity)]));
        if qualifier.has_not() { !Op::IsTrue.of([is_met]) } else { is_met }
    }

    /// Every left leader with every right one. The equalities among the tests make it a real join.
    pub fn all_pairs(&self) -> Select {
        Select::from(&self.nodes[0], "a").then_join(&self.nodes[1], "b", [])
    }
}

impl Plan<'_> {
    /// Adds the step with the matching leaders `a` and `b`, and returns its name.
    pub(super) fn pairs(&mut self, rule: &Rule, stem: &str, leaders: [String; 2]) -> String {
        let keys = key_names(rule);
        let left = self.with_features(rule, &leaders[0], 0);
        let nodes = [left.clone(), if rule.is_symmetric() { left } else { self.with_features(rule, &leaders[1], 1) }];
        let lists = rule.conditions.iter().map(|condition| self.listed_pairs(condition, stem)).collect();
        let required = rule.conditions.iter().enumerate().filter(|(_, condition)| condition.is_required()).collect();
        let pairing = Pairing { rule, stem, dialect: self.dialect, required, only_proposes: false, keys, nodes, lists };
        let first_step = self.steps.len();
        let joins = match cover(rule) {
            _ if self.is_short => vec![pairing.verified(pairing.all_pairs(), None)],
            Some(ways) => {
                let proposed: Vec<Select> = ways.iter().flat_map(|way| self.proposed(&pairing, way)).collect();
                let distinct = Select::from(Query::union_all(proposed), "proposed").per(["a", "b"]);
                vec![self.checked_candidates(&pairing, distinct.into())]
            }
            None => self.joins(&pairing),
        };
        if let Some(first) = self.steps.get_mut(first_step) {
            let about =
                "from here to the pairs, the steps only save time: they find candidates that include every match";
            first.comment = Some(about.to_owned());
        }
        let pairs = self.step(stem, "pairs", Query::union_all(joins).distinct());
        self.describe(if self.dialect.can().may_count_bytes && counts_edits(rule) {
            "the leaders that meet every condition. Where the engine counts edits in bytes, each character is first \
             given a byte of its own"
        } else {
            "the leaders that meet every condition"
        });
        pairs
    }

    /// The leaders that meet the rule's conditions and the comparisons at the positions `way`.
    fn proposed(&mut self, whole: &Pairing<'_>, way: &[usize]) -> Vec<Select> {
        let mut pairing = Pairing { only_proposes: true, ..whole.clone() };
        pairing
            .required
            .extend(whole.rule.conditions.iter().enumerate().filter(|(position, _)| way.contains(position)));
        pairing.nodes = [0, 1].map(|side| {
            let present = Sql::all(way.iter().map(|position| name(&whole.keys[*position]).not_null()));
            let nodes = self.steps.iter().filter(|step| step.name == whole.nodes[side]);
            let columns: Vec<String> = nodes.flat_map(|step| step.query.names()).collect();
            self.inline(whole.stem, "filled", Select::of(&whole.nodes[side]).keep(columns).filter(present))
        });
        self.joins(&pairing)
    }

    /// The pairs that a pairing seeks, from the most selective of its required comparisons.
    fn joins(&mut self, pairing: &Pairing<'_>) -> Vec<Select> {
        let fuzzy = pairing.conditions().filter(|(_, condition)| !condition.is_equality());
        let driver = fuzzy.min_by_key(|(_, condition)| selectivity(&condition.similarity.measure));
        match driver.map(|(index, condition)| (index, &condition.similarity.measure)) {
            None | Some((_, Measure::JaroWinkler(_))) => vec![pairing.verified(pairing.all_pairs(), None)],
            Some((driver, Measure::Table(_))) => through_list(pairing, driver),
            Some((driver, _)) if !self.dialect.can().has_our_functions => vec![self.by_signatures(pairing, driver)],
            Some((driver, Measure::Jaccard(share) | Measure::Trigram(share))) => {
                vec![self.by_rare_tokens(pairing, driver, *share)]
            }
            Some((driver, _)) => vec![self.by_candidate_keys(pairing, driver)],
        }
    }

    fn listed_pairs(&mut self, condition: &Condition, stem: &str) -> Option<String> {
        let listed = condition.listed?;
        let one_way = |columns: [_; 2]| {
            let [(x, has_x), (y, has_y)] = columns.map(|column| self.compared(condition, column));
            Select::from(self.source(listed.left.table), TABLE)
                .column("x", x)
                .column("y", y)
                .filter(has_x)
                .filter(has_y)
        };
        let both_ways = Query::union_all([listed.columns(), listed.flipped().columns()].map(one_way));
        Some(self.step(stem, "listed", both_ways.distinct()))
    }

    /// Brings together the leaders that share a key of `resolq_index_keys` and `resolq_probe_keys`.
    /// It sorts them into buckets, because SQLite sorts much faster than it builds and probes an index.
    fn by_candidate_keys(&mut self, pairing: &Pairing<'_>, driver: usize) -> Select {
        let is_one_set = pairing.measure(driver).keys_are_symmetric(pairing.blocks().next().is_some());
        // Each way to meet: the left side's function, and the right side's.
        let ways: &[[&'static str; 2]] = match (is_one_set, pairing.rule.is_symmetric()) {
            (true, _) => &[[INDEX_KEYS; 2]],
            (false, true) => &[[INDEX_KEYS, PROBE_KEYS]],
            (false, false) => &[[INDEX_KEYS, PROBE_KEYS], [PROBE_KEYS, INDEX_KEYS]],
        };
        let roles = if is_one_set { pairing.rule.sides() } else { 2 };
        let meeting = |functions: &[&'static str; 2]| {
            let keys = (0..roles).map(|role| {
                let value = [name(&pairing.keys[driver]), Sql::text(pairing.measure(driver).to_string())];
                let block = pairing.blocks().map(|index| name(&pairing.keys[index]));
                Select::from(&pairing.nodes[role], "n")
                    .then_join(Table::Each(Sql::call(functions[role], value.into_iter().chain(block))), "k", [])
                    .column("bucket", column("k", "value"))
                    .columns(
                        (0..roles)
                            .map(|one| (ENDS[one].to_owned(), if one == role { name("leader") } else { Sql::NULL })),
                    )
            });
            let [a, b] = [ENDS[0], ENDS[roles - 1]].map(name);
            let [lowest, highest] =
                [Aggregate::Min, Aggregate::Max].map(|extreme| move |end: &Sql| extreme.of(end.clone()));
            let has_pair = match pairing.rule.is_symmetric() {
                true => {
                    Sql::any([lowest(&a).below(highest(&b)), lowest(&b).below(highest(&a))].into_iter().take(roles))
                }
                false => Sql::all([lowest(&a).not_null(), lowest(&b).not_null()]),
            };
            let list = |end: &str| {
                Op::Concat.of([Op::Concat.of([Sql::text("["), Sql::call("group_concat", [name(end)])]), Sql::text("]")])
            };
            let buckets = Select::from(Query::union_all(keys), "keys")
                .columns(ENDS[..roles].iter().map(|end| ((*end).to_owned(), list(end))))
                .group_by([name("bucket")])
                .having(has_pair);
            let buckets = self.inline(pairing.stem, "buckets", buckets);
            let ends = || ["l", "r"].map(|alias| column(alias, "value"));
            let met = Select::of(&buckets).then_join(Table::Each(name(ENDS[0])), "l", []).then_join(
                Table::Each(name(ENDS[roles - 1])),
                "r",
                [],
            );
            let ([a, b], met) = match (pairing.rule.is_symmetric(), is_one_set) {
                (false, _) => (ends(), met),
                (true, true) => (ends(), met.filter(Op::Compare(Comparison::Less).of(ends()))),
                (true, false) => (
                    [Op::Least.of(ends()), Op::Greatest.of(ends())],
                    met.filter(Op::Compare(Comparison::NotEqual).of(ends())),
                ),
            };
            met.column("a", a).column("b", b)
        };
        let met = Query::union_all(ways.iter().map(meeting));
        self.checked_candidates(pairing, Select::from(met, "met").per(["a", "b"]).into())
    }

    /// Those of the leaders `a` and `b` that meet every condition.
    pub(super) fn checked_candidates(&mut self, pairing: &Pairing<'_>, candidates: Query) -> Select {
        let candidates = self.step(pairing.stem, "candidates", candidates);
        let leader = |side: &str| [column(side, "leader").equals(column("c", side))];
        // In plain sight, the equalities would tempt a planner to compare all pairs of a block.
        Select::from(&candidates, "c")
            .then_join(&pairing.nodes[0], "a", leader("a"))
            .then_join(&pairing.nodes[1], "b", leader("b"))
            .column("a", column("c", "a"))
            .column("b", column("c", "b"))
            .filter(Builtin::Holds.of([pairing.all_hold(None)]))
    }

    /// The prefix filter: sets that overlap enough share one of each other's rarest tokens.
    fn by_rare_tokens(&mut self, pairing: &Pairing<'_>, driver: usize, share: f64) -> Select {
        let sides = pairing.rule.sides();
        let tokens_of = |side: usize| {
            let arguments = [name(&pairing.keys[driver]), Sql::text(pairing.measure(driver).to_string())];
            Select::of(&pairing.nodes[side])
                .then_join(Table::Each(Sql::call("resolq_tokens", arguments)), "k", [])
                .column("side", Sql::integer(side))
                .keep(["leader"])
                .column("token", column("k", "value"))
        };
        let (ranked, is_rare) = self.ranked(pairing.stem, Query::union_all((0..sides).map(tokens_of)), share);
        let prefix = |side: usize| {
            let rarest = Select::from(&ranked, "r")
                .then_join(&pairing.nodes[side], "n", [column("n", "leader").equals(column("r", "leader"))])
                .column("leader", column("n", "leader"))
                .keep(["token"])
                .keep(&pairing.keys)
                .filter(column("r", "side").equals(Sql::integer(side)))
                .filter(is_rare.clone());
            self.step(pairing.stem, "rarest", rarest)
        };
        let prefixes: Vec<String> = (0..sides).map(prefix).collect();
        let shared = column("b", "token").equals(column("a", "token"));
        pairing.verified(Select::from(&prefixes[0], "a").then_join(&prefixes[sides - 1], "b", [shared]), None)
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

/// The listed pairs, and the equal values where those can still have different leaders.
fn through_list(pairing: &Pairing<'_>, driver: usize) -> Vec<Select> {
    let [a, b] = pairing.both(driver);
    let list = pairing.lists[driver].as_deref().unwrap_or_default();
    let listed = Select::from(&pairing.nodes[0], "a")
        .then_join(list, "listed", [column("listed", "x").equals(a)])
        .then_join(&pairing.nodes[1], "b", [b.equals(column("listed", "y"))]);
    let mut joins = vec![listed];
    if !pairing.rule.is_symmetric() || pairing.blocks().count() + 1 < pairing.keys.len() {
        joins.push(pairing.all_pairs().filter(pairing.same(driver)));
    }
    joins.into_iter().map(|joined| pairing.verified(joined, Some(driver))).collect()
}
