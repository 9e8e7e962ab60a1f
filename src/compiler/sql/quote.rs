//! Names and constants as SQL text.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use super::dialect::{Dialect, Escapes};
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::base::value::Value;
use crate::base::words::clipped;

/// SQLite's keywords, and the two names that it takes for truth values.
const KEYWORDS: &str = "abort action add after all alter always analyze and as asc attach autoincrement before begin \
    between by cascade case cast check collate column commit conflict constraint create cross current current_date \
    current_time current_timestamp database default deferrable deferred delete desc detach distinct do drop each else \
    end escape except exclude exclusive exists explain fail false filter first following for foreign from full \
    generated glob group groups having if ignore immediate in index indexed initially inner insert instead intersect \
    into is isnull join key last left like limit match materialized natural no not nothing notnull null nulls of \
    offset on or order others outer over partition plan pragma preceding primary query raise range recursive \
    references regexp reindex release rename replace restrict returning right rollback row rows savepoint select set \
    table temp temporary then ties to transaction trigger true unbounded union unique update using vacuum values view \
    virtual when where window with without";

/// The further words that one of the strict engines reserves, or would take for a function.
const STRICT_KEYWORDS: &str = "analyse anti any array asof asymmetric at authorization bigint binary bit boolean both call \
    char character coalesce collation columns concurrently current_catalog current_path current_role current_schema \
    current_user dec decimal describe execute exists extract fetch float freeze grant greatest grouping grouping_id \
    ilike inout int integer interval lambda lateral leading least localtime localtimestamp map minus national nchar \
    none normalize nullif numeric only out overlaps overlay pivot pivot_longer pivot_wider placing position \
    positional precision qualify real semi session_user setof show similar smallint some sql struct substring \
    summarize symmetric system_user tablesample time timestamp trailing treat trim try_cast tuple unknown unpack \
    unpivot user varchar variadic verbose within";

/// A table or column name for SQLite, in quotes if it needs them.
pub fn identifier(name: &str) -> String {
    Dialect::Sqlite.identifier(name)
}

static RESERVED: LazyLock<[HashSet<&str>; 2]> =
    LazyLock::new(|| [KEYWORDS, STRICT_KEYWORDS].map(|words| words.split(' ').collect()));

impl Dialect {
    pub(super) fn identifier(self, name: &str) -> String {
        let can = self.can();
        let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let is_among = |keywords: &HashSet<&str>| keywords.contains(name.to_ascii_lowercase().as_str());
        let is_reserved = is_among(&RESERVED[0]) || (can.strict_types && is_among(&RESERVED[1]));
        if is_word && !is_reserved && !(can.folds_names && name.bytes().any(|byte| byte.is_ascii_uppercase())) {
            return name.to_owned();
        }
        let quote = can.name_quote;
        format!("{quote}{}{quote}", name.replace(quote, &format!("{quote}{quote}")))
    }

    /// A name of our making, short enough for the engine. Its end stays, since `_min` and `_max` stand there.
    pub(crate) fn fitted(self, name: &str) -> String {
        let longest = self.can().longest_name;
        if name.len() <= longest {
            return name.to_owned();
        }
        let end = &name[name.ceil_char_boundary(name.len() - "_min".len())..];
        let end = format!("_{:08x}{end}", Digest::EMPTY.bytes(name.as_bytes()).short());
        format!("{}{end}", &name[..name.floor_char_boundary(longest - end.len())])
    }

    /// Constants and comments are written without `${`, but a name has no other spelling.
    pub(crate) fn refuse_variables(self, sql: &str) -> Result<()> {
        let Some((before, after)) = sql.split_once("${").filter(|_| self.can().substitutes_variables) else {
            return Ok(());
        };
        let quote = self.can().name_quote;
        let [start, end] = [before.rsplit(quote).next(), after.split(quote).next()].map(Option::unwrap_or_default);
        Err(self
            .cannot(format!("the name `{}`", clipped(&format!("{start}${{{end}"), 80)))
            .note(format!("{self} would replace `${{...}}` by the value of a setting"))
            .help("rename it, or name the output with AS"))
    }

    /// A regular expression's class of these characters, in plain ASCII.
    pub(crate) fn class(self, ranges: &[RangeInclusive<char>]) -> String {
        let [before, after] = self.can().code_point;
        let escaped = |character: &char| format!("{before}{:x}{after}", *character as u32);
        let range = |range: &RangeInclusive<char>| match [range.start(), range.end()].map(escaped) {
            [first, last] if first == last => first,
            ends => ends.join("-"),
        };
        format!("[{}]", ranges.iter().map(range).collect::<String>())
    }

    /// A text constant. What a shell, an editor or a setting of the engine could alter is given by its number.
    pub(super) fn string(self, text: &str) -> String {
        let can = self.can();
        let quoted = |run: &str| match run.replace('\'', "''") {
            run if can.escapes == Escapes::SureWithPrefix && run.contains('\\') => {
                format!("E'{}'", run.replace('\\', "\\\\"))
            }
            run => format!("'{run}'"),
        };
        let has_variable = can.substitutes_variables && text.contains("${");
        let is_at_risk = |character: &char| match character {
            '\\' | '\'' => can.escapes == Escapes::Unsure,
            '$' => has_variable,
            other => other.is_control(),
        };
        let mut hidden: Vec<char> = text.chars().filter(is_at_risk).collect();
        hidden.sort_unstable();
        hidden.dedup();
        // Each hidden character stands in the text as a character that the text does not use.
        let mut stand_ins = "^~`|".chars().chain('\u{2400}'..).filter(|stand_in| !text.contains(*stand_in));
        let swaps: Vec<(char, char)> = hidden.into_iter().zip(&mut stand_ins).collect();
        let hide = |text: String, (control, stand_in): &(char, char)| text.replace(*control, &stand_in.to_string());
        let restore = |sql, (control, stand_in): &(char, char)| {
            format!("replace({sql}, '{stand_in}', {}({}))", self.can().character, *control as u32)
        };
        swaps.iter().fold(quoted(&swaps.iter().fold(text.to_owned(), hide)), restore)
    }

    pub(super) fn literal(self, value: &Value) -> String {
        match value {
            Value::Null => "NULL".to_owned(),
            Value::Real(number) if number.is_infinite() => format!("{}e999", number.signum()),
            Value::Text(text) => self.string(text),
            other => other.to_string(),
        }
    }
}
