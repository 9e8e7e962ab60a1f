//! Queries, set operations and selects.

use sqlparser::ast::{self, GroupByExpr, SelectItem, SetExpr, SetOperator, SetQuantifier, Spanned};

use super::from::{WithQuery, has_right_join};
use super::order::inherited_order;
use super::scope::{Scope, VisibleColumn};
use super::{Binder, Bound, numbered, ordinal};
use crate::base::error::Result;
use crate::base::expr::Op;
use crate::base::words::counted;
use crate::compiler::query::tree::{Combine, Grouping, Origin, Query, Relation, Select, Term};
use crate::compiler::query::typing::{Type, Typed, Yields};

const MOST_ARMS: usize = 200;

type Outputs = Vec<(String, Typed)>;

impl Binder<'_> {
    pub(super) fn outermost(&mut self, query: &ast::Query) -> Result<Query> {
        self.open(query)?;
        let mut bound = self.open_body(&query.body)?;
        let names = bound.columns.iter().map(|(name, _)| name.clone()).collect();
        let Some((limit, offset)) = self.limit(query)? else {
            // A computed limit, as for a median, counts rows as SQLite does.
            let relation = self.cut(query, bound)?.relation;
            let mut select = self.wrapped(relation, query)?;
            return Ok(Query { order: inherited_order(&mut select), ..Query::new(select.into(), names) });
        };
        let order = self.order(query, &mut bound)?;
        Ok(Query { order, limit, offset, ..Query::new(bound.relation, names) })
    }

    /// A select's scope stays open, so that ORDER BY can read its tables.
    fn open_body(&mut self, body: &SetExpr) -> Result<Bound> {
        if let SetExpr::Select(select) = body {
            return self.select(select);
        }
        let bound = self.body(body)?;
        self.scopes.push(Scope::default());
        Ok(bound)
    }

    pub(super) fn subquery(&mut self, query: &ast::Query) -> Result<Bound> {
        let (ctes, aggregates, written) = (self.ctes.len(), self.aggregates, self.written.take());
        let depth = self.scopes.len();
        let read = |binder: &mut Self| binder.open_body(&query.body).and_then(|bound| binder.cut(query, bound));
        let bound = self.open(query).and_then(|()| self.deeper(query, 4, read));
        self.scopes.truncate(depth);
        self.ctes.truncate(ctes);
        (self.aggregates, self.written) = (aggregates, written);
        bound
    }

    /// Checks a query's clauses and brings its WITH queries into sight.
    pub(super) fn open(&mut self, query: &ast::Query) -> Result<()> {
        let ast::Query { with, fetch, locks, for_clause, settings, format_clause, pipe_operators, .. } = query;
        let clauses = [
            (fetch.is_some(), "FETCH"),
            (!locks.is_empty() || for_clause.is_some(), "FOR"),
            (settings.is_some(), "SETTINGS"),
            (format_clause.is_some(), "FORMAT"),
            (!pipe_operators.is_empty(), "the pipe operator"),
        ];
        self.refuse(&clauses, query)?;
        if let Some(with) = with {
            let sees = self.ctes.len() + with.cte_tables.len();
            self.ctes.extend(with.cte_tables.iter().map(|cte| WithQuery::new(cte, sees)));
        }
        Ok(())
    }

    pub(super) fn body(&mut self, body: &SetExpr) -> Result<Bound> {
        match body {
            SetExpr::Select(select) => {
                let depth = self.scopes.len();
                let bound = self.select(select);
                self.scopes.truncate(depth);
                bound
            }
            SetExpr::Query(query) if query.order_by.is_none() && query.limit_clause.is_none() => self.subquery(query),
            SetExpr::Query(query) => {
                let bound = self.subquery(query)?;
                Ok(Bound { relation: self.wrapped(bound.relation, body)?.into(), ..bound })
            }
            SetExpr::SetOperation { .. } => self.set_operations(body),
            SetExpr::Values(values) => self.values(values, body),
            _ => Err(self.error("this is not supported: a query can only read", body)),
        }
    }

    /// A select that reads the whole relation.
    pub(super) fn wrapped(&mut self, relation: Relation, node: &impl Spanned) -> Result<Select> {
        let (width, place) = (relation.width(), self.place(node.span()));
        Ok(Select::passing_on(self.uses.add("whole", Origin::Derived(relation), 0, &place)?, width))
    }

    fn values(&mut self, values: &ast::Values, body: &SetExpr) -> Result<Bound> {
        let (mut rows, mut columns) = (Vec::new(), Vec::<Vec<Typed>>::new());
        for row in &values.rows {
            let row = row.iter().map(|node| self.row_expression(node)).collect::<Result<Vec<_>>>()?;
            if row.is_empty() || !rows.is_empty() && row.len() != columns.len() {
                return Err(self.error("the rows of VALUES must all have the same number of values", body));
            }
            columns.resize(row.len(), Vec::new());
            columns.iter_mut().zip(&row).for_each(|(column, value)| column.push(value.clone()));
            rows.push(
                Select { outputs: row.into_iter().map(|value| value.term).collect(), ..Select::default() }.into(),
            );
        }
        let union = |rows: &[Relation]| Relation::combine(Combine::UnionAll, rows.to_vec());
        let column = |(index, values): (usize, &Vec<Typed>)| {
            (format!("column{}", index + 1), Type::yielding(Yields::common(values)))
        };
        Ok(Bound {
            relation: union(&rows.chunks(MOST_ARMS).map(union).collect::<Vec<_>>()),
            columns: columns.iter().enumerate().map(column).collect(),
            last_collation: None,
        })
    }

    /// SQLite applies set operators from left to right, whereas sqlparser binds INTERSECT tighter.
    fn set_operations(&mut self, body: &SetExpr) -> Result<Bound> {
        let (mut arms, mut pending) = (Vec::new(), vec![(Combine::Union, body)]);
        while let Some((before, node)) = pending.pop() {
            let SetExpr::SetOperation { left, op, set_quantifier, right } = node else {
                arms.push((before, node));
                continue;
            };
            let how = match (op, set_quantifier) {
                (SetOperator::Union, SetQuantifier::All) => Combine::UnionAll,
                (SetOperator::Union, SetQuantifier::None | SetQuantifier::Distinct) => Combine::Union,
                (SetOperator::Intersect, SetQuantifier::None | SetQuantifier::Distinct) => Combine::Intersect,
                (SetOperator::Except, SetQuantifier::None | SetQuantifier::Distinct) => Combine::Except,
                _ => return Err(self.unsupported(format!("{op} {set_quantifier}").trim(), &**right)),
            };
            pending.extend([(how, &**right), (before, &**left)]);
        }
        if arms.len() > MOST_ARMS {
            return Err(self.error(format!("at most {MOST_ARMS} selects can be combined"), arms[MOST_ARMS].1));
        }
        let Bound { mut relation, mut columns, mut last_collation } = self.body(arms[0].1)?;
        let mut unlike = vec![false; columns.len()];
        for (position, (how, node)) in arms.iter().enumerate().skip(1) {
            let arm = self.body(node)?;
            if arm.columns.len() != columns.len() {
                let (own, first) = (counted(arm.columns.len(), "column"), columns.len());
                return Err(self.error(format!("this select has {own}, but the first has {first}"), *node));
            }
            for ((unlike, (_, first)), (_, kind)) in unlike.iter_mut().zip(&columns).zip(&arm.columns) {
                *unlike |= first.yields != kind.yields;
            }
            if *how != Combine::UnionAll {
                self.compare_exactly("a set operation", columns.iter().chain(&arm.columns).map(|(_, kind)| kind));
            }
            last_collation = arm.last_collation;
            match &mut relation {
                Relation::Combine(same, parts) if position > 1 && same == how => parts.push(arm.relation),
                _ => relation = Relation::Combine(*how, vec![relation, arm.relation]),
            }
        }
        // SQLite may or may not convert one arm's values to another's affinity. We never do.
        for index in (0..unlike.len()).filter(|index| unlike[*index]) {
            columns[index].1 = Type { collation: columns[index].1.collation.take(), ..Type::default() };
            for output in relation.arms_mut().into_iter().map(|arm| &mut arm.outputs[index]) {
                if !matches!(output, Term::Literal(_)) {
                    *output = Op::Unconverted.of([output.clone()]);
                }
            }
        }
        Ok(Bound { relation, columns, last_collation })
    }

    /// Reads a select, and leaves its scope open.
    fn select(&mut self, written: &ast::Select) -> Result<Bound> {
        self.refuse_unknown_clauses(written)?;
        self.scopes.push(Scope { windows: written.named_window.clone(), ..Scope::default() });
        let mut select = Select { distinct: written.distinct == Some(ast::Distinct::Distinct), ..Select::default() };
        self.scope().has_right_join = written.from.iter().any(has_right_join);
        for item in &written.from {
            self.joined_tables(item, &mut select)?;
        }
        let mut outputs = Outputs::new();
        for item in &written.projection {
            outputs.extend(self.item(item)?);
        }
        if outputs.is_empty() {
            return Err(self.error("this select has no columns", written));
        }
        self.scope().aliases.clone_from(&outputs);
        if let Some(condition) = &written.selection {
            select.filters.extend(self.row_expression(condition)?.term.split(&Op::And));
        }
        select.outputs = outputs.iter().map(|(_, output)| output.term.clone()).collect();
        select.grouping = self.grouping(written, &outputs)?;
        if select.distinct {
            self.compare_exactly("DISTINCT", outputs.iter().map(|(_, output)| &output.kind));
        }
        let grouping = select.grouping.iter().flat_map(|grouping| grouping.keys.iter().chain(&grouping.having));
        if select.conditions().chain(grouping).any(Term::has_window) {
            return Err(self
                .error("a window function can stand only in the SELECT list and in ORDER BY", written)
                .help("compute it in a subquery, and filter or group outside"));
        }
        let last_collation = outputs[0].1.kind.collation.clone();
        let columns = outputs.into_iter().map(|(name, output)| (name, output.kind)).collect();
        Ok(Bound { relation: select.into(), columns, last_collation })
    }

    fn refuse_unknown_clauses(&self, select: &ast::Select) -> Result<()> {
        let clauses = [
            (matches!(select.distinct, Some(ast::Distinct::On(_))), "DISTINCT ON"),
            (select.select_modifiers.is_some(), "a SELECT modifier"),
            (select.top.is_some(), "TOP"),
            (select.exclude.is_some(), "EXCLUDE"),
            (select.into.is_some(), "SELECT INTO"),
            (!select.lateral_views.is_empty(), "LATERAL VIEW"),
            (select.prewhere.is_some(), "PREWHERE"),
            (!select.connect_by.is_empty(), "CONNECT BY"),
            (!select.cluster_by.is_empty(), "CLUSTER BY"),
            (!select.distribute_by.is_empty(), "DISTRIBUTE BY"),
            (!select.sort_by.is_empty(), "SORT BY"),
            (select.qualify.is_some(), "QUALIFY"),
            (select.value_table_mode.is_some(), "SELECT AS"),
            (select.flavor != ast::SelectFlavor::Standard, "FROM before SELECT"),
        ];
        self.refuse(&clauses, select)
    }

    fn item(&mut self, item: &SelectItem) -> Result<Outputs> {
        let (tables, options) = match item {
            SelectItem::UnnamedExpr(expr) => return Ok(vec![(self.output_name(expr), self.group_expression(expr)?)]),
            SelectItem::ExprWithAlias { expr, alias } => {
                return Ok(vec![(alias.value.clone(), self.group_expression(expr)?)]);
            }
            SelectItem::Wildcard(options) => {
                (self.scopes.last().into_iter().flat_map(|scope| &scope.tables).collect(), options)
            }
            SelectItem::QualifiedWildcard(ast::SelectItemQualifiedWildcardKind::ObjectName(name), options) => {
                let table = ast::Ident::with_span(name.span(), self.simple_name(name)?.text);
                (vec![self.visible_table(&table)?], options)
            }
            _ => return Err(self.unsupported(format!("`{item}`"), item)),
        };
        self.refuse(&[(!options.to_string().is_empty(), "a modifier after `*`")], item)?;
        let is_bare = matches!(item, SelectItem::Wildcard(_));
        let columns = tables
            .into_iter()
            .flat_map(|table| &table.columns)
            .filter(|column| !(column.is_hidden || is_bare && column.merged));
        let value = |column: &VisibleColumn| if is_bare { column.unqualified() } else { column.value.clone() };
        Ok(columns.map(|column| (column.name.clone(), value(column))).collect())
    }

    /// A column keeps the name that its table gives it, and an expression is named by its text.
    fn output_name(&self, expr: &ast::Expr) -> String {
        let ident = match expr {
            ast::Expr::Identifier(ident) => Some(ident),
            ast::Expr::CompoundIdentifier(parts) => parts.last(),
            _ => None,
        };
        let tables = self.scopes.last().into_iter().flat_map(|scope| &scope.tables);
        let declared = |ident: &ast::Ident| tables.into_iter().find_map(|table| table.find(&ident.value));
        match ident {
            Some(ident) => declared(ident).map_or(&ident.value, |column| &column.name).clone(),
            None => expr.to_string(),
        }
    }

    fn grouping(&mut self, written: &ast::Select, outputs: &Outputs) -> Result<Option<Grouping>> {
        let mut grouping = Grouping::default();
        match &written.group_by {
            GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => {
                for key in keys {
                    let mut typed = self.row_expression(key)?;
                    if let Some(position) = ordinal(key, &typed.term) {
                        let output = numbered(outputs, position).map(|(_, output)| output);
                        let wrong =
                            || self.error(format!("there is no plain output column {position} to group by"), key);
                        let written = typed.kind.collation;
                        typed = output.filter(|output| !output.term.has_aggregate()).ok_or_else(wrong)?.clone();
                        typed.kind.collation = written.or(typed.kind.collation);
                    }
                    self.compare_exactly("GROUP BY", [&typed.kind]);
                    grouping.keys.push(typed.term);
                }
            }
            other => return Err(self.unsupported(other, written).help("list the columns to group by")),
        }
        if let Some(condition) = &written.having {
            grouping.having = self.group_expression(condition)?.term.split(&Op::And);
        }
        let is_grouped =
            grouping != Grouping::default() || outputs.iter().any(|(_, output)| output.term.has_aggregate());
        Ok(is_grouped.then_some(grouping))
    }
}
