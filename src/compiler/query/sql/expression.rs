//! Reads an expression: literals, CASE and casts here, and the rest through its neighbours.

use sqlparser::ast::{self, Expr as Node, Spanned};

use super::Binder;
use crate::base::error::Result;
use crate::base::expr::{Comparison, Op};
use crate::base::value::{Affinity, Value};
use crate::compiler::query::tree::Term;
use crate::compiler::query::typing::{Collation, Type, Typed, Yields, number, weight};

/// The most levels of operators. A subquery counts as four.
const MOST_DEPTH: usize = 200;
const HEAVIEST_TERM: usize = 1_000_000;

pub fn truth(term: Term, negated: bool) -> Typed {
    Typed::new(if negated { !term } else { term }, Yields::Number)
}

impl Binder<'_> {
    /// An expression over one row.
    pub(super) fn row_expression(&mut self, node: &Node) -> Result<Typed> {
        self.with_aggregates(false, node)
    }

    /// An expression that may hold aggregates.
    pub(super) fn group_expression(&mut self, node: &Node) -> Result<Typed> {
        self.with_aggregates(true, node)
    }

    fn with_aggregates(&mut self, allowed: bool, node: &Node) -> Result<Typed> {
        let before = std::mem::replace(&mut self.aggregates, allowed);
        let typed = self.expression(node);
        self.aggregates = before;
        typed
    }

    pub(super) fn deeper<T>(
        &mut self,
        node: &impl Spanned,
        levels: usize,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.depth + levels > MOST_DEPTH {
            return Err(self.error(format!("the query is more than {MOST_DEPTH} operators deep here"), node));
        }
        self.depth += levels;
        let result = read(self);
        self.depth -= levels;
        result
    }

    pub(super) fn expression(&mut self, node: &Node) -> Result<Typed> {
        let earlier = self.written.take();
        let mut typed = self.deeper(node, 1, |binder| binder.operation(node))?;
        let written = typed.kind.collation.clone().filter(|own| own.written).or(self.written.take());
        typed.kind.collation = written.clone().or(typed.kind.collation);
        self.written = earlier.or(written);
        if weight(&typed.term) > HEAVIEST_TERM {
            return Err(self.error("this expression is too large", node).help("split the query"));
        }
        Ok(typed)
    }

    pub(super) fn apply<'n>(
        &mut self,
        op: Op,
        yields: Yields,
        nodes: impl IntoIterator<Item = &'n Node>,
    ) -> Result<Typed> {
        let operands = nodes.into_iter().map(|node| self.expression(node)).collect::<Result<Vec<_>>>()?;
        Ok(Typed::new(op.of(operands.into_iter().map(|operand| operand.term)), yields))
    }

    fn operation(&mut self, node: &Node) -> Result<Typed> {
        let is_null = |binder: &mut Self, operand: &Node| binder.expression(operand).map(|operand| operand.term.null());
        match node {
            Node::Identifier(name) => self.column(name),
            Node::CompoundIdentifier(parts) => self.qualified_column(parts, node),
            Node::Nested(inner) => self.expression(inner),
            Node::Value(value) => self.literal(&value.value, node),
            Node::UnaryOp { op, expr } => self.unary(*op, expr, node),
            Node::BinaryOp { left, op, right } => self.binary(left, op, right, node),
            Node::IsNull(operand) | Node::IsUnknown(operand) => Ok(truth(is_null(self, operand)?, false)),
            Node::IsNotNull(operand) | Node::IsNotUnknown(operand) => Ok(truth(is_null(self, operand)?, true)),
            Node::IsTrue(operand) | Node::IsNotTrue(operand) => {
                Ok(truth(self.is(true, operand)?, matches!(node, Node::IsNotTrue(_))))
            }
            Node::IsFalse(operand) | Node::IsNotFalse(operand) => {
                Ok(truth(self.is(false, operand)?, matches!(node, Node::IsNotFalse(_))))
            }
            Node::IsNotDistinctFrom(left, right) | Node::IsDistinctFrom(left, right) => {
                Ok(truth(self.same(left, right, node)?, matches!(node, Node::IsDistinctFrom(..))))
            }
            Node::Between { expr, negated, low, high } => {
                let from = self.comparison(Comparison::AtLeast, expr, low, node)?;
                Ok(truth(Term::all([from, self.comparison(Comparison::AtMost, expr, high, node)?]), *negated))
            }
            Node::Like { negated, any: false, expr, pattern, escape_char } => {
                self.refuse_bare_comparison(pattern)?;
                let text = self.expression(expr)?;
                let pattern = self.compared_with(pattern, &text)?;
                let escape = escape_char.as_deref().map(|escape| self.expression(escape)).transpose()?;
                Ok(truth(Op::Like.of([text, pattern].into_iter().chain(escape).map(|operand| operand.term)), *negated))
            }
            Node::In { expr, target, negated, global: false } => {
                Ok(truth(self.membership(expr, target, node)?, *negated))
            }
            Node::Exists { subquery, negated } => Ok(truth(self.exists(subquery)?, *negated)),
            Node::Subquery(subquery) => self.scalar_subquery(subquery),
            Node::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            Node::Cast { kind: ast::CastKind::Cast, expr, data_type, format: None } => {
                let affinity = Affinity::of_declared(&data_type.to_string());
                let Typed { term, kind } = self.expression(expr)?;
                self.remarks.on_cast(&kind, &data_type.to_string());
                let kind = Type { collation: kind.collation, ..Type::with_affinity(affinity) };
                Ok(Typed { term: term.cast(affinity), kind })
            }
            Node::Collate { expr, collation } => {
                let mut typed = self.expression(expr)?;
                typed.kind.collation = Some(self.collation(collation)?);
                Ok(typed)
            }
            _ => self.call(node),
        }
    }

    pub(super) fn collation(&self, name: &ast::ObjectName) -> Result<Collation> {
        let written = self.simple_name(name)?.text.to_ascii_uppercase();
        if !["BINARY", "NOCASE", "RTRIM"].contains(&written.as_str()) {
            return Err(self.unsupported(format!("collation {name}"), name).help("use BINARY, NOCASE or RTRIM"));
        }
        Ok(Collation { name: written, written: true })
    }

    fn literal(&self, value: &ast::Value, node: &Node) -> Result<Typed> {
        let wrong = || self.unsupported(format!("the literal `{value}`"), node);
        Ok(match value {
            ast::Value::Null => Typed::literal(Value::Null),
            ast::Value::Boolean(true) => truth(Term::all([]), false),
            ast::Value::Boolean(false) => truth(Term::any([]), false),
            ast::Value::SingleQuotedString(text) => Typed::literal(Value::Text(text.clone())),
            ast::Value::Number(digits, false) => Typed::literal(number(&digits.replace('_', "")).ok_or_else(wrong)?),
            ast::Value::HexStringLiteral(digits) if self.place(node.span()).text().starts_with('0') => {
                Typed::literal(Value::Integer(u64::from_str_radix(digits, 16).map_err(|_| wrong())?.cast_signed()))
            }
            ast::Value::HexStringLiteral(digits) => {
                let byte = |at: usize| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
                let bytes = (0..digits.len()).step_by(2).map(byte).collect::<Option<_>>();
                Typed::literal(Value::Blob(bytes.ok_or_else(wrong)?))
            }
            ast::Value::Placeholder(_) => return Err(self.unsupported("a parameter", node).help("write its value")),
            _ => return Err(wrong()),
        })
    }

    fn case(&mut self, operand: Option<&Node>, branches: &[ast::CaseWhen], otherwise: Option<&Node>) -> Result<Typed> {
        let (mut pairs, mut results) = (Vec::new(), Vec::new());
        for ast::CaseWhen { condition, result } in branches {
            let holds = match operand {
                Some(operand) => self.comparison(Comparison::Equal, operand, condition, condition)?,
                None => self.expression(condition)?.term,
            };
            let result = self.expression(result)?;
            pairs.push((holds, result.term.clone()));
            results.push(result);
        }
        let otherwise = otherwise.map_or(Ok(Typed::literal(Value::Null)), |node| self.expression(node))?;
        results.push(otherwise.clone());
        Ok(Typed {
            term: Term::case(pairs, otherwise.term),
            kind: Type::passing_on(&results, Yields::common(&results)),
        })
    }
}
