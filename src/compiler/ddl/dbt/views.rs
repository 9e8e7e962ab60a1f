//! The definitions of the models that are views. One that only picks columns is followed. Any other cannot be read
//! once the rules change a table that it names.

use std::collections::{BTreeMap, BTreeSet};

use super::Graph;
use super::artifacts::Node;
use crate::base::derivation::Derivation;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::source::Source;
use crate::compiler::ddl::{is_plain, picked_columns};
use crate::compiler::query::Query;

const NOT_COMPILED: &str = "dbt's artifacts lack it or a view that it reads; run `dbt docs generate` in the project";

pub(super) fn define(schema: &mut Schema, graph: &Graph<'_>) {
    let mut as_stored = schema.clone();
    as_stored.tables.iter_mut().for_each(|table| table.name = table.path.join("."));
    let (mut definitions, mut plain) = (BTreeMap::new(), BTreeMap::new());
    for (id, table) in &graph.tables {
        let node = &graph.nodes[id];
        if node.is_source() || !node.is_view() {
            continue;
        }
        let mut definition = match known_code(node, graph) {
            Some(code) => {
                // A name in the code is the database's, and dbt may use the same one for another table.
                let picked =
                    picks(code, *table, schema).filter(|it| Some(it) == picks(code, *table, &as_stored).as_ref());
                plain.extend(picked.map(|(_, read)| (*table, read)));
                Derivation::new(code, false)
            }
            None => Derivation { obstacle: NOT_COMPILED, ..Derivation::new(&all_that_it_may_read(node, graph), false) },
        };
        // These engines have many ways to read a column without naming it, such as `* EXCLUDE (id)`.
        definition.rows.has_wildcard = true;
        definitions.insert(*table, definition);
    }
    // Views that seem to read each other are left over, and are not followed.
    while let Some(table) = plain.iter().find(|(_, read)| read.iter().all(|it| !plain.contains_key(it))).map(|it| *it.0)
    {
        plain.remove(&table);
        definitions.entry(table).and_modify(|definition| definition.is_portable = true);
    }
    for (table, definition) in definitions {
        schema.tables[table].view = Some(definition);
    }
}

/// Its SQL, unless a change could reach it through a view that the schema lacks.
fn known_code<'a>(node: &Node<'a>, graph: &Graph<'a>) -> Option<&'a str> {
    let is_lacking = |ancestor: &Node<'_>| ancestor.is_view() && !graph.tables.contains_key(ancestor.id);
    node.compiled_code().filter(|_| !graph.ancestors(node).iter().any(is_lacking))
}

/// A text that names every table that the view may read.
fn all_that_it_may_read<'a>(node: &Node<'a>, graph: &Graph<'a>) -> String {
    let ancestors = graph.ancestors(node);
    let names = ancestors.iter().filter_map(|ancestor| ancestor.path().pop());
    let code = ancestors.iter().chain([node]).map(|node| node.compiled_code().unwrap_or(node.raw_code()).to_owned());
    names.chain(code).collect::<Vec<_>>().join("\n")
}

/// The columns that a view picks and the tables that it reads, if it does no more, and if the catalog agrees.
fn picks(code: &str, view: TableId, schema: &Schema) -> Option<(Vec<ColumnId>, BTreeSet<TableId>)> {
    let query = Query::bind(&Source::new("view", code), schema).ok().filter(is_plain)?;
    let (picked, own) = (picked_columns(&query)?, &schema.tables[view].columns);
    let is_same = |at: usize| {
        own[at].name.eq_ignore_ascii_case(&query.names[at]) && own[at].declared == schema.field(picked[at]).declared
    };
    let read = query.relation.columns_giving_rows().into_iter().map(|column| column.table).collect();
    (own.len() == picked.len() && (0..own.len()).all(is_same)).then_some((picked, read))
}
