//! The measures written out in SQL, for engines that do not have our functions.
//!
//! A measure that reads a value as a number or as a set does so once for each leader, into a further
//! column, its feature.

use std::collections::BTreeSet;

use super::normalisers::{emptied_mark, is_expressible, words};
use super::{Plan, key_names};
use crate::base::error::Result;
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::hint::{Piece, hint};
use crate::base::schema::ColumnId;
use crate::base::value::{Affinity, Value};
use crate::compiler::rules::{Condition, Rule};
use crate::compiler::sql::{Atom, Builtin, Kind, NUMBER, Select, Sql, column, name};
use crate::similarity::{Measure, Similarity};

/// The numerals that [`Builtin::ToExact`] keeps exactly, or rejects with an error. Large reals are
/// left out, because engines print other digits for them than they have.
fn fitting() -> String {
    let small = (1..=18).map(|shift| format!("(?:[.][0-9]{{0,{}}}0*)?[eE]-0?{shift}", 18 - shift));
    let usual = "(?:[.][0-9]{0,18}0*)?(?:[eE](?:[+]?(?:0?[0-9]|1[0-4])|-00?))?";
    format!("^[+-]?(?:[0-9]{{19}}|[0-9]{{0,18}}(?:{usual}|{}))$", small.collect::<Vec<_>>().join("|"))
}

/// Refuses the similarities behind these columns that the engine cannot compute exactly.
pub fn check_similarities(plan: &Plan<'_>, columns: &BTreeSet<ColumnId>) -> Result<()> {
    let (analysis, dialect) = (plan.analysis, plan.dialect);
    let rules = analysis.linkages_behind(columns).into_iter().flat_map(|linkage| analysis.rules_of(linkage));
    for rule in rules.filter(|_| !dialect.can().has_our_functions).map(|rule| &analysis.rules.rules[rule]) {
        if let Some((similarity, why)) = rule.conditions.iter().find_map(|condition| obstacle(plan, condition)) {
            let error = dialect.cannot(format!("the similarity `{similarity}`")).at(&rule.place).note(why);
            return Err(error.help(hint!["choose another similarity, or use ", Piece::Job("run")]));
        }
    }
    Ok(())
}

/// The word of a similarity that cannot be written out, and why.
fn obstacle(plan: &Plan<'_>, condition: &Condition) -> Option<(String, String)> {
    let Similarity { normalisers, measure } = &condition.similarity;
    let lacking = format!("{} has no function that gives the same results", plan.dialect);
    if let Some(step) = normalisers.iter().find(|step| !is_expressible(step, plan.dialect)) {
        return Some((step.to_string(), lacking));
    }
    let lacks_text =
        |one: &ColumnId| Kind::of(plan.schema.field(*one)).is_some_and(|kind| !kind.is_text() && kind != Kind::Integer);
    let is_date = |one: ColumnId| matches!(Kind::of(plan.schema.field(one)), Some(Kind::Date | Kind::Timestamp));
    let reads_text =
        !normalisers.is_empty() || !matches!(measure, Measure::Equal | Measure::Table(_) | Measure::Within(_));
    let why = match measure {
        Measure::JaroWinkler(_) => lacking,
        Measure::Damerau(_) if Builtin::Damerau.spelling(plan.dialect).is_none() => lacking,
        Measure::Within(distance) if exact(*distance).is_none() => "its distance has too many digits".to_owned(),
        Measure::Days(..) if !normalisers.is_empty() || !condition.columns().all(is_date) => {
            "it is written out only for DATE and TIMESTAMP columns, without normalisers".to_owned()
        }
        _ => {
            let odd =
                condition.columns().find(lacks_text).filter(|_| reads_text || condition.compares_text(plan.schema))?;
            let why = format!("it reads {} as text, which each engine spells in its own way", plan.schema.label(odd));
            return Some((condition.similarity.to_string(), why));
        }
    };
    Some((measure.to_string(), why))
}

fn exact(number: f64) -> Option<Sql> {
    let digits = number.to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    (whole.len() <= 15 && fraction.len() <= 18).then(|| Builtin::ToExact.of([Sql::text(&digits)]))
}

/// How far apart similar points may lie, for the measures that have points.
pub fn reach(measure: &Measure) -> Option<Sql> {
    match *measure {
        Measure::Within(distance) => exact(distance),
        Measure::Days(days, _) => Some(Sql::integer(days)),
        _ => None,
    }
}

pub fn feature_of(key: &str) -> String {
    format!("{key}_feature")
}

/// The number that a value spells, or NULL.
fn point(value: Sql) -> Sql {
    let text = Builtin::Trim.of([Builtin::ToText.of([value]), Builtin::Padding.of([])]);
    let matches = |pattern: &str| Builtin::Matches.of([text.clone(), Sql::text(pattern)]);
    let failure = Sql::Leaf(Atom::Fail("a number has too many digits for `within` on this engine".to_owned()));
    let branches = [(!matches(&format!("^{NUMBER}$")), Sql::NULL), (matches(&fitting()), text.clone())];
    Builtin::ToExact.of([Sql::case(branches, failure)])
}

impl Plan<'_> {
    /// The leaders of one side, with the features that the rule's measures need.
    pub(super) fn with_features(&mut self, rule: &Rule, leaders: &str, side: usize) -> String {
        let keys = key_names(rule);
        let feature = |(key, condition): (&String, &Condition)| {
            let is_integer = self.schema.field(condition.pair.columns()[side]).affinity == Affinity::Integer;
            let text = Builtin::Spelling.of([name(key)]);
            let feature = match condition.similarity.measure {
                _ if self.dialect.can().has_our_functions => return None,
                Measure::Within(_) if is_integer && condition.similarity.normalisers.is_empty() => {
                    Builtin::ToExact.of([name(key)])
                }
                Measure::Within(_) => point(name(key)),
                Measure::Days(..) => Builtin::DayNumber.of([name(key)]),
                // A text without words stands for itself, which is no word of another.
                Measure::Jaccard(_) => Builtin::OrOnly.of([words(&text), text]),
                Measure::Trigram(_) => {
                    Builtin::Trigrams.of([Op::Concat.of([Op::Concat.of([Sql::text("  "), text]), Sql::text(" ")])])
                }
                _ => return None,
            };
            let may_be_missing = !condition.is_required();
            Some((
                feature_of(key),
                if may_be_missing { name(key).not_null().choose(feature, Sql::NULL) } else { feature },
            ))
        };
        let features: Vec<(String, Sql)> = keys.iter().zip(&rule.conditions).filter_map(feature).collect();
        if features.is_empty() {
            return leaders.to_owned();
        }
        let featured = Select::of(leaders).keep(["leader"]).keep(&keys).columns(features);
        self.step(leaders.strip_suffix("_leaders").unwrap_or(leaders), "features", featured)
    }
}

/// Whether `part / whole` reaches a threshold, by the same single division as everywhere else.
fn reaches(part: Sql, whole: Sql, threshold: f64) -> Sql {
    let share = part.cast(Affinity::Real).arithmetic(Arithmetic::Divide, whole);
    share.compare(Comparison::AtLeast, Sql::Literal(Value::Real(threshold)))
}

/// Whether the leaders `a` and `b` are similar in their column `key`.
pub fn written_out(similarity: &Similarity, key: &str) -> Sql {
    let keys = || ["a", "b"].map(|side| column(side, key));
    let features = || ["a", "b"].map(|side| column(side, &feature_of(key)));
    let at_most = |distance: Sql, most: Sql| distance.compare(Comparison::AtMost, most);
    let is_near = match similarity.measure {
        Measure::Levenshtein(edits) => at_most(Builtin::Levenshtein.of(keys()), Sql::integer(edits)),
        Measure::Damerau(edits) => at_most(Builtin::Damerau.of(keys()), Sql::integer(edits)),
        Measure::LevenshteinRatio(threshold) => {
            let longer = Op::Greatest.of(keys().map(|key| Sql::call("length", [key])));
            reaches(longer.clone().arithmetic(Arithmetic::Subtract, Builtin::Levenshtein.of(keys())), longer, threshold)
        }
        Measure::Jaccard(threshold) | Measure::Trigram(threshold) => {
            let shared = Builtin::Overlap.of(features());
            let sizes = Op::Arithmetic(Arithmetic::Add).of(features().map(|tokens| Builtin::Size.of([tokens])));
            reaches(shared.clone(), sizes.arithmetic(Arithmetic::Subtract, shared), threshold)
        }
        ref other => match reach(other) {
            Some(reach) => at_most(Sql::call("abs", [Builtin::Difference.of(features())]), reach),
            None => Sql::any([]),
        },
    };
    let is_whole = |mark: char| {
        let first = |key: Sql| Builtin::Substring.of([key, Sql::integer(1), Sql::integer(1)]);
        keys().map(|key| first(key).compare(Comparison::NotEqual, Sql::text(mark)))
    };
    let are_whole = emptied_mark(&similarity.normalisers).into_iter().flat_map(is_whole);
    Sql::any([Op::Compare(Comparison::Equal).of(keys()), Sql::all(are_whole.chain([is_near]))])
}
