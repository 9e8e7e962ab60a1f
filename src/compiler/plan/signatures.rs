//! Candidate pairs in plain SQL: each leader gets *signatures*, hashes that include its block, such
//! that similar leaders share one. They follow the keys of `similarity::keys`, but cannot be those: an engine without
//! our functions must compute them itself, with its own hash.
//!
//! | Measure | Signatures |
//! |---|---|
//! | within 10 | 37 has the intervals that begin at 30 and at 20. 44 has those at 40 and at 30 |
//! | one edit | "cat" has "cat", "at", "ct" and "ca". "cut" has "ct" too |
//! | more edits | a text is cut into one more part than there are edits, and a similar text holds one of them whole |
//! | sets of tokens | the rarest tokens |

use super::Plan;
use super::candidates::is_in_prefix;
use super::idioms::names;
use super::measures::{feature_of, greatest_distance};
use super::pairing::LeaderJoin;
use crate::base::expr::Op;
use crate::base::value::{Affinity, Value};
use crate::compiler::sql::{Builtin, Query, Select, Sql, column, name};
use crate::similarity::Measure;

/// A text's signatures grow with the cube of its edits. Texts that allow more all share one.
const MOST_EDITS: usize = 10;

fn series(column: &str, from: Sql, to: Sql) -> Select {
    Select::default().column(column, Builtin::Series.of([from, to]))
}

/// How many edits a measure allows between a text and a similar one that is no shorter.
#[derive(Clone, Copy)]
enum AllowedEdits {
    Fixed(usize),
    PerCharacter(f64),
}

impl AllowedEdits {
    fn of(measure: &Measure) -> Self {
        /// Keeps rounding from losing an edit.
        const SLACK: f64 = 1e-9;
        match *measure {
            Measure::Levenshtein(edits) => Self::Fixed(edits),
            // A swap is two plain edits.
            Measure::Damerau(edits) => Self::Fixed(edits.saturating_mul(2)),
            Measure::LevenshteinRatio(threshold) => {
                Self::PerCharacter(((1.0 - threshold) / threshold + SLACK).min(MOST_EDITS as f64 + 1.0))
            }
            _ => Self::Fixed(0),
        }
    }

    fn for_length(self, length: Sql) -> Sql {
        match self {
            Self::Fixed(edits) => Sql::integer(edits),
            Self::PerCharacter(rate) => length.times(Sql::Literal(Value::Real(rate))).cast(Affinity::Integer),
        }
    }

    /// The most that any text which is cut into parts can have.
    fn most(self) -> usize {
        match self {
            Self::Fixed(edits) => edits,
            Self::PerCharacter(_) => MOST_EDITS,
        }
    }
}

/// Which pieces of a text become its signatures.
#[derive(Clone, Copy, PartialEq)]
enum TextPieces {
    OwnParts,
    /// Each place where a part of a text that is no longer can lie in it.
    PlacesOfParts,
}

/// Makes the signatures of a join's leaders, from their values under one condition.
struct Signer<'s, 'r> {
    join: &'s LeaderJoin<'r>,
    /// The column with those values.
    key: &'s str,
}

impl Signer<'_, '_> {
    fn leaders(&self, side: usize) -> Select {
        Select::from(&self.join.leaders[side], "n")
    }

    fn length(&self) -> Sql {
        Sql::call("length", [name(self.key)])
    }

    /// The `leader` of each of the rows, with a `signature` made of its block and these values.
    fn signed(&self, rows: Select, values: impl IntoIterator<Item = Sql>) -> Select {
        let signature = Builtin::Hash.of(names(self.join.block_keys()).into_iter().chain(values));
        rows.column("leader", column("n", "leader")).column("signature", signature)
    }

    /// The text itself, and the text less each one of its characters.
    fn deletions(&self, side: usize) -> Select {
        let gaps = self
            .leaders(side)
            .keep(["leader"])
            .keep(self.join.block_keys())
            .keep([self.key])
            .column("gap", Builtin::Series.of([Sql::integer(0), self.length()]));
        let before = Builtin::Substring.of([name(self.key), Sql::integer(1), name("gap")]);
        let after = Builtin::Suffix.of([name(self.key), name("gap").plus(Sql::integer(2))]);
        self.signed(Select::from(gaps, "n"), [Op::Concat.of([before, after])])
    }

    /// The interval of this width that holds the number or the day, and the one before. Without a width, it is the
    /// number alone. A value that is no number stands for itself.
    fn intervals(&self, side: usize, width: Option<&Sql>) -> Query {
        let number = || name(&feature_of(self.key));
        let numbers = || self.leaders(side).filter(number().not_null());
        let other_values = self.signed(self.leaders(side).filter(number().null()), [name(self.key)]);
        let Some(width) = width else {
            return Query::union_all([self.signed(numbers(), [number()]), other_values]);
        };
        let rounded_down = Builtin::Difference.of([number(), Builtin::Remainder.of([number(), width.clone()])]);
        let start = Builtin::ToExact.of([rounded_down]);
        let previous_start = Builtin::ToExact.of([Builtin::Difference.of([start.clone(), width.clone()])]);
        Query::union_all([self.signed(numbers(), [start]), self.signed(numbers(), [previous_start]), other_values])
    }

    /// For each `size` of text and each `part` of that, the `width` of the part and each `place` where it can lie in a
    /// text whose length is `longer`. `unmoved` marks its place in the text itself.
    fn cuts(&self, edits: AllowedEdits) -> Select {
        let lengths = (0..self.join.rule.sides()).map(|side| self.leaders(side).column("size", self.length()));
        let sizes = Select::from(Query::union_all(lengths).distinct(), "lengths")
            .keep(["size"])
            .column("edits", edits.for_length(name("size")));
        let start_of = |part: Sql| part.times(name("size")).divided_by(name("edits").plus(Sql::integer(1)));
        let start = start_of(name("part"));
        let end = start_of(name("part").plus(Sql::integer(1)));
        let shifted_start = start.clone().plus(name("shift"));

        // The other text is longer by `extra`, and the part lies `shift` further on in it. `similarity::segments` says
        // why it is enough to allow one edit for each part before this one, and the rest after it.
        let most = edits.most() as i64;
        let shift_of_rest = name("extra").minus(name("shift"));
        let is_possible = Sql::all([
            name("edits").at_most(Sql::integer(most)),
            Sql::call("abs", [name("shift")]).at_most(name("part")),
            Sql::call("abs", [shift_of_rest]).at_most(name("edits").minus(name("part"))),
            Sql::integer(0).at_most(shifted_start.clone()),
        ]);
        Select::from(sizes, "sizes")
            .join(series("part", Sql::integer(0), Sql::integer(most)), "parts", [])
            .join(series("extra", Sql::integer(0), Sql::integer(most)), "extras", [])
            .join(series("shift", Sql::integer(-most), Sql::integer(most)), "shifts", [])
            .keep(["size", "part"])
            .column("longer", name("size").plus(name("extra")))
            .column("place", shifted_start.plus(Sql::integer(1)))
            .column("width", end.minus(start))
            .column("unmoved", Sql::all([name("extra").equals_zero(), name("shift").equals_zero()]))
            .filter(Builtin::Holds.of([is_possible]))
    }

    /// `cuts` is the step with [`Self::cuts`].
    fn pieces(&self, side: usize, pieces: TextPieces, edits: AllowedEdits, cuts: &str) -> Query {
        let mut rows = self.leaders(side).join(cuts, "cuts", [name("longer").equals(self.length())]);
        if pieces == TextPieces::OwnParts {
            rows = rows.filter(Builtin::Holds.of([name("unmoved")]));
        }
        let piece = Builtin::Substring.of([name(self.key), name("place"), name("width")]);
        let mut signatures = vec![self.signed(rows, [name("size"), name("part"), piece])];
        if let AllowedEdits::PerCharacter(_) = edits {
            let is_too_long_to_cut = edits.for_length(self.length()).above(Sql::integer(MOST_EDITS));
            signatures.push(self.signed(self.leaders(side).filter(is_too_long_to_cut), [Sql::integer(0)]));
        }
        Query::union_all(signatures)
    }
}

/// The leaders `l` and `r` of two steps that share a signature.
fn sharing_signature(left: &str, right: &str) -> Select {
    Select::from(left, "l").join(right, "r", [column("r", "signature").equals(column("l", "signature"))])
}

fn leader(alias: &str) -> Sql {
    column(alias, "leader")
}

impl Plan<'_> {
    /// The matching leaders, among the candidates that the condition `driver` proposes.
    pub(super) fn pairs_by_signatures(&mut self, join: &LeaderJoin<'_>, driver: usize) -> Select {
        let signer = Signer { join, key: &join.keys[driver] };
        let measure = join.measure(driver);
        let is_one_edit = matches!(measure, Measure::Levenshtein(1) | Measure::Damerau(1));
        let candidates = if let Some(distance) = greatest_distance(measure) {
            let is_zero = matches!(measure, Measure::Within(0.0) | Measure::Days(0, _));
            let width = if is_zero { None } else { Some(&distance) };
            self.sharing_any(join, |side| signer.intervals(side, width))
        } else if let Measure::Jaccard(share) | Measure::Trigram(share) = measure {
            self.sharing_rare_tokens(&signer, *share)
        } else if is_one_edit && join.block_keys().is_empty() {
            self.sharing_any(join, |side| signer.deletions(side).into())
        } else {
            let edits = AllowedEdits::of(measure);
            if edits.most() > MOST_EDITS {
                return join.tested(join.all_pairs(), None);
            }
            self.sharing_parts(&signer, edits)
        };
        self.tested_candidates(join, candidates.distinct())
    }

    /// For signatures that are made alike on both sides.
    fn sharing_any(&mut self, join: &LeaderJoin<'_>, signatures_of_side: impl Fn(usize) -> Query) -> Query {
        let steps: Vec<String> =
            (0..join.rule.sides()).map(|side| self.step(join.stem, "signatures", signatures_of_side(side))).collect();
        let mut pairs =
            sharing_signature(&steps[0], &steps[steps.len() - 1]).column("a", leader("l")).column("b", leader("r"));
        if join.rule.is_symmetric() {
            pairs = pairs.filter(leader("l").below(leader("r")));
        }
        pairs.into()
    }

    fn sharing_rare_tokens(&mut self, signer: &Signer<'_, '_>, share: f64) -> Query {
        let join = signer.join;
        let tokens = (0..join.rule.sides()).map(|side| {
            let token = Builtin::Elements.of([name(&feature_of(signer.key))]);
            signer.leaders(side).column("side", Sql::integer(side)).keep(["leader"]).column("token", token)
        });
        let ranked = self.tokens_by_rarity(join.stem, Query::union_all(tokens));
        self.sharing_any(join, |side| {
            let is_wanted = Sql::all([column("r", "side").equals(Sql::integer(side)), is_in_prefix(share)]);
            let tokens = signer.leaders(side).join(&ranked, "r", [leader("r").equals(leader("n"))]);
            signer.signed(tokens.filter(Builtin::Holds.of([is_wanted])), [name("token")]).into()
        })
    }

    /// The parts of the shorter text are sought in the longer one. That can be on either side.
    fn sharing_parts(&mut self, signer: &Signer<'_, '_>, edits: AllowedEdits) -> Query {
        let LeaderJoin { rule, stem, .. } = *signer.join;
        let cuts = self.step(stem, "cuts", signer.cuts(edits));
        let mut pairs = Vec::new();
        for shorter_side in 0..rule.sides() {
            let parts = self.inline(stem, "parts", signer.pieces(shorter_side, TextPieces::OwnParts, edits, &cuts));
            let places = signer.pieces(1 - shorter_side, TextPieces::PlacesOfParts, edits, &cuts);
            let places = self.inline(stem, "probes", places);
            let shorter_and_longer = sharing_signature(&parts, &places);
            pairs.push(if rule.is_symmetric() {
                shorter_and_longer
                    .column("a", Op::Least.of([leader("l"), leader("r")]))
                    .column("b", Op::Greatest.of([leader("l"), leader("r")]))
                    .filter(leader("l").differs_from(leader("r")))
            } else if shorter_side == 0 {
                shorter_and_longer.column("a", leader("l")).column("b", leader("r"))
            } else {
                shorter_and_longer.column("a", leader("r")).column("b", leader("l"))
            });
        }
        Query::union_all(pairs)
    }
}
