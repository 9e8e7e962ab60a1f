//! Numbers as people write amounts: `$1,200.50`, `9,50 €`, `(3.00)`, `3.00-`.

use std::borrow::Cow;

fn is_currency(character: char) -> bool {
    matches!(character, '$' | '¢'..='¥' | '\u{20a0}'..='\u{20c0}' | '฿' | '＄' | '￠' | '￡' | '￥' | '￦')
}

pub fn currency(text: &[u8]) -> Option<char> {
    str::from_utf8(text).ok()?.chars().find(|character| is_currency(*character))
}

/// The text without a currency sign at either end, with ASCII digits, and with a minus in front for an
/// accountant's parentheses or trailing minus. Whether the rest is a number is for the caller to find out.
pub fn bare(text: &[u8]) -> Cow<'_, [u8]> {
    let is_plain =
        text.iter().all(|byte| byte.is_ascii() && !b"$(".contains(byte)) && !text.trim_ascii_end().ends_with(b"-");
    let Some(amount) = str::from_utf8(text).ok().filter(|_| !is_plain) else { return text.into() };
    let without_currency = |text| str::trim_matches(text, |one: char| is_currency(one) || one.is_whitespace());
    let amount = without_currency(amount);
    let bracketed = amount.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negated = bracketed.or(amount.strip_prefix(['-', '\u{2212}'])).or(amount.strip_suffix('-'));
    let narrow = |character: char| match character {
        '０'..='９' | '．' | '，' => char::from_u32(u32::from(character) - 0xfee0).unwrap_or(character),
        _ => character,
    };
    let digits = negated.map_or(amount, without_currency).chars().map(narrow);
    negated.map(|_| '-').into_iter().chain(digits).collect::<String>().into_bytes().into()
}
