//! SQLite's own conversions and collations: how to ask for one, and when one comes unasked.

use super::tree::{Atom, Sql};
use crate::base::expr::Op;
use crate::base::value::Affinity;

/// The first of these casts that equals the value, or else the value. Comparing with a cast
/// converts the other side, but only if all of it is a number.
pub fn as_first_equal(value: &Sql, casts: &[Affinity]) -> Sql {
    let casts = casts.iter().map(|affinity| value.clone().cast(*affinity));
    Sql::case(casts.map(|cast| (cast.clone().equals(value.clone()), cast)), value.clone())
}

/// [`Op::Stored`] in plain SQL.
pub fn stored(value: &Sql, affinity: Affinity) -> Sql {
    match affinity {
        Affinity::Any => value.clone(),
        Affinity::Text => {
            let is_blob = Sql::call("typeof", [value.clone()]).equals(Sql::text("blob"));
            is_blob.choose(value.clone(), value.clone().cast(Affinity::Text))
        }
        Affinity::Real => as_first_equal(value, &[Affinity::Real]),
        Affinity::Integer | Affinity::Numeric => as_first_equal(value, &[Affinity::Integer, Affinity::Numeric]),
    }
}

/// Whether SQLite would give the text that `op` yields a collation from one of its operands. In our
/// tree, a COLLATE belongs to the one comparison that it stands in.
pub fn inherits_collation(op: &Op, operands: &[Sql]) -> bool {
    yields_text(op) && operands.iter().any(passes_on_collation)
}

fn yields_text(op: &Op) -> bool {
    matches!(op, Op::Case | Op::Coalesce | Op::Concat | Op::Call(_) | Op::Cast(Affinity::Text))
}

/// Whether a COLLATE inside it would also count for whatever reads it.
pub fn passes_on_collation(expr: &Sql) -> bool {
    match expr {
        Sql::Apply(Op::Collate(name), _) => name != "BINARY",
        // Those that yield text are printed with COLLATE BINARY, which stops it.
        Sql::Apply(op, operands) => !yields_text(op) && operands.iter().any(passes_on_collation),
        Sql::Leaf(Atom::In(needles, _)) => needles.iter().any(passes_on_collation),
        Sql::Leaf(_) | Sql::Literal(_) => false,
    }
}
