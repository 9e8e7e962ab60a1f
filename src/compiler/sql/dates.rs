//! How each engine reads dates that are held as text. `similarity::instants` is the twin in Rust.
//!
//! The fraction of a second is carried along as text, because the engines keep different numbers of its digits.

/// The first test also rules out days such as 30 February, which SQLite would move into March.
pub const SQLITE_INSTANT: &str = "CASE WHEN date(substr({0}, 1, 10), '+0 days') = substr({0}, 1, 10) \
    THEN datetime(substr({0}, 1, 19) || ltrim(substr({0}, 20), '.0123456789'), '+0 days') \
    || CASE WHEN substr({0}, 20, 1) = '.' THEN rtrim(printf('%.9f', substr({0}, 20)), '0.') ELSE '' END END";

/// For DuckDB, PostgreSQL and Spark. The second argument is [`ISO_FORM`].
pub const INSTANT: [&str; 3] = [
    "CASE WHEN regexp_matches({0}, {1}) \
     THEN strftime(TRY_CAST(regexp_extract({0}, '^[-0-9]+([T ][0-9:]+)?') AS TIMESTAMP) \
     - coalesce(TRY_CAST(replace(regexp_extract({0}, '[T ].*([-+][0-9:]+)$', 1), '+', '') AS INTERVAL), INTERVAL '0 days'), \
     '%Y-%m-%d %H:%M:%S') || rtrim(regexp_extract({0}, '[.][0-9]+'), '0.') END",
    "CASE WHEN {0} COLLATE \"C\" ~ {1} \
     THEN to_char(CAST(substring({0} COLLATE \"C\", '^[-0-9]+(?:[T ][0-9:]+)?') AS TIMESTAMP) \
     - coalesce(CAST(substring({0} COLLATE \"C\", '[T ].*([-+][0-9:]+)$') AS INTERVAL), INTERVAL '0 days'), \
     'YYYY-MM-DD HH24:MI:SS') || coalesce(rtrim(substring({0} COLLATE \"C\", '[.][0-9]+'), '0.'), '') END",
    "CASE WHEN regexp_like({0}, {1}) \
     THEN CAST(try_cast(regexp_extract({0}, '^[-0-9]+([T ][0-9:]+)?', 0) AS TIMESTAMP_NTZ) \
     - coalesce(try_cast(regexp_extract({0}, '[T ].*([-+][0-9:]+)$', 1) AS INTERVAL HOUR TO MINUTE), INTERVAL '0' MINUTE) \
     AS STRING) || trim(TRAILING '0.' FROM regexp_extract({0}, '[.][0-9]+', 0)) END",
];

pub const ISO_FORM: &str = "^[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])\
    ([T ]([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]+)?)?(Z|[-+](0[0-9]|1[0-4]):[0-5][0-9])?)?$";

/// Three numbers with the year first or last, or a year after the name of a month or a weekday.
/// It must pass all that `similarity::instants` reads, but no phone number, address or version.
pub const ANY_FORM: &str = "^ *([12][0-9]{3}[-/. ]+[0-9]{1,2}[-/. ]+[0-9]{1,2}([^0-9]|$)\
    |[0-9]{1,2}[-/. ]+[0-9]{1,2}[-/. ]+[12][0-9]{3}|[0-9]{1,2}/[0-9]{1,2}/[0-9]{2}\
    |([0-9]+(st|nd|rd|th)?[-/. ]*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)\
    .*[12][0-9]{3})";

/// [`ANY_FORM`] without regular expressions. The second argument is the text without the digits at its start.
pub const SQLITE_LOOKS_LIKE_DATE: &str = "({0} GLOB '[12][0-9][0-9][0-9][-/. ]*' \
    AND ({1} GLOB '?[0-9][-/. ][0-9]*' OR {1} GLOB '?[0-9][0-9][-/. ][0-9]*') \
    OR {0} NOT GLOB '[0-9][0-9][0-9]*' \
    AND ({1} GLOB '[-/. ][0-9][-/. ][12][0-9][0-9][0-9]*' OR {1} GLOB '[-/. ][0-9][0-9][-/. ][12][0-9][0-9][0-9]*' \
    OR {1} GLOB '/[0-9]/[0-9][0-9]*' OR {1} GLOB '/[0-9][0-9]/[0-9][0-9]*') \
    OR {0} GLOB '*[12][0-9][0-9][0-9]*' \
    AND instr(',jan,feb,mar,apr,may,jun,jul,aug,sep,oct,nov,dec,mon,tue,wed,thu,fri,sat,sun,st ,nd ,rd ,th ,', \
    ',' || lower(substr(ltrim({1}, '-/. '), 1, 3)) || ',') > 0)";
