//! Spells dates and times as ISO 8601 text, in the form that SQLite's own functions use.

pub const NANOS_PER_SECOND: i128 = 1_000_000_000;
pub const NANOS_PER_DAY: i128 = 86_400 * NANOS_PER_SECOND;

/// `2024-02-29`, from the days since 1970 began.
pub fn date(days: i128) -> String {
    const DAYS_IN_400_YEARS: i128 = 146_097;
    const DAYS_TO_MARCH_2000: i128 = 11_017;
    // Years are counted from March, so that a leap day comes last in every period that has one.
    let days = days - DAYS_TO_MARCH_2000;
    let mut year = 2000 + 400 * days.div_euclid(DAYS_IN_400_YEARS);
    let mut day = days.rem_euclid(DAYS_IN_400_YEARS);
    for (years, length, most) in [(100, 36_524, 3), (4, 1461, 24), (1, 365, 3)] {
        let periods = (day / length).min(most);
        year += periods * years;
        day -= periods * length;
    }
    let mut month = 3;
    for length in [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31] {
        if day < length {
            break;
        }
        day -= length;
        month += 1;
    }
    format!("{:04}-{:02}-{:02}", year + month / 13, (month - 1) % 12 + 1, day + 1)
}

/// `13:05:09`, with a fraction only if there is one. A duration may have more than 24 hours.
pub fn time(nanos: i128) -> String {
    let sign = if nanos < 0 { "-" } else { "" };
    let (seconds, fraction) = (nanos.abs() / NANOS_PER_SECOND, nanos.abs() % NANOS_PER_SECOND);
    let fraction = format!(".{fraction:09}");
    let fraction = fraction.trim_end_matches(['0', '.']);
    format!("{sign}{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// `2024-02-29 13:05:09`, from the nanoseconds since 1970 began.
pub fn timestamp(nanos: i128) -> String {
    format!("{} {}", date(nanos.div_euclid(NANOS_PER_DAY)), time(nanos.rem_euclid(NANOS_PER_DAY)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_agree_with_sqlite() {
        let sqlite = rusqlite::Connection::open_in_memory().unwrap();
        let mut oracle = sqlite.prepare("SELECT datetime(?1, 'unixepoch')").unwrap();
        // From 1896 to 2106 in steps of just under a day, which meets every kind of leap year.
        for seconds in (-2_330_000_000_i64..4_300_000_000).step_by(86_311) {
            let expected: String = oracle.query_one([seconds], |row| row.get(0)).unwrap();
            assert_eq!(timestamp(i128::from(seconds) * NANOS_PER_SECOND), expected);
        }
        assert_eq!(time(90_000_250_000_000), "25:00:00.25");
    }
}
