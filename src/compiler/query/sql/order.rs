//! ORDER BY and LIMIT, which apply to the answers.

use sqlparser::ast::{self, LimitClause, OrderByKind, OrderBySort};

use super::scope::Scope;
use super::{Binder, Bound, numbered, ordinal};
use crate::base::error::Result;
use crate::base::expr::Expr;
use crate::base::schema::position;
use crate::base::value::Value;
use crate::compiler::query::tree::{Cell, Relation, Sort, SourceId, Term};
use crate::compiler::query::typing::{Type, Typed, collated};

/// The source of the cells that stand for output columns.
const ANSWERS: SourceId = SourceId(usize::MAX);

impl Binder<'_> {
    pub(super) fn order(&mut self, query: &ast::Query, bound: &Bound) -> Result<Vec<Sort>> {
        let Some(order_by) = &query.order_by else { return Ok(Vec::new()) };
        let (OrderByKind::Expressions(keys), None) = (&order_by.kind, &order_by.interpolate) else {
            return Err(self.unsupported(order_by, order_by).help("list the columns to sort by"));
        };
        let answers: Vec<(String, Typed)> = (bound.columns.iter().cloned().enumerate())
            .map(|(index, (name, kind))| (name, Typed { term: Term::cell(Cell { source: ANSWERS, index }), kind }))
            .collect();
        let outputs = match &bound.relation {
            Relation::Select(select) if !self.scopes.is_empty() => select.outputs.as_slice(),
            _ => {
                self.scopes.push(Scope { tables: Vec::new(), aliases: answers.clone() });
                &[]
            }
        };
        keys.iter().map(|key| self.sort(key, &answers, outputs)).collect()
    }

    fn sort(&mut self, written: &ast::OrderByExpr, answers: &[(String, Typed)], outputs: &[Term]) -> Result<Sort> {
        let is_odd = written.with_fill.is_some() || matches!(written.options.sort, Some(OrderBySort::Using(_)));
        self.refuse(&[(is_odd, "this form of ORDER BY")], written)?;
        let (bare, collation) = match &written.expr {
            ast::Expr::Collate { expr, collation } => (&**expr, Some(self.collation(collation)?)),
            other => (other, None),
        };
        let named = match bare {
            ast::Expr::Identifier(name) => position(answers.iter().map(|(name, _)| name.as_str()), &name.value),
            _ => None,
        };
        let mut key = named.map_or_else(|| self.group_expression(bare), |index| Ok(answers[index].1.clone()))?;
        if let Some(position) = ordinal(bare, &key.term) {
            let answer = numbered(answers, position);
            key = answer.ok_or_else(|| self.error(format!("there is no output column {position}"), bare))?.1.clone();
        }
        self.note_text_order(&key.kind);
        let term = collated(key.term, [&Type { collation, ..Type::default() }, &key.kind]);
        let key = over_answers(&term, outputs).ok_or_else(|| {
            self.error("ORDER BY can only use what the query returns", bare)
                .note("answers are sets, so one answer can stand for rows that would sort differently")
                .help("add it to the SELECT list")
        })?;
        let descending = written.options.sort == Some(OrderBySort::Desc);
        Ok(Sort { key, descending, nulls_first: written.options.nulls_first.unwrap_or(!descending) })
    }

    /// The limit and the offset.
    pub(super) fn limit(&mut self, query: &ast::Query) -> Result<(Option<u64>, u64)> {
        let (limit, offset) = match &query.limit_clause {
            None => (None, None),
            Some(LimitClause::OffsetCommaLimit { offset, limit }) => (Some(limit), Some(offset)),
            Some(clause @ LimitClause::LimitOffset { limit, offset, limit_by }) => {
                self.refuse(&[(!limit_by.is_empty(), "LIMIT BY")], clause)?;
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
        };
        // As in SQLite, a negative number means no limit or no offset.
        let mut count = |node: Option<&ast::Expr>| match node.map(|node| (node, self.row_expression(node))) {
            None => Ok(None),
            Some((_, Ok(Typed { term: Term::Literal(Value::Integer(count)), .. }))) => Ok(u64::try_from(count).ok()),
            Some((node, _)) => Err(self.error("LIMIT and OFFSET take a whole number", node)),
        };
        Ok((count(limit)?, count(offset)?.unwrap_or(0)))
    }
}

/// The term as an expression over the outputs, if it is one.
fn over_answers(term: &Term, outputs: &[Term]) -> Option<Expr<usize>> {
    if let Some(index) = outputs.iter().position(|output| output == term) {
        return Some(Expr::Leaf(index));
    }
    match term {
        Term::Literal(value) => Some(Expr::Literal(value.clone())),
        Term::Leaf(_) => term.as_cell().filter(|cell| cell.source == ANSWERS).map(|cell| Expr::Leaf(cell.index)),
        Term::Apply(op, operands) => {
            let operands = operands.iter().map(|operand| over_answers(operand, outputs)).collect::<Option<Vec<_>>>()?;
            Some(op.clone().of(operands)).filter(|key| !key.has_aggregate())
        }
    }
}
