//! Computes an expression over inputs that may be known only by their bounds. SQLite computes all that is known exactly.

use std::cell::RefCell;

use foldhash::HashMap;
use rusqlite::{Connection, params_from_iter};

use super::arithmetic::{applied, is_numeric};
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
    texts: RefCell<HashMap<*const Calculation, String>>,
}

/// Whether it never falls as its first operand grows.
fn is_rounding(op: &Op) -> bool {
    matches!(op, Op::Call("round" | "sign") | Op::Cast(Affinity::Integer | Affinity::Real))
}

/// Whether the result is sure to reach its bounds if the inputs reach theirs: it must move one way with just one of them.
pub fn keeps_tight(calculation: &Calculation, inputs: &[Bounds]) -> bool {
    let is_open = |part: &&Calculation| part.leaves().into_iter().any(|input| inputs[*input].only().is_none());
    let Expr::Apply(op, operands) = calculation else { return true };
    let is_monotone = match op {
        Op::Arithmetic(Arithmetic::Divide) => !is_open(&&operands[1]),
        _ => is_rounding(op) || matches!(op, Op::Arithmetic(_) | Op::Negate | Op::Unconverted),
    };
    match operands.iter().filter(is_open).collect::<Vec<_>>().as_slice() {
        [] => true,
        [only] => is_monotone && keeps_tight(only, inputs),
        _ => false,
    }
}

impl<'c> Calculator<'c> {
    pub fn new(connection: &'c Connection) -> Self {
        Self { connection, texts: RefCell::default() }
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
        if let Some(known) =
            calculation.leaves().into_iter().map(|input| inputs[*input].only()).collect::<Option<Vec<_>>>()
        {
            let text = || self.texts.borrow_mut().entry(calculation).or_insert_with(|| text(calculation)).clone();
            return self.run(&text(), &known).map(Some);
        }
        let operands = operands.iter().map(|operand| self.bounds(operand, inputs)).collect::<Result<Vec<_>>>()?;
        if is_rounding(op) { self.rounded(op, &operands) } else { Ok(applied(op, &operands)) }
    }

    fn rounded(&self, op: &Op, operands: &[Option<Bounds>]) -> Result<Option<Bounds>> {
        let rest: Option<Vec<ValueRef<'_>>> = operands[1..].iter().map(|operand| operand.as_ref()?.only()).collect();
        let (Some(own), Some(rest)) = (operands[0].as_ref().filter(|own| is_numeric(own)), rest) else {
            return Ok(None);
        };
        let text = text(&op.clone().of((0..operands.len()).map(Expr::Leaf)));
        let mut result = Bounds { may_be_null: own.may_be_null, ..Bounds::EMPTY };
        for end in own.ends() {
            result.join(&self.run(&text, &[&[end], rest.as_slice()].concat())?);
        }
        Ok(Some(result))
    }

    fn run(&self, text: &str, values: &[ValueRef<'_>]) -> Result<Bounds> {
        let mut statement = self.connection.prepare_cached(text).doing("run the query")?;
        statement
            .query_row(params_from_iter(values), |row| Ok(Bounds::of(row.get_ref(0)?.into())))
            .doing("run the query")
    }
}

/// A statement with a parameter for each leaf, in order.
fn text(calculation: &Calculation) -> String {
    let mut given = vec!["1".to_owned()];
    let value = calculation.map(&mut |_| {
        given.push(format!("? AS c{}", given.len()));
        name(&format!("c{}", given.len() - 1))
    });
    let body = Statement::new(Vec::new(), Select::of("given").column("result", value)).text(Dialect::Sqlite);
    format!("WITH given AS (SELECT {}) {body}", given.join(", "))
}
