//! The measures written out in SQL, for engines that do not have our functions.
//!
//! A measure that reads a value as a number or as a set does so once for each leader, into a further
//! column, its feature.

use std::collections::BTreeSet;

use super::normalisers::{emptied_mark, is_expressible, words};
use super::{Plan, key_names};
use crate::base::error::Result;
use crate::base::expr::Op;
use crate::base::hint::{Piece, hint};
use crate::base::schema::ColumnId;
use crate::base::value::{Affinity, Value};
use crate::compiler::rules::{Condition, Rule};
use crate::compiler::sql::{Atom, Builtin, Kind, NUMBER, Select, Sql, column, name};
use crate::similarity::{Measure, Similarity};

/// The digits that a distance may have before its point and after it, for [`Builtin::ToExact`] to keep them.
const MOST_WHOLE_DIGITS: usize = 15;
const MOST_FRACTION_DIGITS: usize = 18;

/// A regular expression for the numerals that [`Builtin::ToExact`] keeps exactly, or rejects with an error. Large reals
/// are left out, because engines print other digits for them than they have.
fn exact_numeral_pattern() -> String {
    let with_small_exponent = "(?:[.][0-9]{0,18}0*)?(?:[eE](?:[+]?(?:0?[0-9]|1[0-4])|-00?))?";
    // Each place that a negative exponent moves the point by leaves one digit fewer for the fraction.
    let with_negative_exponent: Vec<String> = (1..=MOST_FRACTION_DIGITS)
        .map(|places| format!("(?:[.][0-9]{{0,{}}}0*)?[eE]-0?{places}", MOST_FRACTION_DIGITS - places))
        .collect();
    format!("^[+-]?(?:[0-9]{{19}}|[0-9]{{0,18}}(?:{with_small_exponent}|{}))$", with_negative_exponent.join("|"))
}

/// Refuses the similarities behind these columns that the engine cannot compute exactly.
pub fn check_similarities(plan: &Plan<'_>, columns: &BTreeSet<ColumnId>) -> Result<()> {
    if plan.dialect.can().has_our_functions {
        return Ok(());
    }
    let analysis = plan.analysis;
    for id in analysis.linkages_behind(columns).into_iter().flat_map(|linkage| analysis.rules_of(linkage)) {
        let rule = &analysis.rules.rules[id];
        if let Some(Unwritable { what, why }) = rule.conditions.iter().find_map(|condition| unwritable(plan, condition))
        {
            let error = plan.dialect.cannot(format!("the similarity `{what}`")).at(&rule.place).note(why);
            return Err(error.help(hint!["choose another similarity, or use ", Piece::Job("run")]));
        }
    }
    Ok(())
}

/// A similarity, or a word of one, that cannot be written out.
struct Unwritable {
    what: String,
    why: String,
}

fn unwritable(plan: &Plan<'_>, condition: &Condition) -> Option<Unwritable> {
    let Similarity { normalisers, measure } = &condition.similarity;
    let no_such_function = format!("{} has no function that gives the same results", plan.dialect);
    if let Some(step) = normalisers.iter().find(|step| !is_expressible(step, plan.dialect)) {
        return Some(Unwritable { what: step.to_string(), why: no_such_function });
    }

    let kind_of = |column: ColumnId| Kind::of(plan.schema.field(column));
    let is_date = |column: ColumnId| matches!(kind_of(column), Some(Kind::Date | Kind::Timestamp));
    let problem_of_measure = match measure {
        Measure::JaroWinkler(_) => Some(no_such_function),
        Measure::Damerau(_) if Builtin::Damerau.spelling(plan.dialect).is_none() => Some(no_such_function),
        Measure::Within(distance) if exact_number(*distance).is_none() => {
            Some("its distance has too many digits".to_owned())
        }
        Measure::Days(..) if !normalisers.is_empty() || !condition.columns().all(is_date) => {
            Some("it is written out only for DATE and TIMESTAMP columns, without normalisers".to_owned())
        }
        _ => None,
    };
    if let Some(why) = problem_of_measure {
        return Some(Unwritable { what: measure.to_string(), why });
    }

    let reads_text = !normalisers.is_empty()
        || !matches!(measure, Measure::Equal | Measure::Table(_) | Measure::Within(_))
        || condition.compares_text(plan.schema);
    if !reads_text {
        return None;
    }
    let has_no_portable_text =
        |column: &ColumnId| kind_of(*column).is_some_and(|kind| !kind.is_text() && kind != Kind::Integer);
    let column = condition.columns().find(has_no_portable_text)?;
    let why = format!("it reads {} as text, which each engine spells in its own way", plan.schema.label(column));
    Some(Unwritable { what: condition.similarity.to_string(), why })
}

fn exact_number(number: f64) -> Option<Sql> {
    let digits = number.to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    if whole.len() > MOST_WHOLE_DIGITS || fraction.len() > MOST_FRACTION_DIGITS {
        return None;
    }
    Some(Builtin::ToExact.of([Sql::text(&digits)]))
}

/// How far apart similar values may lie, for the measures of numbers and of days.
pub fn greatest_distance(measure: &Measure) -> Option<Sql> {
    match *measure {
        Measure::Within(distance) => exact_number(distance),
        Measure::Days(days, _) => Some(Sql::integer(days)),
        _ => None,
    }
}

/// The column with the feature of a key.
pub fn feature_of(key: &str) -> String {
    format!("{key}_feature")
}

/// The number that a value spells, or NULL.
fn spelled_number(value: Sql) -> Sql {
    let text = Builtin::Trim.of([Builtin::ToText.of([value]), Builtin::Padding.of([])]);
    let matches = |pattern: &str| Builtin::Matches.of([text.clone(), Sql::text(pattern)]);
    let failure = Sql::Leaf(Atom::Fail("a number has too many digits for `within` on this engine".to_owned()));
    let branches = [(!matches(&format!("^{NUMBER}$")), Sql::NULL), (matches(&exact_numeral_pattern()), text.clone())];
    Builtin::ToExact.of([Sql::case(branches, failure)])
}

impl Plan<'_> {
    /// The leaders of one side, with the features that the rule's measures need.
    pub(super) fn with_features(&mut self, rule: &Rule, leaders: &str, side: usize) -> String {
        if self.dialect.can().has_our_functions {
            return leaders.to_owned();
        }
        let keys = key_names(rule);
        let mut features = Vec::new();
        for (key, condition) in keys.iter().zip(&rule.conditions) {
            let Some(mut feature) = self.feature(condition, side, key) else { continue };
            if !condition.is_required() {
                feature = name(key).not_null().choose(feature, Sql::NULL);
            }
            features.push((feature_of(key), feature));
        }
        if features.is_empty() {
            return leaders.to_owned();
        }
        let with_features = Select::of(leaders).keep(["leader"]).keep(&keys).columns(features);
        self.step(leaders.strip_suffix("_leaders").unwrap_or(leaders), "features", with_features)
    }

    /// What the condition's measure makes of the value in the column `key`, unless it takes that as it is.
    fn feature(&self, condition: &Condition, side: usize, key: &str) -> Option<Sql> {
        let Similarity { normalisers, measure } = &condition.similarity;
        let is_integer = self.schema.field(condition.pair.columns()[side]).affinity == Affinity::Integer;
        let text = Builtin::Spelling.of([name(key)]);
        match measure {
            Measure::Within(_) if is_integer && normalisers.is_empty() => Some(Builtin::ToExact.of([name(key)])),
            Measure::Within(_) => Some(spelled_number(name(key))),
            Measure::Days(..) => Some(Builtin::DayNumber.of([name(key)])),
            // A text without words stands for itself, which is no word of another.
            Measure::Jaccard(_) => Some(Builtin::OrOnly.of([words(&text), text])),
            Measure::Trigram(_) => {
                let padded = Op::Concat.of([Op::Concat.of([Sql::text("  "), text]), Sql::text(" ")]);
                Some(Builtin::Trigrams.of([padded]))
            }
            _ => None,
        }
    }
}

/// Whether `part / whole` reaches a threshold, by the same single division as everywhere else.
fn ratio_reaches(part: Sql, whole: Sql, threshold: f64) -> Sql {
    part.cast(Affinity::Real).divided_by(whole).at_least(Sql::Literal(Value::Real(threshold)))
}

/// Whether the leaders `a` and `b` are similar in their column `key`.
pub fn written_out(similarity: &Similarity, key: &str) -> Sql {
    let mut tests = Vec::new();
    if let Some(mark) = emptied_mark(&similarity.normalisers) {
        // A value of which the normalisers have left nothing is similar only to itself.
        for side in ["a", "b"] {
            let first_character = Builtin::Substring.of([column(side, key), Sql::integer(1), Sql::integer(1)]);
            tests.push(first_character.differs_from(Sql::text(mark)));
        }
    }
    tests.push(measure_holds(&similarity.measure, key));
    Sql::any([column("a", key).equals(column("b", key)), Sql::all(tests)])
}

fn measure_holds(measure: &Measure, key: &str) -> Sql {
    let values = || ["a", "b"].map(|side| column(side, key));
    let features = || ["a", "b"].map(|side| column(side, &feature_of(key)));
    match *measure {
        Measure::Levenshtein(edits) => Builtin::Levenshtein.of(values()).at_most(Sql::integer(edits)),
        Measure::Damerau(edits) => Builtin::Damerau.of(values()).at_most(Sql::integer(edits)),
        Measure::LevenshteinRatio(threshold) => {
            let longer = Op::Greatest.of(values().map(|value| Sql::call("length", [value])));
            let unedited = longer.clone().minus(Builtin::Levenshtein.of(values()));
            ratio_reaches(unedited, longer, threshold)
        }
        Measure::Jaccard(threshold) | Measure::Trigram(threshold) => {
            let intersection = Builtin::Overlap.of(features());
            let [left_size, right_size] = features().map(|tokens| Builtin::Size.of([tokens]));
            let union = left_size.plus(right_size).minus(intersection.clone());
            ratio_reaches(intersection, union, threshold)
        }
        _ => match greatest_distance(measure) {
            Some(distance) => Sql::call("abs", [Builtin::Difference.of(features())]).at_most(distance),
            None => Sql::any([]),
        },
    }
}
