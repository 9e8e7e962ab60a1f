//! Operations that each engine spells in its own way, and the table of those spellings.

use super::characters::Characters;
use super::dates;
use super::dialect::Dialect;

/// Each gives NULL for a NULL argument, unless it is about NULLs. Text is counted in code points.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    True,
    False,
    /// Whether a condition is true. No planner can see into it, so none makes a join of it.
    Holds,
    Same,
    /// The same test, for operands of one type, where a join cannot use `Same`.
    SameKey,
    /// Stops the statement with a message, but only if it is reached.
    Fail,
    /// A number for each row. They need not be consecutive.
    RowNumber,

    /// The engine's own casts.
    ToTruth,
    ToInteger,
    ToReal,
    ToText,
    ToBlob,
    ToDate,
    ToTimestamp,
    ToZoned,
    ToUuid,
    /// To a decimal with 19 digits before the point and 18 after it.
    ToExact,
    /// A decimal, and the digits to keep after its point. It fails if those before it do not fit.
    ToScale,
    TruthToInteger,
    /// With all the digits that tell reals apart, or a failure if a setting would round them.
    RealToText,
    DateToText,
    TimestampToText,
    /// The text of a `CHAR(n)`.
    Unpadded,
    FromHex,
    /// The text that rules compare: a whole real loses its ".0".
    Spelling,

    /// The second argument if the first is text, and otherwise the third.
    IfText,
    /// A text in one of ISO 8601's usual forms as `2024-01-31 08:30:00.5` in UTC, and NULL for any other.
    Instant,
    /// Whether a text may be a date in any form.
    LooksLikeDate,
    /// For a text that spells a number, one that sorts as the number does. NULL for any other.
    NumberKey,

    /// Of two integers, rounded toward zero.
    Quotient,
    Truncate,
    /// Of decimals, with the sign of the first.
    Remainder,
    /// Of decimals, exactly.
    Difference,
    DayNumber,
    /// `min` and `max` for BLOBs and UUIDs.
    LeastBytes,
    GreatestBytes,

    /// Whether the engine's release is older than any that we test.
    IsTooOld,
    /// Whether a setting gives all text a collation.
    HasDefaultCollation,
    /// Whether a setting lets integers wrap round and casts give NULL.
    HidesOverflow,
    /// Text without the collation that its column declares.
    Uncollated,
    /// Text that sorts by its bytes, whatever the database's locale.
    Bytewise,
    IsAscii,
    /// A table of characters: its value, and perhaps two texts to put around it.
    Table(Characters),
    /// The text with these code points.
    FromCodes,
    /// Text, and the blanks: as a text if the engine compiles patterns per row, and otherwise as a regular expression.
    IsBlank,
    /// The characters of `base::missing::PADDING`.
    Padding,
    AsciiLower,
    AsciiUpper,
    /// Right for all but the capitals in `lower_misses`, which it leaves alone.
    Lower,
    /// Text, and the characters to remove.
    Trim,
    TrimStart,
    TrimEnd,
    Position,
    /// Text, a start of 1 or more, and a length of 0 or more.
    Substring,
    Suffix,
    /// Text, and how many of its last characters to keep.
    Right,
    /// Case counts, and `!` escapes.
    Like,
    /// Text, and a regular expression.
    Matches,
    FirstMatch,
    WithoutMatches,
    Translate,
    /// Like `Translate`, but each character becomes a text: text, characters, and the list of their texts.
    Expand,
    /// The list of the parts of a text between separators.
    Split,
    /// A text, or if it is empty the next two arguments joined.
    OrMarked,
    /// Unicode's NFC.
    Composed,
    Levenshtein,
    Damerau,
    /// Whether this release's edit distances count characters.
    CountsCharacters,
    /// The distinct characters of a text, as a text.
    Alphabet,
    /// The 127 characters of one byte, without NUL.
    SingleBytes,

    /// The distinct matches of a regular expression, as a list.
    Words,
    /// The distinct runs of three characters, as a list.
    Trigrams,
    /// A list, or if it is empty the list of the second argument alone.
    OrOnly,
    Size,
    /// How many elements two lists without repeats share.
    Overlap,
    /// A list in byte order, joined by spaces.
    Sentence,

    /// These two multiply rows, and can only be a column of a select.
    Elements,
    Series,
    /// An integer that is equal for equal arguments of the same types.
    Hash,
}

impl Builtin {
    /// The SQL, in which `{0}` is the first argument and `{*}` is all of them. A spelling that starts
    /// with an argument is an operator, and any other must need no parentheses.
    pub fn spelling(self, dialect: Dialect) -> Option<&'static str> {
        let [duckdb, postgres, spark] = self.spellings();
        let spelling = match (dialect, self) {
            (Dialect::Sqlite, Self::Spelling) => {
                "CAST(CASE WHEN typeof({0}) = 'real' AND {0} = CAST({0} AS INTEGER) \
                 THEN CAST({0} AS INTEGER) ELSE {0} END AS TEXT)"
            }
            (Dialect::Sqlite, Self::IfText) => "CASE WHEN typeof({0}) = 'text' THEN {1} ELSE {2} END",
            (Dialect::Sqlite, Self::Instant) => dates::SQLITE_INSTANT,
            (Dialect::Sqlite, Self::LooksLikeDate) => dates::SQLITE_LOOKS_LIKE_DATE,
            (Dialect::Sqlite, Self::Holds) => "coalesce({0}, 0)",
            (Dialect::Sqlite, Self::RowNumber) => "CAST(row_number() OVER () AS INTEGER)",
            (Dialect::Sqlite, _) => NONE,
            (Dialect::DuckDb, _) => duckdb,
            (Dialect::Postgres, _) => postgres,
            (Dialect::Spark, _) => spark,
        };
        (spelling != NONE).then_some(spelling)
    }

    /// The extension that the engine needs for it.
    pub fn extension(self, dialect: Dialect) -> Option<&'static str> {
        ((dialect, self) == (Dialect::Postgres, Self::Levenshtein)).then_some("fuzzystrmatch")
    }

    /// For DuckDB, PostgreSQL and Spark.
    fn spellings(self) -> [&'static str; 3] {
        match self {
            Self::True => ["TRUE"; 3],
            Self::False => ["FALSE"; 3],
            Self::Holds => ["coalesce({0}, FALSE)"; 3],
            Self::Same => ["{0} IS NOT DISTINCT FROM {1}"; 3],
            Self::SameKey => [NONE, "(ARRAY[{0}] = ARRAY[{1}])", NONE],
            // The subquery keeps PostgreSQL from trying the cast while it plans.
            Self::Fail => ["error({0})", "CAST(CAST((SELECT {0}) AS integer) AS text)", "raise_error({0})"],
            Self::RowNumber => ["row_number() OVER ()", "row_number() OVER ()", "monotonically_increasing_id()"],

            Self::ToTruth => ["CAST({0} AS BOOLEAN)"; 3],
            Self::ToInteger => ["CAST({0} AS BIGINT)"; 3],
            Self::ToReal => ["CAST({0} AS DOUBLE)", "CAST({0} AS DOUBLE PRECISION)", "CAST({0} AS DOUBLE)"],
            Self::ToText => ["CAST({0} AS TEXT)", "CAST({0} AS TEXT)", "CAST({0} AS STRING)"],
            Self::ToBlob => ["CAST({0} AS BLOB)", "CAST({0} AS BYTEA)", "CAST({0} AS BINARY)"],
            Self::ToDate => ["CAST({0} AS DATE)"; 3],
            Self::ToTimestamp => ["CAST({0} AS TIMESTAMP)"; 3],
            Self::ToZoned => ["CAST({0} AS TIMESTAMPTZ)", "CAST({0} AS TIMESTAMPTZ)", "CAST({0} AS TIMESTAMP)"],
            Self::ToUuid => ["CAST({0} AS UUID)", "CAST({0} AS UUID)", "CAST({0} AS STRING)"],
            Self::ToExact => ["CAST({0} AS DECIMAL(37, 18))"; 3],
            Self::ToScale => ["CAST({0} AS DECIMAL(38, {1}))", "{0}", "CAST({0} AS DECIMAL(38, {1}))"],
            Self::TruthToInteger => ["CAST({0} AS INTEGER)"; 3],
            Self::RealToText => [
                "CAST({0} AS TEXT)",
                "CASE WHEN CAST(current_setting('extra_float_digits') AS integer) > 0 THEN CAST({0} AS TEXT) \
                 ELSE CAST(CAST(concat('resolq: reals would be rounded; SET extra_float_digits = 1') AS integer) AS text) END",
                "CAST({0} AS STRING)",
            ],
            // PostgreSQL's casts would follow the setting DateStyle, and its to_char knows no infinity.
            Self::DateToText => [
                "CAST({0} AS TEXT)",
                "coalesce(replace(to_char({0}, 'YYYY-MM-DD (BC)'), ' (AD)', ''), CAST({0} AS TEXT))",
                "CAST({0} AS STRING)",
            ],
            Self::TimestampToText => [
                "CAST({0} AS TEXT)",
                "coalesce(rtrim(rtrim(replace(to_char({0}, 'YYYY-MM-DD (BC) HH24:MI:SS.US'), ' (AD)', ''), '0'), '.'), \
                 CAST({0} AS TEXT))",
                "CAST({0} AS STRING)",
            ],
            Self::Unpadded => ["CAST({0} AS TEXT)", "CAST({0} AS TEXT)", "rtrim(CAST({0} AS STRING))"],
            Self::FromHex => ["unhex({0})", "decode({0}, 'hex')", "unhex({0})"],
            Self::Spelling => [NONE; 3],

            // The static type decides, before anything is printed.
            Self::IfText | Self::LooksLikeDate => [NONE; 3],
            Self::Instant => dates::INSTANT,
            Self::NumberKey => [
                NONE,
                "CASE WHEN {0} COLLATE \"C\" ~ '^-?[0-9]+([.][0-9]+)?(e[-+][0-9]+)?$' \
                 THEN to_char(CAST({0} AS numeric) + 1e45, 'FM' || repeat('0', 46) || '.' || repeat('0', 45)) END",
                NONE,
            ],

            Self::Quotient => ["{0} // {1}", "{0} / {1}", "{0} DIV {1}"],
            Self::Truncate => ["trunc({0})", "trunc({0})", "{0}"],
            Self::Remainder => ["{0} % {1}"; 3],
            Self::Difference => ["{0} - {1}"; 3],
            Self::DayNumber => [FINITE_DAY, FINITE_DAY, "unix_date(CAST({0} AS DATE))"],
            Self::LeastBytes => ["min({0})", "(array_agg({0} ORDER BY {0} NULLS LAST))[1]", "min({0})"],
            Self::GreatestBytes => ["max({0})", "(array_agg({0} ORDER BY {0} DESC NULLS LAST))[1]", "max({0})"],

            Self::IsTooOld => ["regexp_matches(version(), '^v(0[.][1-9]|1[.][0-3][.])')", NONE, NONE],
            Self::HasDefaultCollation => {
                ["(lower(current_setting('default_collation')) NOT IN ('', 'binary', 'c', 'posix'))", NONE, NONE]
            }
            // A script cannot read the setting, but the same setting decides this type.
            Self::HidesOverflow => [NONE, NONE, "(typeof(coalesce(1, '1')) = 'string')"],
            Self::Uncollated => ["{0} COLLATE \"C\"", "{0} COLLATE \"C\"", "collate({0}, 'UTF8_BINARY')"],
            Self::Bytewise => ["{0}", "{0} COLLATE \"C\"", "{0}"],
            Self::IsAscii => ["(strlen({0}) = length({0}))", OCTETS, OCTETS],
            Self::Table(_) => ["{0}"; 3],
            Self::FromCodes => ["array_to_string([chr(code) FOR code IN [{*}]], '')", NONE, NONE],
            // The first character nearly always settles it.
            Self::IsBlank => [
                "CASE WHEN {0} >= '!' AND {0} < chr(127) THEN FALSE \
                 WHEN NOT contains({1}, left({0}, 1)) THEN FALSE ELSE trim({0}, {1}) = '' END",
                "({0} COLLATE \"C\" ~ {1})",
                "regexp_like({0}, {1})",
            ],
            Self::Padding => [PADDING, "E' \\t\\n\\r\\u00a0'", PADDING],
            Self::AsciiLower => [TO_LOWER, "lower({0} COLLATE \"C\")", TO_LOWER],
            Self::AsciiUpper => [TO_UPPER, "upper({0} COLLATE \"C\")", TO_UPPER],
            Self::Lower => ["lower({0})", "lower({0} COLLATE \"C\")", TO_LOWER],
            Self::Trim => ["trim({0}, {1})", "btrim({0}, {1})", "btrim({0}, {1})"],
            Self::TrimStart => ["ltrim({0}, {1})", "ltrim({0}, {1})", "trim(LEADING {1} FROM {0})"],
            Self::TrimEnd => ["rtrim({0}, {1})", "rtrim({0}, {1})", "trim(TRAILING {1} FROM {0})"],
            Self::Position => ["instr({0}, {1})", "strpos({0}, {1})", "instr({0}, {1})"],
            Self::Substring => {
                ["substr({*})", "substr({0}, CAST({1} AS INTEGER), CAST({2} AS INTEGER))", "substr({*})"]
            }
            Self::Suffix => ["substr({*})", "substr({0}, CAST({1} AS INTEGER))", "substr({*})"],
            Self::Right => ["right({*})"; 3],
            Self::Like => ["{0} LIKE {1} ESCAPE '!'"; 3],
            Self::Matches => ["regexp_matches({0}, {1})", "{0} COLLATE \"C\" ~ {1}", "regexp_like({0}, {1})"],
            Self::FirstMatch => [
                "regexp_extract({0}, {1}, 1)",
                "(regexp_match({0} COLLATE \"C\", {1}))[1]",
                "regexp_extract({0}, {1}, 1)",
            ],
            Self::WithoutMatches => [
                "regexp_replace({0}, {1}, '', 'g')",
                "regexp_replace({0} COLLATE \"C\", {1}, '', 'g')",
                "regexp_replace({0}, {1}, '')",
            ],
            Self::Translate => ["translate({*})"; 3],
            // DuckDB's releases share no way to write a lambda, but all have list comprehensions.
            Self::Expand => [
                "array_to_string([coalesce({2}[instr({1}, c)], c) FOR c IN string_split({0}, '')], '')",
                "array_to_string(ARRAY(SELECT coalesce(({2})[strpos({1}, c)], c) \
                 FROM unnest(string_to_array({0}, NULL)) WITH ORDINALITY AS letters (c, place) ORDER BY place), '')",
                NONE,
            ],
            Self::Split => ["string_split({*})", "string_to_array({*})", NONE],
            Self::OrMarked => ["coalesce(nullif({0}, ''), {1} || {2})"; 3],
            Self::Composed => ["nfc_normalize({0})", "normalize({0}, NFC)", NONE],
            Self::Levenshtein => ["levenshtein({*})"; 3],
            Self::Damerau => ["damerau_levenshtein({*})", NONE, NONE],
            Self::CountsCharacters => ["(levenshtein('é', 'e') = 1)", NONE, NONE],
            Self::Alphabet => ["array_to_string(list_sort(list_distinct(string_split({0}, ''))), '')", NONE, NONE],
            Self::SingleBytes => {
                ["array_to_string([chr(CAST(code AS INTEGER)) FOR code IN range(1, 128)], '')", NONE, NONE]
            }

            Self::Words => [
                "list_distinct(regexp_extract_all({0}, {1}))",
                "ARRAY(SELECT DISTINCT word[1] FROM regexp_matches({0} COLLATE \"C\", {1}, 'g') AS word)",
                "array_distinct(regexp_extract_all({0}, {1}, 0))",
            ],
            Self::Trigrams => [
                "list_distinct([substr({0}, i, 3) FOR i IN range(1, length({0}) - 1)])",
                "ARRAY(SELECT DISTINCT substr({0}, i, 3) COLLATE \"C\" FROM generate_series(1, length({0}) - 2) AS i)",
                "array_distinct(transform(sequence(1, length({0}) - 2), i -> substr({0}, i, 3)))",
            ],
            Self::OrOnly => [
                "coalesce(nullif({0}, []), [{1}])",
                "coalesce(nullif({0}, '{}'), ARRAY[{1}])",
                "coalesce(nullif({0}, array()), array({1}))",
            ],
            Self::Size => ["len({0})", "cardinality({0})", "array_size({0})"],
            Self::Overlap => [
                "len(list_intersect({0}, {1}))",
                "(SELECT count(*) FROM unnest({0}) AS shared WHERE shared = ANY ({1}))",
                "array_size(array_intersect({0}, {1}))",
            ],
            Self::Sentence => [
                "array_to_string(list_sort({0}, 'ASC'), ' ')",
                "array_to_string(ARRAY(SELECT word FROM unnest({0}) AS word ORDER BY word COLLATE \"C\"), ' ')",
                "array_join(array_sort({0}), ' ')",
            ],

            Self::Elements => ["unnest({0})", "unnest({0})", "explode({0})"],
            Self::Series => ["unnest(generate_series({*}))", "generate_series({*})", "explode(sequence({*}))"],
            Self::Hash => ["hash({*})", "hash_record_extended(ROW({*}), 0)", "xxhash64({*})"],
        }
    }
}

/// The engine has nothing that means exactly this.
const NONE: &str = "";
const FINITE_DAY: &str = "CASE WHEN isfinite({0}) THEN CAST({0} AS DATE) - DATE '1970-01-01' END";
const PADDING: &str = "concat(' ', chr(9), chr(10), chr(13), chr(160))";
const OCTETS: &str = "(octet_length({0}) = length({0}))";
const TO_LOWER: &str = "translate({0}, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'abcdefghijklmnopqrstuvwxyz')";
const TO_UPPER: &str = "translate({0}, 'abcdefghijklmnopqrstuvwxyz', 'ABCDEFGHIJKLMNOPQRSTUVWXYZ')";
