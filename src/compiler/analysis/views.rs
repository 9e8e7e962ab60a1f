//! The views of a rule file: each reads the data as given, and is then a table of its own.

use std::collections::BTreeSet;

use crate::base::error::{Error, Result};
use crate::base::notice::Notice;
use crate::base::schema::{ColumnId, Schema, Table, TableId, position};
use crate::compiler::query::{Relation, RuleView, bind_rule_view};
use crate::compiler::rules::{RuleFile, WrittenView};

#[derive(Debug, Clone)]
pub struct View {
    pub table: TableId,
    pub relation: Relation,
    /// Its query, as the rule file has it.
    pub written: String,
    /// What the user should know about its query.
    pub notices: Vec<Notice>,
}

impl View {
    /// The columns that it reads. Every table has one at least, which gives its rows.
    pub fn inputs(&self) -> BTreeSet<ColumnId> {
        self.relation.columns_giving_rows()
    }
}

/// Adds each view to the schema, or renews its types if it is there. A view sees those before it.
pub fn declare_views(rules: &RuleFile, schema: &mut Schema) -> Result<Vec<View>> {
    schema.tables.retain(|table| !table.is_of_rules);
    let declare = |WrittenView { name, query }: &WrittenView| {
        if position(schema.names(), &name.text).is_some() {
            return Err(Error::input(format!("there is already a table `{}`", name.text))
                .at(&name.place)
                .help("give the view another name"));
        }
        let RuleView { relation, columns, notices } =
            bind_rule_view(&query.source(), schema).map_err(|error| error.within(&query.place, 0))?;
        schema.tables.push(Table { rowid: None, is_of_rules: true, ..Table::with_rowid(&name.text, columns) });
        let in_view = |notice: Notice| notice.in_file(&format!("the view {}", name.text)).at(&name.place);
        let notices = notices.into_iter().map(in_view).collect();
        Ok(View { table: TableId(schema.tables.len() - 1), relation, written: query.place.text().to_owned(), notices })
    };
    rules.views.iter().map(declare).collect()
}
