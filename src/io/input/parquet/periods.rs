//! pandas' periods. Each is stored as a count of periods since 1970, and is read as the text that pandas shows.

use arrow_schema::Field;

use crate::base::calendar;
use crate::base::calendar::NANOS_PER_SECOND;

const WEEKDAYS: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];
/// 1970 began on a Thursday.
const FIRST_WEEKDAY: i128 = 4;

#[derive(Debug, Clone, Copy)]
pub enum Frequency {
    Year,
    Quarter,
    Month,
    /// It ends on this weekday, counted from Sunday.
    Week(i128),
    BusinessDay,
    Day,
    /// An hour or a minute, in seconds.
    Minutes(i128),
    /// A second, divided into so many decimal places.
    Seconds(u32),
}

/// The frequency as pandas writes it, such as `Q-DEC`, if the field holds periods.
pub fn declared_frequency(field: &Field) -> Option<String> {
    if field.extension_type_name() != Some("pandas.period") {
        return None;
    }
    let about: Option<serde_json::Value> =
        field.extension_type_metadata().and_then(|about| serde_json::from_str(about).ok());
    Some(about.as_ref().and_then(|about| about["freq"].as_str()).unwrap_or_default().to_owned())
}

impl Frequency {
    /// The names of pandas 2 and 3. A multiple, as in `2M`, does not change how a period is counted or shown.
    pub fn called(name: &str) -> Option<Self> {
        let name = name.trim_start_matches(|character: char| character.is_ascii_digit());
        let (unit, anchor) = name.split_once('-').unwrap_or((name, "SUN"));
        Some(match unit {
            "Y" | "A" | "YE" => Self::Year,
            "Q" | "QE" => Self::Quarter,
            "M" | "ME" => Self::Month,
            "W" => Self::Week(WEEKDAYS.iter().position(|day| *day == anchor)? as i128),
            "B" => Self::BusinessDay,
            "D" => Self::Day,
            "h" | "H" => Self::Minutes(3600),
            "min" | "T" => Self::Minutes(60),
            "s" | "S" => Self::Seconds(0),
            "ms" | "L" => Self::Seconds(3),
            "us" | "U" => Self::Seconds(6),
            "ns" | "N" => Self::Seconds(9),
            _ => return None,
        })
    }

    pub fn spell(self, count: i64) -> String {
        let count = i128::from(count);
        match self {
            Self::Year => (1970 + count).to_string(),
            Self::Quarter => format!("{}Q{}", 1970 + count.div_euclid(4), count.rem_euclid(4) + 1),
            Self::Month => format!("{}-{:02}", 1970 + count.div_euclid(12), count.rem_euclid(12) + 1),
            Self::Week(last_weekday) => {
                let last_day = count * 7 + last_weekday - FIRST_WEEKDAY;
                format!("{}/{}", calendar::date(last_day - 6), calendar::date(last_day))
            }
            Self::BusinessDay => {
                let days_after_monday = FIRST_WEEKDAY - 1;
                let since_monday = count + days_after_monday;
                calendar::date(since_monday.div_euclid(5) * 7 + since_monday.rem_euclid(5) - days_after_monday)
            }
            Self::Day => calendar::date(count),
            Self::Minutes(seconds) => {
                let mut text = calendar::timestamp(count * seconds * NANOS_PER_SECOND);
                text.truncate(text.len() - ":00".len());
                text
            }
            Self::Seconds(0) => calendar::timestamp(count * NANOS_PER_SECOND),
            Self::Seconds(places) => {
                let per_second = 10_i128.pow(places);
                let whole = calendar::timestamp(count.div_euclid(per_second) * NANOS_PER_SECOND);
                format!("{whole}.{:0width$}", count.rem_euclid(per_second), width = places as usize)
            }
        }
    }
}
