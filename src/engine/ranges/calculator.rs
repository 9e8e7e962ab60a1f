//! Computes an expression over inputs that may be known only by their bounds.
//!
//! In `ROUND(SUM(age) / COUNT(*), 1)`, let the sum be 70 to 76 and the count 3. Interval arithmetic bounds the
//! quotient, and SQLite rounds each end of that. SQLite also computes every part whose inputs are known exactly.

use std::cell::RefCell;

use foldhash::HashMap;
use rusqlite::{Connection, params_from_iter};

use super::intervals::{apply, is_numeric};
use crate::base::bounds::Bounds;
use crate::base::error::Result;
use crate::base::expr::{Arithmetic, Expr, Op};
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::sql::{Dialect, Select, Statement, name};
use crate::io::dataset::Doing;

/// Its leaves are the positions of its inputs.
pub type Calculation = Expr<usize>;

pub struct Calculator<'c> {
    connection: &'c Connection,
    /// The SQL of each calculation so far, by its address. They all outlive the calculator.
    statements: RefCell<HashMap<*const Calculation, String>>,
}

/// Whether it rounds its first operand in some way, and so never falls as that grows.
fn is_rounding(op: &Op) -> bool {
    matches!(op, Op::Call("round" | "sign") | Op::Cast(Affinity::Integer | Affinity::Real))
}

/// Whether the result is sure to reach its bounds if the inputs reach theirs. It must be monotone in the one input that
/// varies. `SUM(x) / COUNT(x)` is not: the greatest sum need not come with the least count.
pub fn keeps_bounds_tight(calculation: &Calculation, inputs: &[Bounds]) -> bool {
    let Expr::Apply(op, operands) = calculation else { return true };
    let varies = |part: &Calculation| part.leaves().into_iter().any(|input| inputs[*input].only().is_none());
    let is_monotone = match op {
        Op::Arithmetic(Arithmetic::Divide) => !varies(&operands[1]),
        Op::Arithmetic(_) | Op::Negate | Op::Unconverted => true,
        _ => is_rounding(op),
    };
    let varying: Vec<&Calculation> = operands.iter().filter(|operand| varies(operand)).collect();
    match varying.as_slice() {
        [] => true,
        [only] => is_monotone && keeps_bounds_tight(only, inputs),
        _ => false,
    }
}

impl<'c> Calculator<'c> {
    pub fn new(connection: &'c Connection) -> Self {
        Self { connection, statements: RefCell::default() }
    }

    /// `None` if nothing is known of the result.
    pub fn bounds(&self, calculation: &'c Calculation, inputs: &[Bounds]) -> Result<Option<Bounds>> {
        let (op, operands) = match calculation {
            Expr::Leaf(input) => return Ok(Some(inputs[*input].clone())),
            Expr::Literal(value) => return Ok(Some(Bounds::of(value.borrowed()))),
            // The comparison above it would not go by the order of bounds.
            Expr::Apply(Op::Collate(_), _) => return Ok(None),
            Expr::Apply(op, operands) => (op, operands),
        };
        let exact_inputs: Option<Vec<ValueRef<'_>>> =
            calculation.leaves().into_iter().map(|input| inputs[*input].only()).collect();
        if let Some(values) = exact_inputs {
            let mut statements = self.statements.borrow_mut();
            let sql = statements.entry(calculation).or_insert_with(|| sql_of(calculation));
            return self.ask_sqlite(sql, &values).map(Some);
        }
        let operands = operands.iter().map(|operand| self.bounds(operand, inputs)).collect::<Result<Vec<_>>>()?;
        if is_rounding(op) { self.round_both_ends(op, &operands) } else { Ok(apply(op, &operands)) }
    }

    fn round_both_ends(&self, op: &Op, operands: &[Option<Bounds>]) -> Result<Option<Bounds>> {
        let Some(number) = operands[0].as_ref().filter(|bounds| is_numeric(bounds)) else { return Ok(None) };
        let digits: Option<Vec<ValueRef<'_>>> = operands[1..].iter().map(|operand| operand.as_ref()?.only()).collect();
        let Some(digits) = digits else { return Ok(None) };

        let sql = sql_of(&op.clone().of((0..operands.len()).map(Expr::Leaf)));
        let mut result = Bounds { may_be_null: number.may_be_null, ..Bounds::EMPTY };
        for end in number.ends() {
            result.join(&self.ask_sqlite(&sql, &[&[end], digits.as_slice()].concat())?);
        }
        Ok(Some(result))
    }

    fn ask_sqlite(&self, sql: &str, parameters: &[ValueRef<'_>]) -> Result<Bounds> {
        let mut statement = self.connection.prepare_cached(sql).doing("run the query")?;
        statement
            .query_row(params_from_iter(parameters), |row| Ok(Bounds::of(row.get_ref(0)?.into())))
            .doing("run the query")
    }
}

/// A statement with a parameter for each leaf, in order.
fn sql_of(calculation: &Calculation) -> String {
    // A select needs a column even if there is no leaf.
    let mut columns = vec!["1".to_owned()];
    let result = calculation.map(&mut |_| {
        let column = format!("c{}", columns.len());
        columns.push(format!("? AS {column}"));
        name(&column)
    });
    let body = Statement::new(Vec::new(), Select::of("given").column("result", result)).text(Dialect::Sqlite);
    format!("WITH given AS (SELECT {}) {body}", columns.join(", "))
}
