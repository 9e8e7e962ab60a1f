//! The operators against SQLite itself, on values of every kind.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::sample::select;

use super::evaluator::{Batch, BatchValues, CellBinding, Evaluator};
use crate::base::column::Column;
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::seeded::seeded;
use crate::base::value::{Affinity, Value};
use crate::base::watch::Watch;
use crate::compiler::query::{Cell, SourceId, Term};

fn value() -> impl Strategy<Value = Value> {
    let integers = [0, 1, -1, 2, 7, -7, i64::MAX, i64::MIN, (1 << 53) + 1].map(Value::Integer);
    let reals = [0.0, 1.0, -2.5, 0.5, 9_007_199_254_740_992.0, f64::INFINITY].map(Value::Real);
    let texts =
        ["", "a", "A", "a ", "ab", "aXb", "abab", "é", "É", "1", "a\0b", "A\0c"].map(|text| Value::Text(text.into()));
    let others = vec![Value::Null, Value::Null, Value::Blob(b"a".into())];
    prop_oneof![3 => select(integers.to_vec()), 2 => select(reals.to_vec()), 2 => select(texts.to_vec()), 1 => select(others)]
}

fn cell(index: usize) -> Cell {
    Cell { source: SourceId(0), index }
}

fn term() -> impl Strategy<Value = Term> {
    use Arithmetic::*;
    use Comparison::*;
    let literal =
        || value().prop_filter("it can be printed", |value| !value.to_string().contains('\0')).prop_map(Term::Literal);
    let leaf = prop_oneof![3 => (0..3usize).prop_map(|index| Term::cell(cell(index))), 1 => literal()];
    leaf.prop_recursive(2, 12, 3, move |inner| {
        let comparisons = || select(vec![Equal, NotEqual, Less, AtMost, Greater, AtLeast, Same]).prop_map(Op::Compare);
        let unary = [Op::Not, Op::IsNull, Op::IsTrue, Op::Negate, Op::Unconverted, Op::AsNumber, Op::Call("typeof")];
        let binary = [Add, Subtract, Multiply, Divide, Remainder].map(Op::Arithmetic).into_iter();
        let binary = select(binary.chain([Op::And, Op::Or, Op::Coalesce]).collect::<Vec<_>>());
        let patterns = select(vec!["a", "a%", "%B", "%a%b%", "a%a%", "ab%ab", "%", "", "%%x%"]);
        let two = || prop::array::uniform2(inner.clone());
        prop_oneof![
            (select(unary.to_vec()), inner.clone()).prop_map(|(op, only)| op.of([only])),
            (prop_oneof![binary, comparisons()], two()).prop_map(|(op, operands)| op.of(operands)),
            (comparisons(), select(vec!["NOCASE", "RTRIM"]), 0..3usize, 0..3usize).prop_map(
                |(op, name, left, right)| {
                    op.of([Op::Collate(name.to_owned()).of([Term::cell(cell(left))]), Term::cell(cell(right))])
                }
            ),
            (two(), inner.clone()).prop_map(|([test, then], otherwise)| test.choose(then, otherwise)),
            (inner.clone(), prop::collection::vec(literal(), 0..4))
                .prop_map(|(needle, list)| Op::InList.of([needle].into_iter().chain(list))),
            (inner.clone(), patterns).prop_map(|(text, pattern)| Op::Like.of([text, Term::text(pattern)])),
            inner.clone().prop_map(|only| Op::Unconverted.of([only.cast(Affinity::Real)])),
        ]
    })
}

#[test]
fn an_operator_gives_what_sqlite_gives() {
    let mut runner = proptest::test_runner::TestRunner::new(seeded(1500));
    let answered = std::cell::Cell::new(0);
    let empty = Evaluator::new(&Watch::default());
    let compare = |(term, rows): (Term, [[Value; 3]; 4])| {
        let mut evaluator = empty.clone();
        for index in 0..3 {
            let cells = Arc::new(Column::from_iter(rows.iter().map(|row| row[index].borrowed())));
            evaluator.bindings.insert(cell(index), CellBinding { table: 0, cells, affinity: Affinity::Any });
        }
        let expected = evaluator.ask_sqlite(&term, &Batch::of(0, vec![0, 1, 2, 3], 1)).unwrap();
        for row in 0..4 {
            let values = evaluator.values(&term, &Batch::of(0, vec![row as u32], 1)).unwrap();
            answered.set(answered.get() + usize::from(matches!(values, BatchValues::Borrowed(_))));
            prop_assert_eq!(values.get(0).owned(), expected.get(row).owned(), "row {}", row);
        }
        Ok(())
    };
    runner.run(&(term(), prop::array::uniform4(prop::array::uniform3(value()))), compare).unwrap();
    assert!(answered.get() > 2 * runner.config().cases as usize, "{} were answered without SQLite", answered.get());
}
