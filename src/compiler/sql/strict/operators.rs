//! Operators, aggregates and the atoms that the plan uses.

use super::comparisons::truth;
use super::convert::{real, unrounded};
use super::{Kind, Typed, Typer};
use crate::base::error::{Error, Result};
use crate::base::expr::{Aggregate, Arithmetic, Op};
use crate::base::missing::BLANKS;
use crate::base::value::Value;
use crate::base::words::hexadecimal;
use crate::compiler::sql::tree::Window;
use crate::compiler::sql::{Atom, Builtin, Characters, Sql};

/// Some operations repeat their operands, so nesting them doubles the SQL at each level.
const HEAVIEST: usize = 1_000_000;

/// An integer in 64 bits, so that arithmetic on it has SQLite's range.
pub fn wide(integer: Sql) -> Sql {
    match integer {
        Sql::Apply(Op::Arithmetic(_), _) | Sql::Leaf(Atom::Builtin(Builtin::ToInteger | Builtin::Quotient, _)) => {
            integer
        }
        narrow => Builtin::ToInteger.of([narrow]),
    }
}

/// SQLite divides by zero into NULL.
fn divisor(number: Sql) -> Sql {
    match number {
        Sql::Literal(Value::Integer(constant)) if constant != 0 => number,
        _ => Sql::call("nullif", [number, Sql::integer(0)]),
    }
}

impl Typer<'_> {
    pub(super) fn expr(&mut self, expr: &Sql) -> Result<Typed> {
        match expr {
            Sql::Literal(Value::Null) => Ok(Kind::Null.holding(Sql::NULL)),
            Sql::Literal(Value::Integer(_)) => Ok(Kind::Integer.holding(expr.clone())),
            Sql::Literal(Value::Real(number)) => Ok(Kind::Real.holding(real(*number))),
            Sql::Literal(Value::Text(_)) => Ok(Kind::Text.holding(expr.clone())),
            Sql::Literal(Value::Blob(bytes)) => {
                Ok(Kind::Blob.holding(Builtin::FromHex.of([Sql::text(hexadecimal(bytes))])))
            }
            Sql::Leaf(atom) => self.atom(atom),
            Sql::Apply(op, operands) => match self.applied(op, operands)? {
                typed if typed.sql.weight() > HEAVIEST => {
                    Err(Error::input(format!("an expression is too large for {}", self.dialect))
                        .help("nest fewer calls"))
                }
                typed => Ok(typed),
            },
        }
    }

    fn atom(&mut self, atom: &Atom) -> Result<Typed> {
        Ok(match atom {
            Atom::Column { table, name } => self.column(table.as_deref(), name)?,
            Atom::Exists(query) => Kind::Truth.holding(Sql::exists(self.query(query)?.0)),
            Atom::Scalar(query) => {
                let (query, kinds) = self.query(query)?;
                kinds.first().unwrap_or(&Kind::Integer).holding(Sql::scalar(query))
            }
            Atom::In(needles, query) => Kind::Truth.holding(self.in_query(needles, query)?),
            Atom::Window(window) => {
                let Typed { sql: function, kind } = self.expr(&window.function)?;
                let mut key = |key: &Sql| if key.is_sort_key() { Ok(self.expr(key)?.sql) } else { self.sort_key(key) };
                let mut keys = |keys: &[Sql]| keys.iter().map(&mut key).collect::<Result<Vec<_>>>();
                let window = Window { function, partition: keys(&window.partition)?, order: keys(&window.order)? };
                kind.holding(with_cast_outside(&window))
            }
            Atom::Blank(value) => Kind::Truth.holding(match self.value(value)? {
                Typed { sql, kind: Kind::Text } => Builtin::IsBlank.of([sql, self.blanks()]),
                other => other.sql.null(),
            }),
            Atom::Fail(message) => Kind::Null.holding(Builtin::Fail.of([Sql::text(format!("resolq: {message}"))])),
            Atom::Builtin(builtin, arguments) => self.builtin(*builtin, arguments)?,
        })
    }

    fn blanks(&self) -> Sql {
        Builtin::Table(Characters::Blanks).of([match self.dialect.can().compiles_patterns_per_row {
            true => Builtin::FromCodes.of(BLANKS.into_iter().flatten().map(|blank| Sql::integer(blank as u32))),
            false => Sql::text(format!("^{}*$", self.dialect.class(&BLANKS))),
        }])
    }

    fn applied(&mut self, op: &Op, operands: &[Sql]) -> Result<Typed> {
        Ok(match op {
            Op::And | Op::Or if operands.is_empty() => Kind::Truth.holding(truth(*op == Op::And)),
            Op::And | Op::Or | Op::Not => Kind::Truth.holding(op.clone().of(self.conditions(operands)?)),
            Op::IsTrue => Kind::Truth.holding(Builtin::Holds.of(self.conditions(operands)?)),
            Op::IsNull => Kind::Truth.holding(self.expr(&operands[0])?.sql.null()),
            Op::Compare(how) => Kind::Truth.holding(self.comparison(*how, &operands[0], &operands[1])?),
            Op::InList => Kind::Truth.holding(self.in_list(&operands[0], &operands[1..])?),
            Op::Like => Kind::Truth.holding(self.like(operands)?),
            Op::Over { .. } => return Err(self.dialect.cannot("a window function")),
            Op::SortKey { .. } => Kind::Null.holding(op.clone().of([self.sort_key(&operands[0])?])),
            Op::Glob => return Err(self.dialect.cannot("GLOB").help("use LIKE, substr or instr")),
            Op::Arithmetic(operation) => {
                let [left, right] = [self.value(&operands[0])?, self.value(&operands[1])?];
                self.arithmetic(*operation, self.number(left)?, self.number(right)?)?
            }
            Op::Negate => {
                let operand = self.value(&operands[0])?;
                let Typed { sql, kind } = self.number(operand)?;
                kind.holding(Op::Negate.of([if kind == Kind::Integer { wide(sql) } else { sql }]))
            }
            Op::Concat => Kind::Text.holding(Op::Concat.of(self.texts(operands)?)),
            Op::Case => self.case(operands)?,
            Op::Coalesce | Op::Least | Op::Greatest => {
                let values = self.values(operands)?;
                let (values, kind) = self.all_unified(values)?;
                let sorted = values.iter().map(|value| kind.holding(value.clone()).bytewise());
                kind.holding(match op {
                    Op::Least => Sql::call("least", sorted),
                    Op::Greatest => Sql::call("greatest", sorted),
                    _ => Op::Coalesce.of(values),
                })
            }
            Op::Cast(affinity) => self.value(&operands[0]).and_then(|operand| self.cast(operand, *affinity))?,
            Op::AsNumber => self.value(&operands[0]).and_then(|operand| self.as_number(operand))?,
            Op::Stored(affinity) => self.value(&operands[0]).and_then(|operand| self.stored(operand, *affinity))?,
            Op::Unconverted => self.expr(&operands[0])?,
            Op::Collate(name) if name == "BINARY" => match self.value(&operands[0])? {
                Typed { sql, kind: Kind::Text } => Kind::Text.holding(Builtin::Uncollated.of([sql])),
                other => other,
            },
            Op::Collate(name) => return Err(self.dialect.cannot(format!("the collation {name} outside a comparison"))),
            Op::Call(name) => self.function(name, operands)?,
            Op::Aggregate { function, distinct } => self.aggregate(*function, *distinct, operands.first())?,
        })
    }

    pub(super) fn texts(&mut self, operands: &[Sql]) -> Result<Vec<Sql>> {
        self.values(operands)?.into_iter().map(|operand| self.text(operand)).collect()
    }

    fn case(&mut self, operands: &[Sql]) -> Result<Typed> {
        let (mut conditions, mut results) = (Vec::new(), Vec::new());
        for part in operands.chunks(2) {
            if let [condition, _] = part {
                conditions.push(self.condition(condition)?);
            }
            results.push(self.value(&part[part.len() - 1])?);
        }
        let (mut results, kind) = self.all_unified(results)?;
        let otherwise = results.pop().unwrap_or(Sql::NULL);
        Ok(kind.holding(Sql::case(conditions.into_iter().zip(results), otherwise)))
    }

    fn arithmetic(&self, operation: Arithmetic, left: Typed, right: Typed) -> Result<Typed> {
        if (left.kind, right.kind) == (Kind::Integer, Kind::Integer) {
            return Ok(Kind::Integer.holding(match operation {
                Arithmetic::Divide => Builtin::Quotient.of([wide(left.sql), divisor(right.sql)]),
                Arithmetic::Remainder => wide(left.sql).arithmetic(operation, divisor(right.sql)),
                _ => wide(left.sql).arithmetic(operation, right.sql),
            }));
        }
        let kind = if [left.kind, right.kind].contains(&Kind::Real) { Kind::Real } else { Kind::Mixed };
        match (operation, kind) {
            (Arithmetic::Remainder, _) => {
                Err(self.dialect.cannot("% on numbers that may have fractions").help("CAST them to INTEGER"))
            }
            (Arithmetic::Divide, Kind::Mixed) => Err(self
                .dialect
                .cannot("this division")
                .note("SQLite drops the remainder in those rows where both numbers happen to be whole")
                .help("CAST one side to REAL, or write a constant as 2.0")),
            (Arithmetic::Divide, _) => Ok(kind.holding(left.real().arithmetic(operation, divisor(right.real())))),
            (_, Kind::Real) => Ok(kind.holding(left.real().arithmetic(operation, right.real()))),
            _ => {
                let were_exact = left.kind != Kind::Mixed && right.kind != Kind::Mixed;
                let [left, right] = [left, right].map(|operand| match (&operand.sql, operand.kind) {
                    (Sql::Literal(Value::Integer(small)), _) if i32::try_from(*small).is_ok() => operand.real(),
                    (_, Kind::Mixed) => operand.sql,
                    _ => unrounded(operand.real()),
                });
                let result = left.arithmetic(operation, right);
                Ok(kind.holding(if were_exact { unrounded(result) } else { result }))
            }
        }
    }

    fn aggregate(&mut self, function: Aggregate, distinct: bool, operand: Option<&Sql>) -> Result<Typed> {
        let Some(operand) = operand else { return Ok(Kind::Integer.holding(Sql::count_rows())) };
        let operand = self.value(operand)?.definite();
        let (kind, of) = (operand.kind, |operand: Sql| Op::Aggregate { function, distinct }.of([operand]));
        Ok(match (function, kind) {
            (Aggregate::Listing(name), _) => return Err(self.dialect.cannot(format!("the function `{name}`"))),
            (Aggregate::Count, _) => Kind::Integer.holding(of(operand.sql)),
            (Aggregate::Min, Kind::Blob | Kind::Uuid) => kind.holding(Builtin::LeastBytes.of([operand.sql])),
            (Aggregate::Max, Kind::Blob | Kind::Uuid) => kind.holding(Builtin::GreatestBytes.of([operand.sql])),
            (Aggregate::Min | Aggregate::Max, _) => kind.holding(of(operand.bytewise())),
            (Aggregate::Sum, Kind::Integer) => kind.holding(Builtin::ToInteger.of([of(operand.sql)])),
            (Aggregate::Sum, Kind::Decimal(digits)) => Kind::Decimal(digits.widest()).holding(of(operand.sql)),
            (Aggregate::Sum, _) => kind.holding(of(self.number(operand)?.sql)),
            (Aggregate::Avg, _) => Kind::Real.holding(of(self.number(operand)?.real())),
        })
    }
}

/// `OVER` must follow its aggregate, so the cast of a sum goes round both.
fn with_cast_outside(window: &Window) -> Sql {
    let over =
        |function: &Sql| Sql::Leaf(Atom::Window(Box::new(Window { function: function.clone(), ..window.clone() })));
    match &window.function {
        Sql::Leaf(Atom::Builtin(Builtin::ToInteger, sum)) => Builtin::ToInteger.of(sum.iter().map(over)),
        function => over(function),
    }
}
