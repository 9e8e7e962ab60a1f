//! Small helpers for messages that people read.

use std::fmt::Display;

/// The text with its control characters spelled out, so that it cannot steer a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Like [`printable`], but line feeds stay.
pub fn printable_lines(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// The start of a long text.
pub fn clipped(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// "1 row", "2 rows".
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    let (stem, ending) = match noun.strip_suffix("ty") {
        _ if count == "1" => (noun, ""),
        Some(stem) => (stem, "ties"),
        None if noun.ends_with("ch") => (noun, "es"),
        None => (noun, "s"),
    };
    format!("{count} {stem}{ending}")
}

/// "a", "a and b", "a, b and c".
pub fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// Advice for a name that is not among `known`: the nearest one, or else the list.
pub fn suggestion<'a>(name: &str, plural: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 20;
    let known: Vec<&str> = known.into_iter().collect();
    let folded = |text: &str| clipped(text, 100).to_lowercase();
    let nearest = known.iter().map(|other| (strsim::osa_distance(&folded(name), &folded(other)), other)).min();
    match nearest {
        None => format!("there are no {plural}"),
        Some((distance, other)) if distance <= name.chars().count().min(100).div_ceil(3) => {
            format!("did you mean `{other}`?")
        }
        Some(_) => {
            let mut names: Vec<String> = known.iter().take(MOST_LISTED).map(|name| format!("`{name}`")).collect();
            if known.len() > MOST_LISTED {
                names.push(format!("{} more", known.len() - MOST_LISTED));
            }
            format!("the {plural} are {}", listed(names))
        }
    }
}
