//! FROM clauses: tables, derived tables, WITH queries and joins.

use sqlparser::ast::{self, JoinConstraint, JoinOperator, Spanned, TableFactor};

use super::recursion::is_recursive;
use super::scope::{Visible, VisibleColumn};
use super::{Binder, Bound};
use crate::base::error::Result;
use crate::base::expr::{Comparison, Op};
use crate::base::schema::Visibility;
use crate::base::source::Name;
use crate::base::words::counted;
use crate::compiler::query::derived::column_types;
use crate::compiler::query::tree::{Cell, Keeps, Origin, Select, Term};
use crate::compiler::query::typing::{Type, Typed, Yields, compare};

#[derive(Clone)]
pub struct WithQuery {
    pub cte: ast::Cte,
    /// How many WITH queries are in sight inside it. In SQLite that includes the later ones of its own clause.
    pub sees: usize,
    /// It is being read, so that its name means something else for now.
    pub is_open: bool,
    /// While its recursive selects are read: the name by which they read it, and its columns.
    pub itself: Option<(String, Vec<(String, Type)>)>,
}

impl WithQuery {
    pub fn new(cte: &ast::Cte, sees: usize) -> Self {
        Self { cte: cte.clone(), sees, is_open: false, itself: None }
    }
}

pub fn has_right_join(item: &ast::TableWithJoins) -> bool {
    use JoinOperator::{FullOuter, Right, RightOuter};
    let is_within = |factor: &TableFactor| matches!(factor, TableFactor::NestedJoin { table_with_joins, .. } if has_right_join(table_with_joins));
    let is_right = |join: &ast::Join| matches!(join.join_operator, Right(_) | RightOuter(_) | FullOuter(_));
    is_within(&item.relation) || item.joins.iter().any(|join| is_right(join) || is_within(&join.relation))
}

impl Bound {
    fn into_table(self) -> (Origin, Vec<(String, Type)>) {
        (
            Origin::Derived(self.relation),
            self.columns.into_iter().map(|(name, kind)| (name, kind.as_column())).collect(),
        )
    }
}

impl Binder<'_> {
    pub(super) fn joined_tables(&mut self, item: &ast::TableWithJoins, select: &mut Select) -> Result<()> {
        self.table(&item.relation, select)?;
        for join in &item.joins {
            let (constraint, keeps) = match &join.join_operator {
                JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => (on, Keeps::Neither),
                JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (on, Keeps::Left),
                JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (on, Keeps::Right),
                JoinOperator::FullOuter(on) => (on, Keeps::Both),
                _ => return Err(self.unsupported(format!("`{}`", join.to_string().trim()), join)),
            };
            let is_nested = matches!(join.relation, TableFactor::NestedJoin { .. });
            let needs_one_table =
                keeps != Keeps::Neither || !matches!(constraint, JoinConstraint::On(_) | JoinConstraint::None);
            self.refuse(
                &[(join.global, "GLOBAL JOIN"), (is_nested && needs_one_table, "this join in parentheses")],
                join,
            )?;
            self.table(&join.relation, select)?;
            let conditions = self.join_conditions(constraint, keeps, join)?;
            match select.uses.last_mut() {
                Some(table) if keeps != Keeps::Neither || self.scope().has_right_join => {
                    (table.left_join, table.keeps) = (Some(conditions), keeps);
                }
                _ => select.filters.extend(conditions),
            }
        }
        Ok(())
    }

    fn join_conditions(&mut self, constraint: &JoinConstraint, keeps: Keeps, join: &ast::Join) -> Result<Vec<Term>> {
        let shared: Vec<String> = match constraint {
            JoinConstraint::None => return Ok(Vec::new()),
            JoinConstraint::On(condition) => return Ok(self.row_expression(condition)?.term.split(&Op::And)),
            JoinConstraint::UsingAlias(..) => return Err(self.unsupported("USING with an alias", join)),
            JoinConstraint::Using(names) => {
                names.iter().map(|name| Ok(self.simple_name(name)?.text)).collect::<Result<_>>()?
            }
            JoinConstraint::Natural => {
                let (last, earlier) = self.scope().tables.split_last().unzip();
                let names = last.into_iter().flat_map(|last| &last.columns).map(|column| column.name.clone());
                names.filter(|name| earlier.into_iter().flatten().any(|table| table.find(name).is_some())).collect()
            }
        };
        let merge = |name: &String| {
            let sides = self.scope().tables.split_last_mut().and_then(|(last, earlier)| {
                let left =
                    earlier.iter_mut().find_map(|table| table.position(name).map(|at| &mut table.columns[at]))?;
                let index = last.position(name)?;
                last.columns[index].merged = true;
                left.is_hidden &= last.columns[index].is_hidden;
                let sides = [left.unqualified(), last.columns[index].value.clone()];
                match keeps {
                    Keeps::Right => left.either_side = Some(sides[1].clone()),
                    Keeps::Both => {
                        let either = Op::Coalesce.of(sides.clone().map(|side| side.term));
                        left.either_side = Some(Typed::new(either, Yields::common(&sides)));
                    }
                    Keeps::Left | Keeps::Neither => {}
                }
                Some(sides)
            });
            let missing = || self.error(format!("column `{name}` is not on both sides of this join"), join);
            let [left, right] = sides.ok_or_else(missing)?;
            self.remarks.on_comparison(Comparison::Equal, &left, &right);
            compare(Comparison::Equal, left, right)
        };
        shared.iter().map(merge).collect()
    }

    pub(super) fn simple_name(&self, name: &ast::ObjectName) -> Result<Name> {
        match name.0.as_slice() {
            [ast::ObjectNamePart::Identifier(ident)] => Ok(self.name(ident)),
            _ => Err(self.unsupported(format!("the qualified name `{name}`"), name).help("write its last part alone")),
        }
    }

    fn table(&mut self, factor: &TableFactor, select: &mut Select) -> Result<()> {
        let (own_name, (origin, mut columns), alias) = match factor {
            TableFactor::Table {
                name,
                alias,
                args: None,
                with_hints,
                version: None,
                with_ordinality: false,
                partitions,
                json_path: None,
                sample: None,
                index_directives,
                inheritance: None,
            } if with_hints.is_empty() && partitions.is_empty() && index_directives.is_empty() => {
                let last = name.0.last().and_then(ast::ObjectNamePart::as_ident).map(|last| last.value.clone());
                let name = self.table_name(name);
                let origin = self.named_table(&name)?;
                (last.unwrap_or(name.text), origin, alias)
            }
            TableFactor::Derived { lateral: false, subquery, alias, sample: None } => {
                // A derived table sees the enclosing queries, but not its neighbours.
                let neighbours = self.scopes.pop();
                let bound = self.subquery(subquery);
                self.scopes.extend(neighbours);
                ("derived".to_owned(), bound?.into_table(), alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                // Its joins must not reach the tables before it.
                let is_late = self.scope().has_right_join && !select.uses.is_empty();
                self.refuse(&[(is_late, "a join in parentheses beside a right or full join")], factor)?;
                return self.joined_tables(table_with_joins, select);
            }
            other => {
                return Err(self.unsupported(format!("`{other}`"), other).help("FROM takes tables and subqueries"));
            }
        };
        let name = alias.as_ref().map_or(own_name, |alias| alias.name.value.clone());
        let is_named = alias.is_some() || matches!(factor, TableFactor::Table { .. });
        if is_named && self.scope().tables.iter().any(|table| table.name.eq_ignore_ascii_case(&name)) {
            let help = format!("give each use its own alias, as in `{name} AS a, {name} AS b`");
            return Err(self.error(format!("`{name}` stands twice in this FROM clause"), factor).help(help));
        }
        if let Some(alias) = alias {
            let shown =
                if let Origin::Table(table) = origin { self.schema.tables[table].shown().len() } else { columns.len() };
            self.rename(&mut columns[..shown], alias)?;
        }
        let place = self.place(factor.span());
        let fields = if let Origin::Table(table) = origin { self.schema.tables[table].columns.as_slice() } else { &[] };
        let visibility = |index: usize| fields.get(index).map_or(Visibility::Always, |field| field.visibility);
        let used = self.uses.add(&name, origin, select.uses.len(), &place)?;
        let visible = |(index, (name, kind))| {
            let value = Typed { term: Term::cell(Cell { source: used.id, index }), kind };
            VisibleColumn {
                name,
                value,
                merged: false,
                either_side: None,
                is_hidden: visibility(index) != Visibility::Always,
            }
        };
        let columns = columns.into_iter().enumerate().filter(|(index, _)| visibility(*index) != Visibility::Never);
        let columns = columns.map(visible).collect();
        self.scope().tables.push(Visible { name, columns });
        select.uses.push(used);
        Ok(())
    }

    fn named_table(&mut self, name: &Name) -> Result<(Origin, Vec<(String, Type)>)> {
        let is_named = |with: &WithQuery| with.cte.alias.name.value.eq_ignore_ascii_case(&name.text);
        if let Some(position) =
            self.ctes.iter().rposition(|with| is_named(with) && (!with.is_open || with.itself.is_some()))
        {
            if let Some((name, columns)) = self.ctes[position].itself.clone() {
                return Ok((Origin::Recursion(name), columns));
            }
            return Ok(self.with_query(position)?.into_table());
        }
        match (self.schema.table(name), self.ctes.iter().find(|with| is_named(with))) {
            (Err(_), Some(open)) => Err(self
                .error("this WITH query reads itself before it has any row", &open.cte.alias)
                .help("start it with a select that does not, and add the others by UNION or UNION ALL")),
            (table, _) => {
                let table = table?;
                let names = self.schema.tables[table].names().map(str::to_owned);
                Ok((Origin::Table(table), names.zip(column_types(self.schema, table)).collect()))
            }
        }
    }

    /// A table's name, with any qualifier joined to it by a dot.
    fn table_name(&self, name: &ast::ObjectName) -> Name {
        let part =
            |part: &ast::ObjectNamePart| part.as_ident().map_or_else(|| part.to_string(), |ident| ident.value.clone());
        Name { text: name.0.iter().map(part).collect::<Vec<_>>().join("."), place: self.place(name.span()) }
    }

    /// Reads a WITH query afresh for one use of it.
    fn with_query(&mut self, position: usize) -> Result<Bound> {
        let WithQuery { cte, sees, .. } = self.ctes[position].clone();
        let (unseen, scopes) = (self.ctes.split_off(sees), std::mem::take(&mut self.scopes));
        self.ctes[position].is_open = true;
        let mut bound = if is_recursive(&cte) { self.recursive(position, &cte)? } else { self.subquery(&cte.query)? };
        self.rename(&mut bound.columns, &cte.alias)?;
        self.ctes[position].is_open = false;
        self.scopes = scopes;
        self.ctes.extend(unseen);
        Ok(bound)
    }

    pub(super) fn rename(&self, columns: &mut [(String, Type)], alias: &ast::TableAlias) -> Result<()> {
        if !alias.columns.is_empty() && alias.columns.len() != columns.len() {
            let message =
                format!("this names {}, but there are {}", counted(alias.columns.len(), "column"), columns.len());
            return Err(self.error(message, alias));
        }
        let is_typed = alias.columns.iter().any(|column| column.data_type.is_some());
        self.refuse(&[(is_typed || alias.at.is_some(), "this form of alias")], alias)?;
        columns.iter_mut().zip(&alias.columns).for_each(|(column, new)| column.0.clone_from(&new.name.value));
        Ok(())
    }
}
