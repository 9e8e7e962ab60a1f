//! Small helpers for messages that people read.

use std::fmt::Display;

use super::characters::is_invisible;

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

/// Like [`printable_lines`], and what is invisible or passes for a space is spelled out too. It is for
/// messages: data is shown with its joiners and wide spaces as they are.
pub fn revealed(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in printable_lines(text).chars() {
        if is_invisible(character) || (character.is_whitespace() && !character.is_ascii()) {
            shown.extend(character.escape_unicode());
        } else {
            shown.push(character);
        }
    }
    shown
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

/// As [`listed`], but a long list ends in "and 5 more columns", if `noun` is "column".
pub fn listed_briefly(items: impl IntoIterator<Item = impl Display>, noun: &str) -> String {
    const MOST_BYTES: usize = 70;
    let (mut items, mut named, mut bytes) = (items.into_iter(), Vec::new(), 0);
    while let Some(item) = (bytes < MOST_BYTES).then(|| items.next()).flatten() {
        named.push(clipped(&item.to_string(), MOST_BYTES));
        bytes += named[named.len() - 1].len() + 2;
    }
    let more = Some(items.count()).filter(|more| *more > 0).map(|more| counted(more, &format!("more {noun}")));
    listed(named.into_iter().chain(more))
}

/// Advice for a name that is not among `known`: the nearest one, or else the list.
pub fn suggestion<'a>(name: &str, plural: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 20;
    let known: Vec<&str> = known.into_iter().collect();
    let folded = |text: &str| clipped(text, 100).to_lowercase();
    let nearest = known.iter().map(|other| (strsim::osa_distance(&folded(name), &folded(other)), other)).min();
    let starts_with_it = |other: &&&str| other.split_once(' ').is_some_and(|(first, _)| folded(first) == folded(name));
    if let Some(longer) = known.iter().find(starts_with_it) {
        return format!("did you mean \"{longer}\"? A name with a space needs those double quotes");
    }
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
