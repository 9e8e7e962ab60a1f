//! Turns an entity into rules: one for each alternative and each two tables that it compares.

use super::bind::{bind_condition, bind_pair};
use super::model::{Condition, Entity, EntityId, Member, Pair, Rule};
use super::written::{Columns, Compared, WrittenAlternative, WrittenEntity, WrittenScore, WrittenTest};
use crate::base::error::{Error, Result};
use crate::base::schema::{ColumnId, Schema, TableId, position};
use crate::base::source::Name;
use crate::similarity::score::{Role, Score, Term};

/// The column of an entity's own table that counts its rows.
pub const RECORDS: &str = "records";

pub(super) fn bind_entity(written: &WrittenEntity, id: EntityId, schema: &Schema) -> Result<(Entity, Vec<Rule>)> {
    let members = members(written, schema)?;
    let columns = listed(&written.listed, &members, schema)?;
    let entity = Entity { name: written.name.text.clone(), place: written.name.place.clone(), members, columns };
    refuse_taken_names(&entity, schema)?;

    let tables = entity.tables();
    let mut table_pairs = Vec::new();
    for &left in &tables {
        for &right in &tables {
            if left < right || (left == right && !written.is_across) {
                table_pairs.push([left, right]);
            }
        }
    }
    let bind_alternative = |(alternative, number): (&WrittenAlternative, usize)| {
        let name =
            if written.alternatives.len() == 1 { entity.name.clone() } else { format!("{}.{number}", entity.name) };
        let mut rules = Vec::new();
        for tables in compared_tables(alternative, &table_pairs, schema)? {
            let [left, right] = tables.map(|table| entity.position(table));
            let mut rule = Rule::new(name.clone(), alternative.place.clone());
            rule.entity = Some(id);
            rule.outputs =
                entity.columns.iter().map(|columns| Pair { left: columns[left], right: columns[right] }).collect();
            add_alternative(&mut rule, alternative, tables, schema)?;
            rules.push(rule);
        }
        Ok(rules)
    };
    let rules = Error::gather(written.alternatives.iter().zip(1..).map(bind_alternative))?.concat();
    for (member, (name, _)) in entity.members.iter().zip(&written.members) {
        if !rules.iter().any(|rule| rule.tables().contains(&member.table)) {
            return Err(Error::input(format!("no alternative compares the rows of `{}`", name.text))
                .at(&name.place)
                .help("add one that does, or take the table off this list"));
        }
    }
    Ok((entity, rules))
}

fn members(written: &WrittenEntity, schema: &Schema) -> Result<Vec<Member>> {
    let mut members: Vec<Member> = Vec::new();
    for (name, key) in &written.members {
        let table = schema.table(name)?;
        if members.iter().any(|earlier| earlier.table == table) {
            return Err(Error::input(format!("table `{}` is listed twice", name.text)).at(&name.place));
        }
        members.push(Member { table, key: key.as_ref().map(|key| column(table, key, schema)).transpose()? });
    }
    if written.is_across && members.len() == 1 {
        return Err(Error::input("`across` compares the rows of different tables, but there is only one")
            .at(&written.members[0].0.place)
            .help("list another table, or write `on`"));
    }
    Ok(members)
}

fn column(table: TableId, name: &Name, schema: &Schema) -> Result<ColumnId> {
    Ok(ColumnId { table, index: schema.tables[table].column(name)? })
}

/// Each listed column, in each of the tables.
fn listed(written: &Columns, members: &[Member], schema: &Schema) -> Result<Vec<Vec<ColumnId>>> {
    let is_key = |columns: &[ColumnId]| members.iter().zip(columns).any(|(member, column)| member.key == Some(*column));
    let mut listed = Vec::new();
    match written {
        Columns::These(names) => {
            for name in names {
                let columns: Vec<ColumnId> =
                    members.iter().map(|member| column(member.table, name, schema)).collect::<Result<_>>().map_err(
                        |error| {
                            if members.len() > 1 { error.help("a view can give columns the same name") } else { error }
                        },
                    )?;
                if is_key(&columns) {
                    return Err(Error::input(format!("`{}` is a key, which tells the rows apart", name.text))
                        .at(&name.place)
                        .help("take it off this list; the entity's id is the same for all its rows"));
                }
                if !listed.contains(&columns) {
                    listed.push(columns);
                }
            }
        }
        Columns::AllExcept(names) => {
            let find = |member: &Member, name: &str| {
                position(schema.tables[member.table].names(), name).map(|index| ColumnId { table: member.table, index })
            };
            let mut left_out = Vec::new();
            for name in names {
                let found = members.iter().find_map(|member| find(member, &name.text));
                left_out.push(found.map_or_else(|| column(members[0].table, name, schema), Ok)?);
            }
            let shared = |name: &str| members.iter().map(|member| find(member, name)).collect::<Option<Vec<_>>>();
            // A generated column follows the columns that it is computed from.
            let is_free = |column: &ColumnId| !left_out.contains(column) && schema.field(*column).generated.is_none();
            let all = schema.tables[members[0].table].names().filter_map(shared);
            listed.extend(all.filter(|columns| !is_key(columns) && columns.iter().all(is_free)));
        }
    }
    Ok(listed)
}

fn refuse_taken_names(entity: &Entity, schema: &Schema) -> Result<()> {
    let name = &entity.name;
    let id = entity.id_name();
    let taken = |message: String| Error::input(message).at(&entity.place);
    if position(schema.names(), name).is_some() {
        return Err(taken(format!("there is already a table `{name}`"))
            .help("an entity gets a table of its own, so give it another name"));
    }
    let has_id = |member: &&Member| position(schema.tables[member.table].names(), &id).is_some();
    if let Some(member) = entity.members.iter().find(has_id) {
        return Err(taken(format!("table `{}` already has a column `{id}`", schema.tables[member.table].name))
            .help("an entity adds a column of that name, so give the entity another name"));
    }
    if entity.columns.iter().any(|columns| schema.field(columns[0]).name.eq_ignore_ascii_case(RECORDS)) {
        return Err(taken(format!("the table `{name}` has a column `{RECORDS}` of its own"))
            .help(format!("leave yours out, as with `* except {RECORDS}`, or rename it in a view")));
    }
    Ok(())
}

/// Those of the entity's `pairs` of tables that an alternative compares: all, unless it names two.
fn compared_tables(
    alternative: &WrittenAlternative,
    pairs: &[[TableId; 2]],
    schema: &Schema,
) -> Result<Vec<[TableId; 2]>> {
    let named = alternative
        .all_tests()
        .find_map(|test| if let Compared::Pair(pair) = &test.compared { Some(pair) } else { None });
    let Some(pair) = named else { return Ok(pairs.to_vec()) };
    let mut tables = bind_pair(pair, schema)?.columns().map(|column| column.table);
    tables.sort_unstable();
    if !pairs.contains(&tables) {
        let [left, right] = tables.map(|table| &schema.tables[table].name);
        return Err(Error::input(format!("this entity does not compare rows of `{left}` with rows of `{right}`"))
            .at(&alternative.place)
            .help("list both tables after `on`; `across` compares only different ones"));
    }
    Ok(vec![tables])
}

fn bind_test(test: &WrittenTest, role: Role, tables: [TableId; 2], schema: &Schema) -> Result<Condition> {
    let pair = match &test.compared {
        Compared::Pair(pair) => (**pair).clone(),
        Compared::Column(name) => {
            tables.map(|table| (Name { text: schema.tables[table].name.clone(), ..name.clone() }, name.clone()))
        }
    };
    bind_condition(&pair, &test.similarity, role, tables, schema)
}

/// Adds the score's conditions to the rule. Terms of one score that compare in the same way share a condition.
fn bind_score(rule: &mut Rule, written: &WrittenScore, tables: [TableId; 2], schema: &Schema) -> Result<Score> {
    let first = rule.conditions.len();
    let mut terms = Vec::new();
    for (weight, test) in &written.terms {
        let condition = bind_test(test, Role::Scored, tables, schema)?;
        let known = (first..rule.conditions.len()).find(|position| rule.conditions[*position] == condition);
        let position = known.unwrap_or_else(|| {
            rule.conditions.push(condition);
            rule.conditions.len() - 1
        });
        terms.push(Term { weight: *weight, qualifier: test.qualifier, condition: position });
    }
    Ok(Score { terms, threshold: written.threshold })
}

fn add_alternative(rule: &mut Rule, written: &WrittenAlternative, tables: [TableId; 2], schema: &Schema) -> Result<()> {
    for test in &written.tests {
        let condition = bind_test(test, Role::under(test.qualifier), tables, schema)?;
        let is_repeat = condition.is_required() && rule.conditions.contains(&condition);
        if !is_repeat {
            rule.conditions.push(condition);
        }
    }
    // Labels, explanations and compiled SQL list the required conditions first.
    rule.conditions.sort_by_key(|condition| !condition.is_required());
    rule.scores = Error::gather(written.scores.iter().map(|score| bind_score(rule, score, tables, schema)))?;

    let needs_similar_values = rule.required().next().is_some()
        || rule.scores.iter().any(|score| rule.bounds_of(score).needs_similar_values());
    if !needs_similar_values {
        return Err(Error::input("this alternative would match rows that have nothing in common")
            .at(&written.place)
            .note("its score can reach the threshold when no values are similar")
            .help("raise the threshold, or add a condition beside the score"));
    }
    Ok(())
}
