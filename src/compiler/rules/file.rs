//! A whole rule file against a schema.

use super::bind::{bind_rule, refuse_changing_lists, standard_form};
use super::entities::bind_entity;
use super::model::{EntityId, RuleSet};
use super::written::{Columns, Compared, RuleFile, WrittenAlternative, WrittenEntity};
use crate::base::error::{Error, Result};
use crate::base::schema::{Schema, position};
use crate::base::source::Name;

impl RuleFile {
    /// The rules and the entities. The schema must hold the views, and the votes are bound later.
    pub fn bind(&self, schema: &Schema) -> Result<RuleSet> {
        let mut set = RuleSet { missing: self.missing.clone(), cleaning: self.cleaning, ..RuleSet::default() };
        for (position, written) in self.entities.iter().enumerate() {
            let Name { text, place } = &written.name;
            let rules = self.rules.iter().map(|rule| &rule.name);
            if set.entities.iter().map(|entity| &entity.name).chain(rules).any(|other| other.eq_ignore_ascii_case(text))
            {
                return Err(Error::input(format!("the name `{text}` is given twice")).at(place).help("choose another"));
            }
            let (entity, rules) = bind_entity(written, EntityId(position), schema)?;
            set.entities.push(entity);
            set.rules.extend(rules);
        }
        let written = Error::gather(self.rules.iter().map(|rule| bind_rule(rule, schema)))?;
        refuse_changing_lists(&[set.rules.as_slice(), &written].concat(), schema)?;
        set.rules.extend(standard_form(written));
        Ok(set)
    }

    /// Each table that the rules and entities name, with the columns that they name in it.
    pub fn implied_tables(&self) -> Vec<(String, Vec<String>)> {
        let conditions = || self.rules.iter().flat_map(|rule| &rule.conditions);
        let pairs = conditions().map(|(pair, _)| pair).chain(self.rules.iter().flat_map(|rule| &rule.outputs));
        let tests =
            self.entities.iter().flat_map(|entity| &entity.alternatives).flat_map(WrittenAlternative::all_tests);
        let similarities = conditions().map(|(_, similarity)| similarity).chain(tests.map(|test| &test.similarity));
        let lists = similarities.filter_map(|similarity| similarity.table.as_ref());
        let listed = lists.flat_map(|table| [(table, "first of pair"), (table, "second of pair")]);
        let named =
            pairs.flatten().map(|(table, column)| (table, column)).chain(self.entities.iter().flat_map(named_columns));
        let mut tables: Vec<(String, Vec<String>)> = Vec::new();
        for (table, column) in listed.chain(named.map(|(table, column)| (table, column.text.as_str()))) {
            let known = position(tables.iter().map(|(name, _)| name.as_str()), &table.text).unwrap_or_else(|| {
                tables.push((table.text.clone(), Vec::new()));
                tables.len() - 1
            });
            let columns = &mut tables[known].1;
            if position(columns.iter().map(String::as_str), column).is_none() {
                columns.push(column.to_owned());
            }
        }
        tables
    }

    /// The file without its views and votes, whose SQL can be read only against real tables.
    pub fn without_sql(self) -> Self {
        Self { views: Vec::new(), votes: Vec::new(), ..self }
    }
}

/// Each table and column that an entity names.
fn named_columns(entity: &WrittenEntity) -> Vec<(&Name, &Name)> {
    let in_all = |column| entity.members.iter().map(move |(table, _)| (table, column));
    let (Columns::These(listed) | Columns::AllExcept(listed)) = &entity.listed;
    let mut named: Vec<_> = entity.members.iter().filter_map(|(table, key)| Some((table, key.as_ref()?))).collect();
    for test in entity.alternatives.iter().flat_map(WrittenAlternative::all_tests) {
        match &test.compared {
            Compared::Column(column) => named.extend(in_all(column)),
            Compared::Pair(pair) => named.extend(pair.iter().map(|(table, column)| (table, column))),
        }
    }
    named.extend(listed.iter().flat_map(in_all));
    named
}
