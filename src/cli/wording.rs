//! Spells the settings and jobs that hints name as flags and commands.

use crate::{Piece, Setting};

pub fn as_flags(piece: &Piece) -> String {
    match piece {
        Piece::Text(text) => text.clone(),
        Piece::Setting(setting, None) => flag(*setting).to_owned(),
        Piece::Setting(setting, Some(value)) => format!("{} {}", flag(*setting), for_a_shell(value)),
        Piece::Job(name) => format!("`resolq {name}`"),
    }
}

fn flag(setting: Setting) -> &'static str {
    match setting {
        Setting::Data => "-d",
        Setting::InputFormat => "--input-format",
        Setting::Encoding => "--encoding",
        Setting::Delimiter => "--delimiter",
        Setting::Quoting => "--quoting",
        Setting::HeaderRow => "--header-row",
        Setting::NoHeader => "--no-header",
        Setting::Decimal => "--decimal",
        Setting::Sheet => "--sheet",
        Setting::ColumnType => "--type",

        Setting::Cleaning => "--cleaning",
        Setting::Cells => "--answers cells",
        Setting::Answers => "--answers",
        Setting::Provider => "--closure",
        Setting::OneInstance => "--one-instance",
        Setting::Timeout => "--timeout",
        Setting::Dialect => "--dialect",
        Setting::Exact => "--exact",
        Setting::Stored => "--stored",
        Setting::Short => "--short",
        Setting::Dbt => "--dbt",
        Setting::Output => "-o",
        Setting::Table => "--table",
        Setting::EntityRule => "--entity-rule",
        Setting::Count => "--count",
        Setting::After => "--after",
        Setting::MatchedTable => "--table",
        Setting::Truth => "--truth",
        Setting::TruthPairs => "--truth-pairs",
        Setting::TruthId => "--id",
        Setting::Answer => "--answer",
        Setting::TypedAnswer => "--answer-json",
    }
}

/// A value that can be pasted into a command as one word.
fn for_a_shell(value: &str) -> String {
    let is_plain = |character: char| character.is_alphanumeric() || "_-.,/=:+@%".contains(character);
    if !value.is_empty() && value.chars().all(is_plain) {
        value.to_owned()
    } else {
        format!("'{}'", value.replace('\'', r"'\''"))
    }
}
