//! Spells the settings and jobs that hints name as keyword arguments and methods.

use crate::{Piece, Setting};

pub fn as_keywords(piece: &Piece) -> String {
    match piece {
        Piece::Text(text) => text.clone(),
        Piece::Setting(setting, None) => format!("`{}`", keyword(*setting)),
        Piece::Setting(setting, Some(value)) => format!("`{}{}`", keyword(*setting), literal(*setting, value)),
        Piece::Job(name) => format!("`{name}()`"),
    }
}

fn keyword(setting: Setting) -> &'static str {
    match setting {
        Setting::Data => "data=",
        Setting::InputFormat => "input_format=",
        Setting::Encoding => "encoding=",
        Setting::Delimiter => "delimiter=",
        Setting::Quoting => "quoting=",
        Setting::HeaderRow => "header_row=",
        Setting::NoHeader => "header=False",
        Setting::Decimal => "decimal=",
        Setting::Sheet => "sheet=",
        Setting::ColumnType => "types=",

        Setting::Cleaning => "cleaning=",
        Setting::Cells => "answers=\"cells\"",
        Setting::Answers => "answers=",
        Setting::Provider => "closure=",
        Setting::OneInstance => "one_instance=True",
        Setting::Timeout => "timeout=",
        Setting::Dialect => "dialect=",
        Setting::Exact => "exact=True",
        Setting::Stored => "stored=True",
        Setting::Short => "short=True",
        Setting::Dbt => "dbt=",
        Setting::Output => "output=",
        Setting::Table | Setting::MatchedTable => "table=",
        Setting::EntityRule => "entity_rule=",
        Setting::Count => "count_cleanings()",
        Setting::After => "after=",
        Setting::Truth => "truth=",
        Setting::TruthPairs => "truth_pairs=",
        Setting::TruthId => "id=",
        Setting::Answer | Setting::TypedAnswer => "answer=",
    }
}

/// A value that can be pasted after the setting's keyword.
fn literal(setting: Setting, value: &str) -> String {
    let string = |text: &str| serde_json::Value::from(text).to_string();
    let entry = match setting {
        Setting::HeaderRow => return value.to_owned(),
        Setting::TruthId => return format!("[{}]", string(value)),
        Setting::ColumnType => value.rsplit_once('='),
        Setting::Data | Setting::After => value.strip_suffix("=PATH").map(|name| (name, "PATH")),
        _ => None,
    };
    entry.map_or_else(|| string(value), |(key, value)| format!("{{{}: {}}}", string(key), string(value)))
}

/// A flag can be given twice, but a keyword cannot: `id=["a"]` beside `id=["b"]` becomes `id=["a", "b"]`.
pub fn with_lists_joined(text: &str) -> String {
    text.replace(&format!("]` `{}[", keyword(Setting::TruthId)), ", ")
}
