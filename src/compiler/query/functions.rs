//! The scalar functions that a query may call: those whose result depends on their arguments
//! alone, and that only read.

use std::ops::RangeInclusive;

use super::typing::Yields::{self, Anything, Number, Text};

const MANY: usize = 100;

/// Each with how many arguments it takes and what it yields.
pub const FUNCTIONS: &[(&str, RangeInclusive<usize>, Yields)] = &[
    ("abs", 1..=1, Number),
    ("char", 0..=MANY, Text),
    ("date", 1..=MANY, Text),
    ("datetime", 1..=MANY, Text),
    ("format", 1..=MANY, Text),
    ("glob", 2..=2, Number),
    ("hex", 1..=1, Text),
    ("instr", 2..=2, Number),
    ("json_array_length", 1..=2, Number),
    ("json_extract", 2..=MANY, Anything),
    ("json_type", 1..=2, Text),
    ("json_valid", 1..=1, Number),
    ("julianday", 1..=MANY, Number),
    ("length", 1..=1, Number),
    ("like", 2..=3, Number),
    ("lower", 1..=1, Text),
    ("ltrim", 1..=2, Text),
    ("max", 2..=MANY, Anything),
    ("min", 2..=MANY, Anything),
    ("nullif", 2..=2, Anything),
    ("printf", 1..=MANY, Text),
    ("quote", 1..=1, Text),
    ("replace", 3..=3, Text),
    ("round", 1..=2, Number),
    ("rtrim", 1..=2, Text),
    ("sign", 1..=1, Number),
    ("strftime", 2..=MANY, Text),
    ("substr", 2..=3, Text),
    ("time", 1..=MANY, Text),
    ("trim", 1..=2, Text),
    ("typeof", 1..=1, Text),
    ("unicode", 1..=1, Number),
    ("unixepoch", 1..=MANY, Number),
    ("upper", 1..=1, Text),
    ("resolq_alnum", 1..=1, Text),
    ("resolq_damerau", 2..=2, Number),
    ("resolq_days", 2..=3, Number),
    ("resolq_digits", 1..=1, Text),
    ("resolq_fingerprint", 1..=1, Text),
    ("resolq_jaccard", 2..=2, Number),
    ("resolq_jaro_winkler", 2..=2, Number),
    ("resolq_levenshtein", 2..=2, Number),
    ("resolq_levenshtein_ratio", 2..=2, Number),
    ("resolq_lower", 1..=1, Text),
    ("resolq_metaphone", 1..=1, Text),
    ("resolq_prefix", 2..=2, Text),
    ("resolq_similar", 3..=3, Number),
    ("resolq_soundex", 1..=1, Text),
    ("resolq_trigram", 2..=2, Number),
    ("resolq_trim", 1..=1, Text),
    ("resolq_unaccent", 1..=1, Text),
];
