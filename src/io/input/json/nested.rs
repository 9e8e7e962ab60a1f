//! One spelling for each nested value, so that equal values are equal as text.

use serde_core::de::Error as _;
use serde_json::value::RawValue;

use super::text::Members;

const MOST_DEPTH: usize = 128;

/// Compact JSON with sorted keys, the fewest escapes, and numbers without idle zeros. `written` gives a
/// number's own text.
pub fn canonical<'a>(json: &'a str, written: &dyn Fn(&'a str) -> &'a str) -> serde_json::Result<String> {
    let mut out = String::with_capacity(json.len());
    write(json, written, 0, &mut out).map(|()| out)
}

fn write<'a>(
    json: &'a str,
    written: &dyn Fn(&'a str) -> &'a str,
    depth: usize,
    out: &mut String,
) -> serde_json::Result<()> {
    let string = |json: &str| serde_json::from_str::<String>(json).and_then(|text| serde_json::to_string(&text));
    let (brackets, items): (_, Vec<(String, &RawValue)>) = match json.as_bytes().first() {
        _ if depth > MOST_DEPTH => {
            return Err(serde_json::Error::custom(format!("it is nested more than {MOST_DEPTH} levels deep")));
        }
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_str(json)?;
            (['[', ']'], items.into_iter().map(|item| (String::new(), item)).collect())
        }
        Some(b'{') => {
            let keyed = |(key, value)| Ok((string(key)? + ":", value));
            let mut members = Members::parse(json)?.0.into_iter().map(keyed).collect::<serde_json::Result<Vec<_>>>()?;
            members.sort_by(|one, other| one.0.cmp(&other.0));
            (['{', '}'], members)
        }
        Some(b'"') => return string(json).map(|text| out.push_str(&text)),
        _ => {
            let text = written(json);
            out.push_str(number(text).as_deref().unwrap_or(text));
            return Ok(());
        }
    };
    out.push(brackets[0]);
    for (at, (key, item)) in items.iter().enumerate() {
        out.extend((at > 0).then_some(','));
        out.push_str(key);
        write(item.get(), written, depth + 1, out)?;
    }
    out.push(brackets[1]);
    Ok(())
}

/// `150` for `1.50e2`, with every digit kept. `None` if it is no number.
fn number(text: &str) -> Option<String> {
    let (sign, size) = text.strip_prefix('-').map_or(("", text), |size| ("-", size));
    let (mantissa, exponent) = size.split_once(['e', 'E']).unwrap_or((size, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = Some([whole, fraction].concat()).filter(|all| all.bytes().all(|byte| byte.is_ascii_digit()))?;
    let digits = all.trim_matches('0');
    let zeros = all.len() - all.trim_end_matches('0').len();
    let power = i64::from(exponent.parse::<i32>().ok()?) + zeros as i64 - fraction.len() as i64;
    let places = power.unsigned_abs() as usize;
    Some(match power {
        _ if digits.is_empty() => "0".to_owned(),
        0..=40 => format!("{sign}{digits}{}", "0".repeat(places)),
        -40..0 => {
            let padded = format!("{digits:0>width$}", width = places + 1);
            let (whole, fraction) = padded.split_at(padded.len() - places);
            format!("{sign}{whole}.{fraction}")
        }
        _ => format!("{sign}{digits}e{power}"),
    })
}
