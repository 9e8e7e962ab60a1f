//! Operators with one or two operands. Where sqlparser and SQLite rank them differently, parentheses are asked for.

use sqlparser::ast::{self, BinaryOperator as Binary, Expr as Node, Spanned, UnaryOperator as Unary};

use super::expression::truth;
use super::{Binder, unnested};
use crate::base::error::{Error, Result};
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::{Affinity, Value};
use crate::base::words::clipped;
use crate::compiler::query::tree::{Leaf, Term};
use crate::compiler::query::typing::{Type, Typed, Yields, compare};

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
    pub(super) fn unary(&mut self, op: Unary, operand: &Node, node: &Node) -> Result<Typed> {
        let Typed { term, kind } = self.expression(operand)?;
        Ok(match (op, term) {
            (Unary::Not, term) => truth(term, true),
            (Unary::Plus, term) => Typed { term: Op::Unconverted.of([term]), kind: Type { affinity: None, ..kind } },
            (Unary::Minus, Term::Literal(Value::Integer(whole))) if whole != i64::MIN => {
                Typed::literal(Value::Integer(-whole))
            }
            (Unary::Minus, term) => {
                self.use_as_number(&kind, "negate this", operand)?;
                Typed::new(Op::Negate.of([term]), Yields::Number)
            }
            _ => return Err(self.unsupported(format!("the operator {op}"), node)),
        })
    }

    pub(super) fn binary(&mut self, left: &Node, op: &Binary, right: &Node, node: &Node) -> Result<Typed> {
        let comparison = |binder: &mut Self, how| Ok(truth(binder.comparison(how, left, right, node)?, false));
        let arithmetic = |binder: &mut Self, how| {
            let terms = [binder.number(left)?, binder.number(right)?];
            Ok(Typed::new(Op::Arithmetic(how).of(terms), Yields::Number))
        };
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

    /// An operand of arithmetic.
    fn number(&mut self, node: &Node) -> Result<Term> {
        let Typed { term, kind } = self.expression(node)?;
        self.use_as_number(&kind, "calculate with this", node).map(|()| term)
    }

    /// Refuses a column that only looks numeric, and warns of any other column of text.
    pub(super) fn use_as_number(&mut self, kind: &Type, doing: &str, node: &Node) -> Result<()> {
        kind.refuse_as_number(doing).map_err(|error| error.at(&self.place(node.span())))?;
        self.note_text(kind, node, "is used as a number, so only the digits at its start count");
        Ok(())
    }

    fn note_text(&mut self, kind: &Type, node: &Node, consequence: &str) {
        if kind.affinity == Some(Affinity::Text) {
            let message = format!("`{}` is text but {consequence}", clipped(&node.to_string(), 60));
            let notice =
                Notice::new(NoticeKind::Meaning, message).help("to read it as a number, write CAST(... AS REAL)");
            self.remarks.add(notice);
        }
    }

    fn unclear(&self, node: &Node) -> Error {
        self.error("engines differ on what comes first here", node).help("add parentheses")
    }

    /// `IS TRUE` or `IS FALSE`.
    pub(super) fn is(&mut self, truth: bool, operand: &Node) -> Result<Term> {
        let term = self.expression(operand)?.term;
        Ok(Op::IsTrue.of([if truth { term } else { !term }]))
    }

    /// With TRUE or FALSE on its right, SQLite tests for that, however the operator is spelled.
    pub(super) fn same(&mut self, left: &Node, right: &Node, whole: &Node) -> Result<Term> {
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
    pub(super) fn refuse_bare_comparison(&self, right: &Node) -> Result<()> {
        match right {
            Node::BinaryOp { op: Binary::Eq | Binary::NotEq, .. }
            | Node::Between { .. }
            | Node::In { .. }
            | Node::Like { .. } => Err(self.unclear(right)),
            _ => Ok(()),
        }
    }

    pub(super) fn comparison(&mut self, how: Comparison, left: &Node, right: &Node, whole: &Node) -> Result<Term> {
        let nodes = [left, right];
        let (left, right) = if self.is_quoted_text(left) {
            let right = self.expression(right)?;
            (self.compared_with(left, &right)?, right)
        } else {
            let left = self.expression(left)?;
            let right = self.compared_with(right, &left)?;
            (left, right)
        };
        for (node, (one, other)) in nodes.into_iter().zip([(&left.kind, &right.kind), (&right.kind, &left.kind)]) {
            if how.orders() && other.yields == Yields::Number && other.affinity.is_none() {
                self.note_text(one, node, "is compared with a number, so \"9\" counts as more than 10");
            }
        }
        self.remarks.on_comparison(how, &left, &right);
        compare(how, left, right).map_err(|error| error.at(&self.place(whole.span())))
    }
}
