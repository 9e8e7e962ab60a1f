//! EXISTS, IN, and subqueries that stand for a value.

use sqlparser::ast::{self, Expr as Node, InTarget};

use super::{Binder, Bound};
use crate::base::error::Result;
use crate::base::expr::Op;
use crate::base::words::counted;
use crate::compiler::query::tree::{Cut, Leaf, Relation, Term};
use crate::compiler::query::typing::{Type, Typed, collated};

impl Binder<'_> {
    pub(super) fn exists(&mut self, subquery: &ast::Query) -> Result<Term> {
        let mut relation = self.subquery(subquery)?.relation;
        if let Relation::Select(select) = &mut relation
            && select.grouping.is_none()
            && select.cut.is_none()
        {
            (select.outputs, select.distinct) = (vec![Term::integer(1)], false);
        }
        Ok(Term::Leaf(Leaf::Exists(relation)))
    }

    pub(super) fn membership(&mut self, needle: &Node, target: &InTarget, whole: &Node) -> Result<Term> {
        let needle = self.expression(needle)?;
        let kind = needle.kind.clone();
        match target {
            InTarget::List(items) if items.is_empty() => Ok(Term::any([])),
            InTarget::List(items) => {
                let items = items.iter().map(|item| self.compared_with(item, &needle)).collect::<Result<Vec<_>>>()?;
                // SQLite takes a list of one constant for `=`, and only then does an item's collation count.
                let listed = match items.as_slice() {
                    [only] if only.term.leaves().is_empty() => only.kind.clone(),
                    _ => Type::default(),
                };
                let refusal = items.iter().try_for_each(|item| kind.refuse_equality_with(&item.kind));
                refusal.map_err(|error| error.at(&self.place(ast::Spanned::span(whole))))?;
                self.remarks.on_equality(&kind);
                // One notice is enough for a long list.
                let noticed = self.remarks.notices.len();
                for item in &items {
                    if self.remarks.notices.len() == noticed {
                        self.remarks.on_code(item, &kind);
                        self.remarks.on_timestamp(item, &kind);
                    }
                }
                // The items of a list have no affinity of their own.
                let converted = |item: Typed| Typed::new(item.term, item.kind.yields).converted_for(&kind);
                Ok(Op::InList
                    .of([collated(needle.term, [&kind, &listed])].into_iter().chain(items.into_iter().map(converted))))
            }
            InTarget::Subquery(subquery) => {
                let (mut relation, listed) = self.one_column(subquery)?;
                self.remarks.on_equality(&kind);
                self.remarks.on_equality(&listed);
                // A conversion must not change which rows a LIMIT counts as distinct.
                if relation.arms().iter().any(|arm| arm.cut.is_some()) {
                    relation = self.wrapped(relation, whole)?.into();
                }
                for arm in relation.arms_mut() {
                    arm.outputs[0] = Typed { term: arm.outputs[0].clone(), kind: listed.clone() }.converted_for(&kind);
                }
                let needle = collated(needle.converted_for(&listed), [&kind, &listed]);
                self.refuse(&[(needle.has_window(), "a window function before IN and a subquery")], whole)?;
                let test = Term::Leaf(Leaf::In(Box::new(needle.clone()), relation));
                // Walks do not enter a leaf, so an aggregate must also stand outside it to be seen.
                Ok(if needle.has_aggregate() { needle.null().not_null().choose(test, Term::NULL) } else { test })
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

    pub(super) fn scalar_subquery(&mut self, subquery: &ast::Query) -> Result<Typed> {
        let (relation, kind) = self.one_column(subquery)?;
        let mut select = match relation {
            Relation::Select(select) => *select,
            combined => self.wrapped(combined, subquery)?,
        };
        if !select.uses.is_empty() && select.grouping.as_ref().is_none_or(|grouping| !grouping.keys.is_empty()) {
            // SQLite takes the first row.
            let cut = select.cut.get_or_insert(Cut { order: Vec::new(), counts: Vec::new() });
            cut.counts.resize(cut.counts.len().max(1), Term::integer(1));
        }
        let relation = select.into();
        Ok(Typed { term: Term::Leaf(Leaf::Scalar(relation)), kind: Type { collation: None, ..kind } })
    }
}
