//! Operators, literals and subqueries in expressions.

use sqlparser::ast::{self, BinaryOperator as Binary, Expr as Node, InTarget, Spanned, UnaryOperator as Unary};

use super::{Binder, Bound, unnested};
use crate::base::error::{Error, Result};
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::value::{Affinity, Value};
use crate::base::words::counted;
use crate::query::tree::{Leaf, Relation, Term};
use crate::query::typing::{Collation, Type, Typed, Yields, collated, compare, number, weight};

/// The most levels of operators. A subquery counts as four.
const MOST_DEPTH: usize = 200;
const HEAVIEST_TERM: usize = 1_000_000;

fn truth(term: Term, negated: bool) -> Typed {
    Typed::new(if negated { !term } else { term }, Yields::Number)
}

/// Whether the term can only be 1, 0 or NULL.
fn is_truth(term: &Term) -> bool {
    use Op::{And, Compare, Glob, InList, IsNull, IsTrue, Like, Not, Or};
    matches!(
        term,
        Term::Apply(And | Or | Not | Compare(_) | IsNull | IsTrue | InList | Like | Glob, _)
            | Term::Leaf(Leaf::Exists(_) | Leaf::In(..))
    )
}

/// SQLite reads `a IS NULL + 1` as `a IS (NULL + 1)`, and sqlparser does not.
fn ends_in_is(node: &Node) -> bool {
    use Node::{IsFalse, IsNotFalse, IsNotNull, IsNotTrue, IsNull, IsTrue};
    matches!(node, IsNull(_) | IsNotNull(_) | IsTrue(_) | IsNotTrue(_) | IsFalse(_) | IsNotFalse(_))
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
                let operands = [&**expr, &**pattern].into_iter().chain(escape_char.as_deref());
                Ok(truth(self.apply(Op::Like, Yields::Number, operands)?.term, *negated))
            }
            Node::In { expr, target, negated, global: false } => {
                Ok(truth(self.membership(expr, target, node)?, *negated))
            }
            Node::Exists { subquery, negated } => {
                let mut relation = self.subquery(subquery)?.relation;
                if let Relation::Select(select) = &mut relation
                    && select.grouping.is_none()
                {
                    (select.outputs, select.distinct) = (vec![Term::integer(1)], false);
                }
                Ok(truth(Term::Leaf(Leaf::Exists(relation)), *negated))
            }
            Node::Subquery(subquery) => self.scalar_subquery(subquery),
            Node::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            Node::Cast { kind: ast::CastKind::Cast, expr, data_type, format: None } => {
                let affinity = Affinity::of_declared(&data_type.to_string());
                let Typed { term, kind } = self.expression(expr)?;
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

    fn unary(&mut self, op: Unary, operand: &Node, node: &Node) -> Result<Typed> {
        let Typed { term, kind } = self.expression(operand)?;
        Ok(match (op, term) {
            (Unary::Not, term) => truth(term, true),
            (Unary::Plus, term) => Typed { term: Op::Unconverted.of([term]), kind: Type { affinity: None, ..kind } },
            (Unary::Minus, Term::Literal(Value::Integer(whole))) if whole != i64::MIN => {
                Typed::literal(Value::Integer(-whole))
            }
            (Unary::Minus, term) => Typed::new(Op::Negate.of([term]), Yields::Number),
            _ => return Err(self.unsupported(format!("the operator {op}"), node)),
        })
    }

    fn binary(&mut self, left: &Node, op: &Binary, right: &Node, node: &Node) -> Result<Typed> {
        let comparison = |binder: &mut Self, how| Ok(truth(binder.comparison(how, left, right, node)?, false));
        let arithmetic = |binder: &mut Self, how| binder.apply(Op::Arithmetic(how), Yields::Number, [left, right]);
        if ends_in_is(left)
            && !matches!(
                op,
                Binary::And | Binary::Or | Binary::Eq | Binary::NotEq | Binary::Is | Binary::IsNot | Binary::Glob
            )
        {
            return Err(self.unclear(node));
        }
        match op {
            Binary::And | Binary::Or => {
                // Walked in a loop, so that a long list of conditions does not count as deep.
                let (mut operands, mut rest) = (vec![right], left);
                while let Node::BinaryOp { left, op: same, right } = rest
                    && same == op
                {
                    operands.push(right);
                    rest = left;
                }
                let nodes = operands.into_iter().chain([rest]).rev();
                let terms = nodes.map(|node| Ok(self.expression(node)?.term)).collect::<Result<Vec<_>>>()?;
                let joined = if *op == Binary::And { Term::all(terms) } else { Term::any(terms) };
                // Of `5 AND TRUE` only the 5 is left, but it comes to 1.
                Ok(truth(if is_truth(&joined) { joined } else { !!joined }, false))
            }
            Binary::Eq => comparison(self, Comparison::Equal),
            Binary::NotEq => comparison(self, Comparison::NotEqual),
            Binary::Lt => comparison(self, Comparison::Less),
            Binary::LtEq => comparison(self, Comparison::AtMost),
            Binary::Gt => comparison(self, Comparison::Greater),
            Binary::GtEq => comparison(self, Comparison::AtLeast),
            Binary::Is | Binary::IsNot => Ok(truth(self.same(left, right, node)?, *op == Binary::IsNot)),
            Binary::Plus => arithmetic(self, Arithmetic::Add),
            Binary::Minus => arithmetic(self, Arithmetic::Subtract),
            Binary::Multiply => arithmetic(self, Arithmetic::Multiply),
            Binary::Divide => arithmetic(self, Arithmetic::Divide),
            Binary::Modulo => arithmetic(self, Arithmetic::Remainder),
            Binary::Glob => {
                self.refuse_bare_comparison(right)?;
                self.apply(Op::Glob, Yields::Number, [left, right])
            }
            Binary::StringConcat => {
                // SQLite binds `||` tighter than `*`, and sqlparser does not.
                if let Node::BinaryOp { op: Binary::Multiply | Binary::Divide | Binary::Modulo, .. } = left {
                    return Err(self.unclear(node));
                }
                self.apply(Op::Concat, Yields::Text, [left, right])
            }
            _ => Err(self.unsupported(format!("the operator {op}"), node)),
        }
    }

    fn unclear(&self, node: &Node) -> Error {
        self.error("engines differ on what comes first here", node).help("add parentheses")
    }

    /// `IS TRUE` or `IS FALSE`.
    fn is(&mut self, truth: bool, operand: &Node) -> Result<Term> {
        let term = self.expression(operand)?.term;
        Ok(Op::IsTrue.of([if truth { term } else { !term }]))
    }

    /// With TRUE or FALSE on its right, SQLite tests for that, however the operator is spelled.
    fn same(&mut self, left: &Node, right: &Node, whole: &Node) -> Result<Term> {
        self.refuse_bare_comparison(right)?;
        let mut bare = unnested(right);
        while let Node::Collate { expr, .. } = bare {
            bare = unnested(expr);
        }
        match bare {
            Node::Value(ast::ValueWithSpan { value: ast::Value::Boolean(truth), .. }) => self.is(*truth, left),
            _ => self.comparison(Comparison::Same, left, right, whole),
        }
    }

    /// SQLite reads `a LIKE b = c` from the left, and sqlparser from the right.
    fn refuse_bare_comparison(&self, right: &Node) -> Result<()> {
        match right {
            Node::BinaryOp { op: Binary::Eq | Binary::NotEq, .. }
            | Node::Between { .. }
            | Node::In { .. }
            | Node::Like { .. } => Err(self.unclear(right)),
            _ => Ok(()),
        }
    }

    pub(super) fn comparison(&mut self, how: Comparison, left: &Node, right: &Node, whole: &Node) -> Result<Term> {
        let (left, right) = (self.expression(left)?, self.expression(right)?);
        compare(how, left, right).map_err(|error| error.at(&self.place(whole.span())))
    }

    fn membership(&mut self, needle: &Node, target: &InTarget, whole: &Node) -> Result<Term> {
        let needle = self.expression(needle)?;
        let kind = needle.kind.clone();
        match target {
            InTarget::List(items) if items.is_empty() => Ok(Term::any([])),
            InTarget::List(items) => {
                let items = items.iter().map(|item| self.expression(item)).collect::<Result<Vec<_>>>()?;
                // SQLite takes a list of one constant for `=`, and only then does an item's collation count.
                let listed = match items.as_slice() {
                    [only] if only.term.leaves().is_empty() => only.kind.clone(),
                    _ => Type::default(),
                };
                // The items of a list have no affinity of their own.
                let converted = |item: Typed| Typed::new(item.term, item.kind.yields).converted_for(&kind);
                Ok(Op::InList
                    .of([collated(needle.term, [&kind, &listed])].into_iter().chain(items.into_iter().map(converted))))
            }
            InTarget::Subquery(subquery) => {
                let (mut relation, listed) = self.one_column(subquery)?;
                for arm in relation.arms_mut() {
                    arm.outputs[0] = Typed { term: arm.outputs[0].clone(), kind: listed.clone() }.converted_for(&kind);
                }
                let needle = collated(needle.converted_for(&listed), [&kind, &listed]);
                Ok(Term::Leaf(Leaf::In(Box::new(needle), relation)))
            }
            _ => Err(self.unsupported(format!("IN {target}"), whole).help("write a list or a subquery in parentheses")),
        }
    }

    fn one_column(&mut self, subquery: &ast::Query) -> Result<(Relation, Type)> {
        let Bound { relation, mut columns, last_collation } = self.subquery(subquery)?;
        if columns.len() != 1 {
            let message = format!("this subquery returns {} where one is needed", counted(columns.len(), "column"));
            return Err(self.error(message, subquery));
        }
        Ok((relation, Type { collation: last_collation, ..columns.remove(0).1 }))
    }

    fn scalar_subquery(&mut self, subquery: &ast::Query) -> Result<Typed> {
        let (relation, kind) = self.one_column(subquery)?;
        let has_one_row = matches!(&relation, Relation::Select(select)
            if select.uses.is_empty() || select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty()));
        if !has_one_row {
            return Err(self
                .unsupported("a subquery that may return several rows, used as a value,", subquery)
                .note("which row SQLite would take depends on their order")
                .help("use IN, EXISTS or a join, or an aggregate such as MIN"));
        }
        Ok(Typed { term: Term::Leaf(Leaf::Scalar(relation)), kind: Type { collation: None, ..kind } })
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
        Ok(Typed::new(Term::case(pairs, otherwise.term), Yields::common(&results)))
    }
}
