//! WITH queries that read themselves.

use sqlparser::ast::{self, SetExpr, TableFactor};

use super::{Binder, Bound};
use crate::base::error::Result;
use crate::compiler::query::tree::{Recursion, Select};

/// As in SQLite, the word RECURSIVE decides nothing: the last select of a union must name the query.
pub fn is_recursive(cte: &ast::Cte) -> bool {
    let SetExpr::SetOperation { right, op: ast::SetOperator::Union, .. } = &*cte.query.body else { return false };
    let SetExpr::Select(last) = &**right else { return false };
    let joined = last.from.iter().flat_map(|item| item.joins.iter().map(|join| &join.relation).chain([&item.relation]));
    joined.into_iter().any(|factor| match factor {
        TableFactor::Table { name, .. } => matches!(name.0.as_slice(),
            [ast::ObjectNamePart::Identifier(own)] if own.value.eq_ignore_ascii_case(&cte.alias.name.value)),
        _ => false,
    })
}

fn first_arm(body: &SetExpr) -> &SetExpr {
    if let SetExpr::SetOperation { left, .. } = body { first_arm(left) } else { body }
}

impl Binder<'_> {
    /// Reads the recursive WITH query at this position among those in sight.
    pub(super) fn recursive(&mut self, position: usize, cte: &ast::Cte) -> Result<Bound> {
        let (query, in_sight) = (&*cte.query, self.ctes.len());
        let Some((limit, offset)) = self.limit(query)? else {
            return Err(self.unsupported("a computed LIMIT in a recursive WITH query", query));
        };
        self.refuse(
            &[(query.order_by.is_some() || offset > 0, "ORDER BY or OFFSET in a recursive WITH query")],
            query,
        )?;
        self.open(query)?;
        let mut columns = self.deeper(query, 4, |binder| binder.body(first_arm(&query.body)))?.columns;
        self.rename(&mut columns, &cte.alias)?;
        // Later rows can hold values of any type.
        for (_, kind) in &mut columns {
            *kind = kind.as_column();
            kind.yields = Default::default();
        }
        let name = format!("{} (recursion {})", cte.alias.name.value, self.uses.count);
        self.ctes[position].itself = Some((name.clone(), columns));
        let bound = self.deeper(query, 4, |binder| binder.body(&query.body))?;
        self.ctes[position].itself = None;
        self.ctes.truncate(in_sight);
        let select = Select { recursion: Some(Recursion { name, limit }), ..self.wrapped(bound.relation, query)? };
        Ok(Bound { relation: select.into(), ..bound })
    }
}
