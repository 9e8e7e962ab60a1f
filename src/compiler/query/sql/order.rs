//! ORDER BY and LIMIT.

use sqlparser::ast::{self, LimitClause, OrderByKind, OrderBySort};

use super::{Binder, Bound, numbered, ordinal};
use crate::base::error::Result;
use crate::base::expr::{Expr, Op};
use crate::base::schema::position;
use crate::base::value::Value;
use crate::compiler::query::tree::{Cell, Cut, Leaf, Origin, Relation, Select, Sort, SourceId, Term};
use crate::compiler::query::typing::{Type, Typed, collated};

/// The source of the cells that stand for output columns.
const ANSWERS: SourceId = SourceId(usize::MAX);

/// Whether it descends, and whether NULL comes first.
fn direction(written: &ast::OrderByExpr) -> (bool, bool) {
    let descending = written.options.sort == Some(OrderBySort::Desc);
    (descending, written.options.nulls_first.unwrap_or(!descending))
}

fn reads_answers_inside(leaf: &Leaf) -> bool {
    leaf.relation().is_some() && Term::Leaf(leaf.clone()).free_cells().iter().any(|cell| cell.source == ANSWERS)
}

fn sort_key(term: Term, written: &ast::OrderByExpr) -> Term {
    let (descending, nulls_first) = direction(written);
    Op::SortKey { descending, nulls_first }.of([term])
}

impl Binder<'_> {
    /// The order of the answers. What it needs and they do not hold becomes a further output.
    pub(super) fn order(&mut self, query: &ast::Query, bound: &mut Bound) -> Result<Vec<Sort>> {
        let keys = self.keys(query, bound)?;
        let mut none = Vec::new();
        let outputs = match &mut bound.relation {
            Relation::Select(select) if keys.is_empty() => return Ok(inherited_order(select)),
            Relation::Select(select) => &mut select.outputs,
            Relation::Combine(..) => &mut none,
        };
        let mut order = Vec::new();
        for (term, written) in keys {
            let key = match over_answers(&term, outputs) {
                Some(key) => key,
                None if outputs.is_empty() => {
                    return Err(self.error("after a set operation, ORDER BY can only use what it returns", written));
                }
                None => hidden(with_outputs(&term, outputs), outputs),
            };
            let (descending, nulls_first) = direction(written);
            order.push(Sort { key, descending, nulls_first });
        }
        Ok(order)
    }

    /// A subquery with its ORDER BY and LIMIT.
    pub(super) fn cut(&mut self, query: &ast::Query, bound: Bound) -> Result<Bound> {
        let (keys, counts) = (self.keys(query, &bound)?, self.counts(query)?);
        if keys.is_empty() && counts.is_empty() {
            return Ok(bound);
        }
        let mut select = match bound.relation {
            Relation::Select(select) => *select,
            combined => self.wrapped(combined, query)?,
        };
        let order = keys.iter().map(|(term, written)| sort_key(with_outputs(term, &select.outputs), written)).collect();
        select.cut = Some(Cut { order, counts });
        Ok(Bound { relation: select.into(), ..bound })
    }

    /// The ORDER BY of a window or an aggregate, which knows no outputs.
    pub(super) fn sort_keys(&mut self, keys: &[ast::OrderByExpr]) -> Result<Vec<Term>> {
        let key = |written: &ast::OrderByExpr| {
            let Typed { term, kind } = self.expression(&written.expr)?;
            self.remarks.on_order(&kind);
            Ok(sort_key(collated(term, [&kind; 2]), written))
        };
        keys.iter().map(key).collect()
    }

    fn keys<'q>(&mut self, query: &'q ast::Query, bound: &Bound) -> Result<Vec<(Term, &'q ast::OrderByExpr)>> {
        let Some(order_by) = &query.order_by else { return Ok(Vec::new()) };
        let (OrderByKind::Expressions(keys), None) = (&order_by.kind, &order_by.interpolate) else {
            return Err(self.unsupported(order_by, order_by).help("list the columns to sort by"));
        };
        let answers: Vec<(String, Typed)> = (bound.columns.iter().cloned().enumerate())
            .map(|(index, (name, kind))| (name, Typed { term: Term::cell(Cell { source: ANSWERS, index }), kind }))
            .collect();
        if self.scope().aliases.is_empty() {
            self.scope().aliases.clone_from(&answers);
        }
        let is_grouped = matches!(&bound.relation, Relation::Select(select) if select.grouping.is_some());
        let key = |written: &'q ast::OrderByExpr| match self.key(written, &answers)? {
            term if term.has_aggregate() && !is_grouped => {
                Err(self.error("an aggregate cannot stand here", written).help("add GROUP BY"))
            }
            term if term.leaves().into_iter().any(reads_answers_inside) => {
                Err(self.error("after a set operation, ORDER BY can only use what it returns", written))
            }
            term => Ok((term, written)),
        };
        keys.iter().map(key).collect()
    }

    fn key(&mut self, written: &ast::OrderByExpr, answers: &[(String, Typed)]) -> Result<Term> {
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
        self.remarks.on_order(&key.kind);
        Ok(collated(key.term, [&Type { collation, ..Type::default() }, &key.kind]))
    }

    /// The limit and the offset, unless one of them has to be computed.
    pub(super) fn limit(&mut self, query: &ast::Query) -> Result<Option<(Option<u64>, u64)>> {
        // As in SQLite, a negative number means no limit or no offset.
        let number = |term: &Term| match term {
            Term::Literal(Value::Integer(count)) => Some(u64::try_from(*count).ok()),
            _ => None,
        };
        let numbers: Option<Vec<Option<u64>>> = self.counts(query)?.iter().map(number).collect();
        Ok(numbers.map(|numbers| (numbers.first().copied().flatten(), numbers.get(1).copied().flatten().unwrap_or(0))))
    }

    /// As in [`Cut`].
    fn counts(&mut self, query: &ast::Query) -> Result<Vec<Term>> {
        let (limit, offset) = match &query.limit_clause {
            None => (None, None),
            Some(LimitClause::OffsetCommaLimit { offset, limit }) => (Some(limit), Some(offset)),
            Some(clause @ LimitClause::LimitOffset { limit, offset, limit_by }) => {
                self.refuse(&[(!limit_by.is_empty(), "LIMIT BY")], clause)?;
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
        };
        // They can read no column.
        let scopes = std::mem::take(&mut self.scopes);
        let mut count = |node: &ast::Expr| match self.row_expression(node)?.term {
            Term::Literal(value) if !matches!(value, Value::Integer(_)) => {
                Err(self.error("LIMIT and OFFSET take a whole number", node))
            }
            term => Ok(term),
        };
        let [limit, offset] = [limit, offset].map(|node| node.map(&mut count).transpose());
        self.scopes = scopes;
        let (limit, offset) = (limit?, offset?);
        Ok(limit.or(offset.as_ref().map(|_| Term::integer(-1))).into_iter().chain(offset).collect())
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
            Some(op.clone().of(operands)).filter(|key| !key.has_aggregate() && !key.has_window())
        }
    }
}

/// The term with each output column replaced by its expression.
fn with_outputs(term: &Term, outputs: &[Term]) -> Term {
    term.map(&mut |leaf| match leaf {
        Leaf::Cell(Cell { source: ANSWERS, index }) => outputs[*index].clone(),
        other => Term::Leaf(other.clone()),
    })
}

/// Adds an output for a term to sort by. The collation stays with the key.
fn hidden(term: Term, outputs: &mut Vec<Term>) -> Expr<usize> {
    if let Term::Apply(collate @ Op::Collate(_), operands) = &term {
        return collate.clone().of([hidden(operands[0].clone(), outputs)]);
    }
    outputs.push(term);
    Expr::Leaf(outputs.len() - 1)
}

/// As in SQLite, a select that only passes on the rows of a sorted subquery keeps their order.
pub(super) fn inherited_order(select: &mut Select) -> Vec<Sort> {
    let passes_on = select.grouping.is_none() && !select.has_window();
    let ([table], true) = (select.uses.as_mut_slice(), passes_on) else { return Vec::new() };
    let Origin::Derived(Relation::Select(inner)) = &mut table.origin else { return Vec::new() };
    let mut order = Vec::new();
    for key in inner.cut.iter().flat_map(|cut| &cut.order) {
        let Term::Apply(Op::SortKey { descending, nulls_first }, operands) = key else { continue };
        let within = match over_answers(&operands[0], &inner.outputs) {
            Some(within) => within,
            // A further column would change which rows are distinct.
            None if inner.distinct => break,
            None => hidden(operands[0].clone(), &mut inner.outputs),
        };
        let term = within.map(&mut |index| Term::cell(Cell { source: table.id, index: *index }));
        let key = over_answers(&term, &select.outputs).unwrap_or_else(|| hidden(term, &mut select.outputs));
        order.push(Sort { key, descending: *descending, nulls_first: *nulls_first });
    }
    order
}
