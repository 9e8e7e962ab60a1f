//! The similarities as SQLite functions: those that compiled SQL calls, and some for people's own SQL.

use std::fmt::Display;
use std::sync::Arc;

use rusqlite::functions::{Context, FunctionFlags, SqlFnOutput};
use rusqlite::types::{ToSqlOutput, Value as Owned, ValueRef as Stored};
use rusqlite::{Connection, Result, ToSql};

use crate::base::value::ValueRef;
use crate::base::words::printable;
use crate::similarity::hash::mix_value;
use crate::similarity::sets::Token;
use crate::similarity::text::text_of;
use crate::similarity::{KeySide, Measure, Normaliser, Similarity, Step, instants, normalise};

const ANY_NUMBER_OF_ARGUMENTS: i32 = -1;

/// A connection that has our functions and no data.
pub fn scratch() -> rusqlite::Result<Connection> {
    let connection = Connection::open_in_memory()?;
    register(&connection).map(|()| connection)
}

/// Adds every `resolq_*` similarity function. Each gives NULL if any argument is NULL.
pub fn register(connection: &Connection) -> Result<()> {
    use Normaliser::{Alnum, Digits, Fingerprint, Fold, Lower, Metaphone, Soundex, Trim, Unaccent};
    for normaliser in [Lower, Trim, Unaccent, Fold, Digits, Alnum, Fingerprint, Soundex, Metaphone] {
        add(connection, &normaliser.to_string(), 1, move |call| apply(&normaliser, call))?;
    }
    for (name, part) in [("prefix", Normaliser::Prefix as fn(usize) -> Normaliser), ("suffix", Normaliser::Suffix)] {
        add(connection, name, 2, move |call| match argument(call, 1).canonical() {
            ValueRef::Integer(length @ 1..) => apply(&part(length.try_into().unwrap_or(usize::MAX)), call),
            other => Err(failure(format!("resolq_{name} takes a whole number, 1 or more, not {}", other.quoted()))),
        })?;
    }
    add(connection, "replace", 3, replace)?;
    add(connection, "normalise", 2, |call| {
        owned(normalise(&similarity(call, 1)?.normalisers, argument(call, 0)).value())
    })?;

    add(connection, "similar", 3, similar)?;
    for (name, measure) in [("levenshtein", Measure::Levenshtein(0)), ("damerau", Measure::Damerau(0))] {
        add(connection, name, 2, move |call| Ok(score(&measure, call)?.map(|edits| edits as i64)))?;
    }
    for (name, measure) in [
        ("levenshtein_ratio", Measure::LevenshteinRatio(1.0)),
        ("jaro_winkler", Measure::JaroWinkler(1.0)),
        ("jaccard", Measure::Jaccard(1.0)),
        ("trigram", Measure::Trigram(1.0)),
    ] {
        add(connection, name, 2, move |call| score(&measure, call))?;
    }
    add(connection, "days", 2, days)?;
    add(connection, "days", 3, days)?;
    add(connection, "instant", 1, instant)?;
    add(connection, "instant", 2, instant)?;

    add(connection, "index_keys", ANY_NUMBER_OF_ARGUMENTS, |call| keys(call, KeySide::Index))?;
    add(connection, "probe_keys", ANY_NUMBER_OF_ARGUMENTS, |call| keys(call, KeySide::Probe))?;
    add(connection, "tokens", 2, tokens)
}

fn add<T>(
    connection: &Connection,
    name: &str,
    arguments: i32,
    function: impl Fn(&Context<'_>) -> Result<T> + Send + 'static,
) -> Result<()>
where
    Option<T>: SqlFnOutput,
{
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_INNOCUOUS;
    connection.create_scalar_function(format!("resolq_{name}").as_str(), arguments, flags, move |call| {
        let has_null = (0..call.len()).any(|place| argument(call, place).is_null());
        if has_null { Ok(None) } else { function(call).map(Some) }
    })
}

fn argument<'a>(call: &'a Context<'_>, place: usize) -> ValueRef<'a> {
    call.get_raw(place).into()
}

fn failure(message: impl Display) -> rusqlite::Error {
    rusqlite::Error::UserFunctionError(printable(&message.to_string()).into())
}

/// Parsed once per statement, when the argument is a constant.
fn similarity(call: &Context<'_>, place: i32) -> Result<Arc<Similarity>> {
    call.get_or_create_aux(place, |text| {
        ValueRef::from(text).spelled().parse::<Similarity>().map_err(|message| printable(&message))
    })
}

/// A function's result. rusqlite's own owned value cannot hold text that is not UTF-8.
enum Returned {
    Text(Vec<u8>),
    Other(Owned),
}

impl ToSql for Returned {
    fn to_sql(&self) -> Result<ToSqlOutput<'_>> {
        match self {
            Self::Text(bytes) => Ok(ToSqlOutput::Borrowed(Stored::Text(bytes))),
            Self::Other(value) => ToSql::to_sql(value),
        }
    }
}

fn owned(value: ValueRef<'_>) -> Result<Returned> {
    Ok(match value {
        ValueRef::Text(bytes) => Returned::Text(bytes.to_vec()),
        ValueRef::Null => Returned::Other(Owned::Null),
        ValueRef::Integer(number) => Returned::Other(number.into()),
        ValueRef::Real(number) => Returned::Other(number.into()),
        ValueRef::Blob(bytes) => Returned::Other(bytes.to_vec().into()),
    })
}

fn apply(normaliser: &Normaliser, call: &Context<'_>) -> Result<Returned> {
    let value = argument(call, 0);
    text_of(value).map_or_else(|| owned(value), |text| owned(ValueRef::text(&normaliser.apply(&text))))
}

fn replace(call: &Context<'_>) -> Result<Returned> {
    let texts: Vec<String> =
        [1, 2].into_iter().filter_map(|place| Some(text_of(argument(call, place))?.into_owned())).collect();
    match Step::parse("replace", &texts).transpose().map_err(failure)? {
        Some(Step::Normaliser(normaliser)) => apply(&normaliser, call),
        _ => Err(failure("`replace` is not a normaliser")),
    }
}

fn similar(call: &Context<'_>) -> Result<bool> {
    let Similarity { normalisers, measure } = &*similarity(call, 2)?;
    if let Measure::Table(table) = measure {
        return Err(failure(format!("resolq_similar cannot read a table: join with `{table}` instead")));
    }
    let [a, b] = [0, 1].map(|place| normalise(normalisers, argument(call, place)));
    measure.holds(a.value(), b.value()).map_err(|error| failure(error.message()))
}

fn score(measure: &Measure, call: &Context<'_>) -> Result<Option<f64>> {
    Ok(measure.score(argument(call, 0), argument(call, 1)))
}

/// A date in any form, as the text in UTC that sorts as it does.
fn instant(call: &Context<'_>) -> Result<Option<String>> {
    let order = match call.len() {
        1 => None,
        _ => Some(
            argument(call, 1).spelled().parse().map_err(|()| failure("resolq_instant takes 'dmy' or 'mdy' last"))?,
        ),
    };
    let timestamp = instants::read(&argument(call, 0).spelled(), order);
    Ok(timestamp.ok().map(|timestamp| timestamp.instant.to_string()))
}

fn days(call: &Context<'_>) -> Result<Option<i64>> {
    let order = (call.len() == 3).then(|| argument(call, 2).spelled());
    let order = order.map(|order| order.parse().map_err(|()| failure("resolq_days takes 'dmy' or 'mdy' last")));
    let measure = Measure::Days(0, order.transpose()?);
    if let Some(value) = [0, 1].map(|place| argument(call, place)).into_iter().find(|v| measure.point(*v).is_err()) {
        let fix = "give resolq_days a third argument, 'dmy' or 'mdy'";
        return Err(failure(format!("cannot tell the day from the month in {}: {fix}", value.quoted())));
    }
    Ok(score(&measure, call)?.map(|days| days as i64))
}

fn keys(call: &Context<'_>, side: KeySide) -> Result<String> {
    if call.len() < 2 {
        return Err(failure("a key function takes a value, a similarity, and then any values that must be equal"));
    }
    let Similarity { normalisers, measure } = &*similarity(call, 1)?;
    let block = (call.len() > 2).then(|| (2..call.len()).map(|place| argument(call, place)).fold(0, mix_value));
    let keys = measure.keys(normalise(normalisers, argument(call, 0)).value(), side, block);
    serde_json::to_string(&keys.map_err(|error| failure(error.message()))?).map_err(failure)
}

fn tokens(call: &Context<'_>) -> Result<String> {
    let Similarity { normalisers, measure } = &*similarity(call, 1)?;
    if !matches!(measure, Measure::Jaccard(_) | Measure::Trigram(_)) {
        return Err(failure(format!("resolq_tokens takes `jaccard` or `trigram`, not `{measure}`")));
    }
    let value = normalise(normalisers, argument(call, 0));
    let text = text_of(value.value());
    let json = |token: Token<'_>| match token {
        Token::Word(word) => serde_json::Value::from(word),
        Token::Trigram(number) => number.into(),
    };
    let mut tokens: Vec<_> = text.iter().flat_map(|text| measure.tokens(text)).map(json).collect();
    if tokens.is_empty() {
        // Negative, and so unlike any trigram.
        tokens.push((-1 - (mix_value(0, value.value()) >> 2) as i64).into());
    }
    serde_json::to_string(&tokens).map_err(failure)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expression's value as a SQL literal, or the error.
    fn evaluate(expression: &str) -> String {
        let connection = Connection::open_in_memory().unwrap();
        register(&connection).unwrap();
        // Only innocuous functions may be used by a view in a schema that is not trusted.
        let view = format!("PRAGMA trusted_schema = OFF; CREATE VIEW result AS SELECT quote({expression})");
        connection.execute_batch(&view).unwrap();
        connection.query_row("SELECT * FROM result", [], |row| row.get(0)).unwrap_or_else(|error| error.to_string())
    }

    #[test]
    fn functions_give_values() {
        for (expression, expected) in [
            ("resolq_lower('ÉA')", "'éa'"),
            ("resolq_digits('none')", "''"),
            ("resolq_prefix(1234.0, 2)", "'12'"),
            ("resolq_soundex('Ashcraft')", "'A261'"),
            ("resolq_trim(NULL)", "NULL"),
            ("hex(resolq_lower(CAST(x'41ff' AS TEXT)))", "'41FF'"),
            ("resolq_normalise('ÉMILE', 'lower | unaccent | prefix(3)')", "'emi'"),
            ("resolq_normalise('no', 'digits')", "X'6E6F'"),
            ("resolq_similar('José', 'JOSEF', 'lower | unaccent | levenshtein(1)')", "1"),
            ("resolq_similar('José', 'Josef', 'levenshtein(1)')", "0"),
            ("resolq_similar('a', NULL, 'equal')", "NULL"),
            ("resolq_levenshtein('kitten', 'sitting')", "3"),
            ("resolq_levenshtein('a', x'61')", "NULL"),
            ("resolq_damerau('ab', 'ba')", "1"),
            ("resolq_levenshtein_ratio('abcd', 'abc')", "0.75"),
            ("round(resolq_jaro_winkler('MARTHA', 'MARHTA'), 3)", "0.961"),
            ("resolq_jaccard('a b', 'b')", "0.5"),
            ("resolq_trigram('ab', 'abcdef')", "0.25"),
            ("resolq_days('1 March 2024', 20240228)", "2"),
            ("resolq_days('01/02/2024', '2024-01-01', 'dmy')", "31"),
            ("resolq_instant('01/02/2024 9:30 PM +01', 'dmy')", "'2024-02-01 20:30:00'"),
            ("resolq_instant('01/02/2024')", "NULL"),
            ("resolq_tokens('b, a b', 'jaccard(0.5)')", r#"'["a","b"]'"#),
            ("json_array_length(resolq_tokens('ab', 'trigram(0.5)'))", "3"),
            ("json_array_length(resolq_tokens('--', 'jaccard(0.5)'))", "1"),
            ("resolq_tokens('--', 'jaccard(0.5)') = resolq_tokens(x'2d2d', 'jaccard(0.5)')", "0"),
            ("resolq_index_keys('abc', 'levenshtein(2)', 1) = resolq_index_keys('abc', 'levenshtein(2)', 1.0)", "1"),
            ("resolq_index_keys('abc', 'levenshtein(2)', 1) = resolq_index_keys('abc', 'levenshtein(2)', '1')", "0"),
            ("json_array_length(resolq_index_keys('abcdefghi', 'levenshtein(2)'))", "3"),
            ("json_array_length(resolq_probe_keys('abcdefghi', 'levenshtein(2)'))", "12"),
            ("resolq_probe_keys('abc', 'levenshtein(2)', NULL)", "NULL"),
        ] {
            assert_eq!(evaluate(expression), expected, "{expression}");
        }
    }

    #[test]
    fn bad_arguments_are_errors_that_say_what_is_wrong() {
        for (expression, expected) in [
            ("resolq_prefix('a', 0)", "1 or more, not 0"),
            ("resolq_similar('a', 'b', 'levenstein(1)')", "did you mean `levenshtein`?"),
            ("resolq_similar('a', 'b', 'equal | lower')", "nothing can follow"),
            ("resolq_similar('a', 'b', 'table(a|b)')", "join with `a|b`"),
            ("resolq_index_keys('a')", "takes a value, a similarity"),
            ("resolq_probe_keys('01/02/2024', 'days(3)')", "`days(3, dmy)`"),
            ("resolq_days('01/02/2024', 'x')", "a third argument"),
            ("resolq_days('a', 'b', 'ymd')", "'dmy' or 'mdy'"),
            ("resolq_tokens('a', 'equal')", "not `equal`"),
        ] {
            assert!(evaluate(expression).contains(expected), "{expression} gave {}", evaluate(expression));
        }
    }
}
