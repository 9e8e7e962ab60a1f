//! Candidate pairs in plain SQL: each leader gets signatures, hashes that include its block, such
//! that similar leaders share one. They are the keys of `similarity::keys`, written out.

use super::Plan;
use super::candidates::Pairing;
use super::measures::{feature_of, reach};
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::value::{Affinity, Value};
use crate::compiler::sql::{Builtin, Query, Select, Sql, column, name};
use crate::similarity::Measure;

/// A text's signatures grow with the cube of its edits. Texts that allow more all share one.
const MOST_EDITS: usize = 10;

fn plus(a: Sql, b: Sql) -> Sql {
    a.arithmetic(Arithmetic::Add, b)
}

fn minus(a: Sql, b: Sql) -> Sql {
    a.arithmetic(Arithmetic::Subtract, b)
}

fn at_most(a: Sql, b: Sql) -> Sql {
    a.compare(Comparison::AtMost, b)
}

fn series(column: &str, from: Sql, to: Sql) -> Select {
    Select::default().column(column, Builtin::Series.of([from, to]))
}

/// The most edits between a text of length `size` and a similar one that is no shorter.
fn edits(measure: &Measure, size: Sql) -> Sql {
    match *measure {
        Measure::Levenshtein(edits) => Sql::integer(edits),
        // A swap is two plain edits.
        Measure::Damerau(edits) => Sql::integer(edits.saturating_mul(2)),
        // The slack keeps rounding from losing an edit.
        Measure::LevenshteinRatio(threshold) => {
            let rate = ((1.0 - threshold) / threshold + 1e-9).min(MOST_EDITS as f64 + 1.0);
            size.arithmetic(Arithmetic::Multiply, Sql::Literal(Value::Real(rate))).cast(Affinity::Integer)
        }
        _ => Sql::integer(0),
    }
}

/// The compared column of one rule's leaders.
struct Driver<'s, 'r> {
    pairing: &'s Pairing<'r>,
    key: &'s str,
}

impl Driver<'_, '_> {
    fn nodes(&self, side: usize) -> Select {
        Select::from(&self.pairing.nodes[side], "n")
    }

    /// The leader and the keys of its block, to carry through a subquery.
    fn owners(&self, side: usize) -> Select {
        self.nodes(side).keep(["leader"]).keep(self.pairing.blocks().map(|block| &self.pairing.keys[block]))
    }

    fn length(&self) -> Sql {
        Sql::call("length", [name(self.key)])
    }

    fn signed(&self, rows: Select, parts: impl IntoIterator<Item = Sql>) -> Select {
        let block = self.pairing.blocks().map(|block| name(&self.pairing.keys[block]));
        rows.column("leader", column("n", "leader")).column("signature", Builtin::Hash.of(block.chain(parts)))
    }

    /// The text itself, and the text less each one of its characters.
    fn deletions(&self, side: usize) -> Select {
        let gap = Builtin::Series.of([Sql::integer(0), self.length()]);
        let gaps = self.owners(side).keep([self.key]).column("gap", gap);
        let before = Builtin::Substring.of([name(self.key), Sql::integer(1), name("gap")]);
        let after = Builtin::Suffix.of([name(self.key), plus(name("gap"), Sql::integer(2))]);
        self.signed(Select::from(gaps, "n"), [Op::Concat.of([before, after])])
    }

    /// The interval as wide as the reach that holds the point, and the one before. A value that is
    /// no point stands for itself.
    fn intervals(&self, side: usize, reach: &Sql, is_zero: bool) -> Query {
        let point = || name(&feature_of(self.key));
        let points = || self.nodes(side).filter(point().not_null());
        let itself = self.signed(self.nodes(side).filter(point().null()), [name(self.key)]);
        if is_zero {
            return Query::union_all([self.signed(points(), [point()]), itself]);
        }
        let below = Builtin::Difference.of([point(), Builtin::Remainder.of([point(), reach.clone()])]);
        let start = Builtin::ToExact.of([below]);
        let previous = Builtin::ToExact.of([Builtin::Difference.of([start.clone(), reach.clone()])]);
        Query::union_all([self.signed(points(), [start]), self.signed(points(), [previous]), itself])
    }

    /// Each part of each length of text, with the places where it can lie in a longer text.
    /// `similarity::segments` says why no pair is lost.
    fn cuts(&self, measure: &Measure, most: usize) -> Select {
        let sizes = (0..self.pairing.rule.sides()).map(|side| self.nodes(side).column("size", self.length()));
        let sizes = Select::from(Query::union_all(sizes).distinct(), "lengths")
            .keep(["size"])
            .column("edits", edits(measure, name("size")));
        let boundary = |part: Sql| {
            let parts = plus(name("edits"), Sql::integer(1));
            part.arithmetic(Arithmetic::Multiply, name("size")).arithmetic(Arithmetic::Divide, parts)
        };
        let (start, end) = (boundary(name("part")), boundary(plus(name("part"), Sql::integer(1))));
        let (zero, most) = (|| Sql::integer(0), most.min(MOST_EDITS) as i64);
        let is_possible = Sql::all([
            at_most(name("edits"), Sql::integer(most)),
            at_most(Sql::call("abs", [name("shift")]), name("part")),
            at_most(Sql::call("abs", [minus(name("extra"), name("shift"))]), minus(name("edits"), name("part"))),
            at_most(zero(), plus(start.clone(), name("shift"))),
        ]);
        Select::from(sizes, "sizes")
            .join(series("part", zero(), Sql::integer(most)), "parts", [])
            .join(series("extra", zero(), Sql::integer(most)), "extras", [])
            .join(series("shift", Sql::integer(-most), Sql::integer(most)), "shifts", [])
            .keep(["size", "part"])
            .column("longer", plus(name("size"), name("extra")))
            .column("place", plus(plus(start.clone(), name("shift")), Sql::integer(1)))
            .column("width", minus(end, start))
            .column("unmoved", Sql::all([name("extra").equals(zero()), name("shift").equals(zero())]))
            .filter(Builtin::Holds.of([is_possible]))
    }

    /// A text's own parts, or with `probing` the places where a shorter text's parts can lie in it.
    fn parts(&self, side: usize, measure: &Measure, cuts: &str, probing: bool) -> Query {
        let mut rows = self.nodes(side).join(cuts, "cuts", [name("longer").equals(self.length())]);
        if !probing {
            rows = rows.filter(Builtin::Holds.of([name("unmoved")]));
        }
        let part = Builtin::Substring.of([name(self.key), name("place"), name("width")]);
        let mut signed = vec![self.signed(rows, [name("size"), name("part"), part])];
        if matches!(measure, Measure::LevenshteinRatio(_)) {
            let uncut = self.nodes(side).filter(edits(measure, self.length()).above(Sql::integer(MOST_EDITS)));
            signed.push(self.signed(uncut, [Sql::integer(0)]));
        }
        Query::union_all(signed)
    }
}

/// The leaders `l` and `r` that share a signature.
fn sharing(left: &str, right: &str) -> Select {
    Select::from(left, "l").join(right, "r", [column("r", "signature").equals(column("l", "signature"))])
}

fn as_pair(joined: Select, ends: [&str; 2]) -> Select {
    joined.column("a", column(ends[0], "leader")).column("b", column(ends[1], "leader"))
}

impl Plan<'_> {
    /// The matching leaders, among the candidates that the condition `driver` proposes.
    pub(super) fn by_signatures(&mut self, pairing: &Pairing<'_>, condition: usize) -> Select {
        let (driver, measure) = (Driver { pairing, key: &pairing.keys[condition] }, pairing.measure(condition));
        let candidates = match (measure, reach(measure)) {
            (_, Some(reach)) => {
                let is_zero = matches!(measure, Measure::Within(0.0) | Measure::Days(0, _));
                self.sharing_any(pairing, |side| driver.intervals(side, &reach, is_zero))
            }
            (Measure::Jaccard(share) | Measure::Trigram(share), _) => self.sharing_rare_tokens(&driver, *share),
            (Measure::Levenshtein(1) | Measure::Damerau(1), _) if pairing.blocks().next().is_none() => {
                self.sharing_any(pairing, |side| driver.deletions(side).into())
            }
            _ => match edits(measure, Sql::NULL) {
                Sql::Literal(Value::Integer(most)) if most > MOST_EDITS as i64 => {
                    return pairing.verified(pairing.all_pairs(), None);
                }
                Sql::Literal(Value::Integer(most)) => self.sharing_parts(&driver, measure, most as usize),
                _ => self.sharing_parts(&driver, measure, MOST_EDITS),
            },
        };
        self.checked_candidates(pairing, candidates.distinct())
    }

    /// For signatures that are the same on both sides.
    fn sharing_any(&mut self, pairing: &Pairing<'_>, signed: impl Fn(usize) -> Query) -> Query {
        let sides: Vec<String> =
            (0..pairing.rule.sides()).map(|side| self.step(pairing.stem, "signatures", signed(side))).collect();
        let once = pairing.rule.is_symmetric().then(|| column("l", "leader").below(column("r", "leader")));
        as_pair(sharing(&sides[0], &sides[sides.len() - 1]), ["l", "r"]).filter(Sql::all(once)).into()
    }

    fn sharing_rare_tokens(&mut self, driver: &Driver<'_, '_>, share: f64) -> Query {
        let pairing = driver.pairing;
        let tokens = (0..pairing.rule.sides()).map(|side| {
            let token = Builtin::Elements.of([name(&feature_of(driver.key))]);
            driver.nodes(side).column("side", Sql::integer(side)).keep(["leader"]).column("token", token)
        });
        let (ranked, is_rare) = self.ranked(pairing.stem, Query::union_all(tokens), share);
        self.sharing_any(pairing, |side| {
            let is_wanted = Sql::all([column("r", "side").equals(Sql::integer(side)), is_rare.clone()]);
            let rarest = driver.nodes(side).join(&ranked, "r", [column("r", "leader").equals(column("n", "leader"))]);
            driver.signed(rarest.filter(Builtin::Holds.of([is_wanted])), [name("token")]).into()
        })
    }

    fn sharing_parts(&mut self, driver: &Driver<'_, '_>, measure: &Measure, most: usize) -> Query {
        let (pairing, stem) = (driver.pairing, driver.pairing.stem);
        let cuts = self.step(stem, "cuts", driver.cuts(measure, most));
        let direction = |shorter: usize| {
            let own = self.inline(stem, "parts", driver.parts(shorter, measure, &cuts, false));
            let joined = sharing(&own, &self.inline(stem, "probes", driver.parts(1 - shorter, measure, &cuts, true)));
            if !pairing.rule.is_symmetric() {
                return as_pair(joined, [["l", "r"], ["r", "l"]][shorter]);
            }
            let leaders = || ["l", "r"].map(|side| column(side, "leader"));
            (joined.column("a", Op::Least.of(leaders())).column("b", Op::Greatest.of(leaders())))
                .filter(Op::Compare(Comparison::NotEqual).of(leaders()))
        };
        Query::union_all((0..pairing.rule.sides()).map(direction))
    }
}
