//! Which tables to write, and what makes their rows duplicates.

use super::results::{Duplicates, ResolveOptions};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::schema::TableId;
use crate::base::words::suggestion;
use crate::compiler::analysis::{View, declare_views};
use crate::compiler::rules::{EntityId, RuleId, RuleSet};
use crate::engine::workspace::Workspace;

pub struct Selection {
    /// The merged records of the `entities` follow the schema's own tables, in that order.
    pub tables: Vec<TableId>,
    pub duplicates: Duplicates,
    /// The entities whose rows are labelled or merged. If there are none, it goes by the `rules`.
    pub entities: Vec<EntityId>,
    pub rules: Vec<RuleId>,
    pub views: Vec<View>,
}

impl Selection {
    pub fn new(Workspace { dataset, rules: file, .. }: &Workspace, options: &ResolveOptions) -> Result<Self> {
        let (schema, chosen) = (&dataset.schema, options.table.as_deref());
        let rules = file.bind(schema)?;
        let views = declare_views(file, &mut schema.clone())?;
        let entity_called =
            |name: &str| EntityId::all(&rules.entities).find(|id| rules.entities[*id].name.eq_ignore_ascii_case(name));
        if let Some(entity) = chosen.and_then(entity_called) {
            let tables = vec![TableId(schema.tables.len())];
            return Ok(Self {
                tables,
                duplicates: Duplicates::Merge,
                entities: vec![entity],
                rules: Vec::new(),
                views,
            });
        }
        let (named, others): (Vec<&String>, Vec<&String>) =
            options.entity_rules.iter().partition(|name| entity_called(name).is_some());
        let entities: Vec<EntityId> = match (named.is_empty(), others.is_empty()) {
            _ if options.duplicates == Duplicates::Keep => Vec::new(),
            (true, true) => EntityId::all(&rules.entities).collect(),
            (false, false) => {
                let error = Error::usage("duplicates go by entities or by rules, not by both");
                return Err(error.help(hint!["give ", Setting::EntityRule, " names of one kind"]));
            }
            _ => EntityId::all(&rules.entities)
                .filter(|id| named.iter().any(|name| entity_called(name) == Some(*id)))
                .collect(),
        };
        let mut tables: Vec<TableId> = match chosen {
            Some(name) => vec![schema.table_called(name)?],
            None if file.is_empty() => schema.table_ids().collect(),
            None => rules.tables().into_iter().collect(),
        };
        if options.duplicates == Duplicates::Merge {
            let shows = |entity: &EntityId, table: &TableId| rules.entities[*entity].tables().contains(table);
            let merged = entities.iter().zip(schema.tables.len()..);
            let merged: Vec<TableId> = merged
                .filter(|(entity, _)| tables.iter().any(|own| shows(entity, own)))
                .map(|(_, at)| TableId(at))
                .collect();
            tables.retain(|table| !entities.iter().any(|entity| shows(entity, table)));
            tables.extend(merged);
        }
        Ok(Self { tables, duplicates: options.duplicates, entities, rules: named_rules(&rules, &others)?, views })
    }
}

/// The rules with these names, or all if there are no names.
fn named_rules(rules: &RuleSet, names: &[&String]) -> Result<Vec<RuleId>> {
    let known = || rules.rules.iter().flat_map(|rule| &rule.names).map(String::as_str);
    if let Some(name) = names.iter().find(|name| !known().any(|own| own.eq_ignore_ascii_case(name))) {
        let known = known().chain(rules.entities.iter().map(|entity| entity.name.as_str()));
        return Err(Error::input(format!("there is no rule `{name}`")).help(suggestion(name, "rules", known)));
    }
    let is_named = |own: &String| names.iter().any(|name| own.eq_ignore_ascii_case(name));
    Ok(rules.iter().filter(|(_, rule)| names.is_empty() || rule.names.iter().any(is_named)).map(|(id, _)| id).collect())
}
