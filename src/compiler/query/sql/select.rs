//! Queries, set operations and selects.

use sqlparser::ast::{self, GroupByExpr, SelectItem, SetExpr, SetOperator, SetQuantifier, Spanned};

use super::from::WithQuery;
use super::scope::Scope;
use super::{Binder, Bound, numbered, ordinal};
use crate::base::error::{Error, Result};
use crate::base::expr::Op;
use crate::base::words::counted;
use crate::compiler::query::tree::{Combine, Grouping, Leaf, Query, Relation, Select, Term};
use crate::compiler::query::typing::{Type, Typed};

type Outputs = Vec<(String, Typed)>;

impl Binder<'_> {
    pub(super) fn outermost(&mut self, query: &ast::Query) -> Result<Query> {
        self.open(query)?;
        // The select's scope stays open, so that ORDER BY can name an output by its expression.
        let bound = match &*query.body {
            SetExpr::Select(select) => self.select(select)?,
            other => self.body(other)?,
        };
        let order = self.order(query, &bound)?;
        let (limit, offset) = self.limit(query)?;
        let names = bound.columns.into_iter().map(|(name, _)| name).collect();
        Ok(Query { order, limit, offset, ..Query::new(bound.relation, names) })
    }

    pub(super) fn subquery(&mut self, query: &ast::Query) -> Result<Bound> {
        let clauses = [
            (query.limit_clause.is_some(), "LIMIT in a subquery"),
            (query.order_by.is_some(), "ORDER BY in a subquery"),
        ];
        self.refuse(&clauses, query).map_err(|error| error.help("these apply to the answers, so put them last"))?;
        let (ctes, aggregates, written) = (self.ctes.len(), self.aggregates, self.written.take());
        let bound = self.open(query).and_then(|()| self.deeper(query, 4, |binder| binder.body(&query.body)));
        self.ctes.truncate(ctes);
        (self.aggregates, self.written) = (aggregates, written);
        bound
    }

    /// Checks a query's clauses and brings its WITH queries into sight.
    fn open(&mut self, query: &ast::Query) -> Result<()> {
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
            self.refuse(&[(with.recursive, "WITH RECURSIVE")], with)?;
            let sees = self.ctes.len() + with.cte_tables.len();
            self.ctes.extend(with.cte_tables.iter().map(|cte| WithQuery { cte: cte.clone(), sees, is_open: false }));
        }
        Ok(())
    }

    fn body(&mut self, body: &SetExpr) -> Result<Bound> {
        match body {
            SetExpr::Select(select) => {
                let depth = self.scopes.len();
                let bound = self.select(select);
                self.scopes.truncate(depth);
                bound
            }
            SetExpr::Query(query) => self.subquery(query),
            SetExpr::SetOperation { .. } => self.set_operations(body),
            SetExpr::Values(_) => Err(self.unsupported("VALUES", body).help("write SELECT ... UNION SELECT ...")),
            _ => Err(self.error("this is not supported: a query can only read", body)),
        }
    }

    /// SQLite applies set operators from left to right, whereas sqlparser binds INTERSECT tighter.
    fn set_operations(&mut self, body: &SetExpr) -> Result<Bound> {
        const MOST_ARMS: usize = 200;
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
        self.scopes.push(Scope::default());
        let mut select = Select { distinct: written.distinct == Some(ast::Distinct::Distinct), ..Select::default() };
        for item in &written.from {
            self.joined_tables(item, &mut select)?;
        }
        let mut outputs = Outputs::new();
        let mut items = Vec::new();
        for item in &written.projection {
            outputs.extend(self.item(item)?);
            items.resize(outputs.len(), item);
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
        if let Some(grouping) = &select.grouping {
            let having = written.having.iter().flat_map(|node| grouping.having.iter().map(|term| (term, node.span())));
            let terms = select.outputs.iter().zip(items.iter().map(|item| item.span())).chain(having);
            if let Some((_, span)) = terms.into_iter().find(|(term, _)| !is_grouped(term, &grouping.keys, &select)) {
                return Err(Error::input("this reads a column that is neither grouped nor aggregated")
                    .at(&self.place(span))
                    .help("add the column to GROUP BY, or put it in an aggregate such as MIN"));
            }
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
            (!select.named_window.is_empty(), "WINDOW"),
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
        Ok(columns.map(|column| (column.name.clone(), column.value.clone())).collect())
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

/// Whether the term has one value for a whole group, whichever of its rows is asked.
fn is_grouped(term: &Term, keys: &[Term], select: &Select) -> bool {
    let is_fixed = |cell| !select.owns(cell) || keys.contains(&Term::cell(cell));
    match term {
        _ if keys.contains(term) => true,
        Term::Literal(_) | Term::Apply(Op::Aggregate { .. }, _) => true,
        Term::Apply(_, operands) => operands.iter().all(|operand| is_grouped(operand, keys, select)),
        Term::Leaf(Leaf::In(needle, relation)) => {
            is_grouped(needle, keys, select) && relation.free_cells().into_iter().all(is_fixed)
        }
        Term::Leaf(_) => term.free_cells().into_iter().all(is_fixed),
    }
}
