//! Finds the column that a name means.

use sqlparser::ast::{self, Spanned};

use super::Binder;
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::position;
use crate::base::value::Value;
use crate::base::words::{clipped, listed, suggestion};
use crate::compiler::query::typing::Typed;

/// The names that one select can see.
#[derive(Default)]
pub struct Scope {
    pub tables: Vec<Visible>,
    /// The select's own output names, which count where no column has the name.
    pub aliases: Vec<(String, Typed)>,
    pub windows: Vec<ast::NamedWindowDefinition>,
    pub has_right_join: bool,
}

pub struct Visible {
    pub name: String,
    pub columns: Vec<VisibleColumn>,
}

pub struct VisibleColumn {
    pub name: String,
    pub value: Typed,
    /// USING has merged it with an earlier column, so only its qualified name finds it.
    pub merged: bool,
    /// `*` leaves it out.
    pub is_hidden: bool,
    /// What its name alone means after a right or full join with USING.
    pub either_side: Option<Typed>,
}

impl VisibleColumn {
    pub fn unqualified(&self) -> Typed {
        self.either_side.as_ref().unwrap_or(&self.value).clone()
    }
}

impl Visible {
    pub fn position(&self, name: &str) -> Option<usize> {
        position(self.columns.iter().map(|column| column.name.as_str()), name)
    }

    pub fn find(&self, name: &str) -> Option<&VisibleColumn> {
        self.position(name).map(|index| &self.columns[index])
    }
}

impl Binder<'_> {
    pub(super) fn scope(&mut self) -> &mut Scope {
        if self.scopes.is_empty() {
            self.scopes.push(Scope::default());
        }
        let last = self.scopes.len() - 1;
        &mut self.scopes[last]
    }

    fn visible_tables(&self) -> impl Iterator<Item = &Visible> + Clone {
        self.scopes.iter().rev().flat_map(|scope| &scope.tables)
    }

    pub(super) fn visible_table(&self, table: &ast::Ident) -> Result<&Visible> {
        let names = self.visible_tables().map(|visible| visible.name.as_str());
        position(names.clone(), &table.value).and_then(|index| self.visible_tables().nth(index)).ok_or_else(|| {
            Error::input(format!("there is no table `{}` in this FROM clause", table.value))
                .at(&self.place(table.span))
                .help(suggestion(&table.value, "tables", names))
        })
    }

    pub(super) fn qualified_column(&self, parts: &[ast::Ident], whole: &ast::Expr) -> Result<Typed> {
        let [table, column] = parts else {
            return Err(self.unsupported("a name of three parts", whole).help("write `table.column`"));
        };
        let visible = self.visible_table(table)?;
        visible.find(&column.value).map(|found| found.value.clone()).ok_or_else(|| {
            let names = visible.columns.iter().map(|column| column.name.as_str());
            Error::input(format!("`{}` has no column `{}`", visible.name, column.value))
                .at(&self.place(column.span))
                .help(suggestion(&column.value, "columns", names))
                .about_unknown_column(&column.value)
        })
    }

    /// Whether it is a word in double quotes that names nothing.
    pub(super) fn is_quoted_text(&self, node: &ast::Expr) -> bool {
        let ast::Expr::Identifier(ast::Ident { value, quote_style: Some('"'), .. }) = node else { return false };
        let aliases = self.scopes.iter().flat_map(|scope| &scope.aliases).map(|(alias, _)| alias.as_str());
        position(aliases, value).is_none() && self.visible_tables().all(|table| table.find(value).is_none())
    }

    /// An expression that is compared with `other`. If that reads a column, text may stand in double quotes.
    pub(super) fn compared_with(&mut self, node: &ast::Expr, other: &Typed) -> Result<Typed> {
        match node {
            ast::Expr::Identifier(word) if self.is_quoted_text(node) && !other.term.leaves().is_empty() => {
                let message = format!("\"{}\" names no column, so it is read as text", clipped(&word.value, 80));
                self.remarks.add(Notice::new(NoticeKind::Meaning, message).help("text goes in single quotes"));
                Ok(Typed::literal(Value::Text(word.value.clone())))
            }
            _ => self.expression(node),
        }
    }

    pub(super) fn column(&self, column: &ast::Ident) -> Result<Typed> {
        let name = &column.value;
        let whole = ast::Expr::Identifier(column.clone());
        for (level, scope) in self.scopes.iter().rev().enumerate() {
            let has = |table| Some((table, Visible::find(table, name).filter(|found| !found.merged)?));
            match scope.tables.iter().filter_map(has).collect::<Vec<_>>().as_slice() {
                [] => {}
                [(_, found)] => return Ok(found.unqualified()),
                several => {
                    let ways = several.iter().map(|(table, _)| format!("`{}.{name}`", table.name));
                    let help = format!("choose between {}", listed(ways));
                    return Err(self.error(format!("column `{name}` is in more than one table"), &whole).help(help));
                }
            }
            if let Some(index) = position(scope.aliases.iter().map(|(alias, _)| alias.as_str()), name) {
                let value = &scope.aliases[index].1;
                if value.term.has_aggregate() && (level > 0 || !self.aggregates) {
                    let help = "filter on aggregates with HAVING";
                    return Err(self
                        .error(format!("`{name}` is an aggregate, which cannot stand here"), &whole)
                        .help(help));
                }
                return Ok(value.clone());
            }
        }
        let names = self.visible_tables().flat_map(|table| &table.columns).map(|column| column.name.as_str());
        let error = Error::input(format!("there is no column `{name}`")).at(&self.place(whole.span()));
        let error = error.help(suggestion(name, "columns", names)).about_unknown_column(name);
        Err(if column.quote_style == Some('"') { error.help("text goes in single quotes") } else { error })
    }
}
