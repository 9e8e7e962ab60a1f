//! An exhaustive solver for entities, votes and voted cleanings, written from their definitions. It compares all pairs
//! of rows, and tries every way for each tie to fall.

use std::collections::BTreeSet;

use super::{COLUMNS, Instance, MISSING, Rule, Solved, TABLES, World};
use crate::support::{Case, database};

/// A second way to be missing.
pub const UNKNOWN: u8 = 9;
const MOST_STATES: usize = 3_000;

#[derive(Debug, Clone)]
pub struct Condition {
    pub column: usize,
    pub listed: bool,
    pub maybe: bool,
    pub not: bool,
}

/// It is called `thing`.
#[derive(Debug, Clone)]
pub struct Entity {
    pub tables: Vec<usize>,
    pub across: bool,
    pub has_keys: bool,
    pub alternatives: Vec<Vec<Condition>>,
    pub columns: Vec<usize>,
}

/// Every row also has a key K and a weight W, which nothing changes.
#[derive(Debug, Clone)]
pub struct Scene {
    pub world: World,
    pub entity: Option<Entity>,
    /// A column of R, and its criteria as they are written.
    pub vote: Option<(usize, Vec<&'static str>)>,
    /// For each table and row: the key, and the weight in tenths.
    pub extras: [Vec<(usize, Option<i64>)>; 3],
}

type Row = (usize, usize);
/// For each cell, the least cell of its group.
type Groups = Vec<usize>;

fn unite(groups: &mut Groups, one: usize, other: usize) {
    let (least, greatest) = (groups[one].min(groups[other]), groups[one].max(groups[other]));
    groups.iter_mut().filter(|group| **group == greatest).for_each(|group| *group = least);
}

fn is_missing(value: u8) -> bool {
    value == MISSING || value == UNKNOWN
}

impl Scene {
    fn rows(&self, table: usize) -> impl Iterator<Item = Row> + Clone + use<> {
        (0..self.world.rows[table]).map(move |row| (table, row))
    }

    fn cell(&self, (table, row): Row, column: usize) -> usize {
        self.world.cell(table, row, column)
    }

    fn similar(&self, a: u8, b: u8, listed: bool) -> bool {
        !is_missing(a) && !is_missing(b) && self.world.similar(a, b, listed)
    }

    /// The rows of each thing, in the order of the listed tables.
    pub fn things(&self) -> Vec<Vec<Row>> {
        let Some(entity) = &self.entity else { return Vec::new() };
        let rows: Vec<Row> = entity.tables.iter().flat_map(|table| self.rows(*table)).collect();
        let mut groups: Groups = (0..rows.len()).collect();
        for (one, other) in (0..rows.len()).flat_map(|one| (0..one).map(move |other| (one, other))) {
            let holds = |condition: &Condition| {
                let [a, b] = [one, other].map(|at| self.world.data[self.cell(rows[at], condition.column)]);
                (self.similar(a, b, condition.listed) || condition.maybe && (is_missing(a) || is_missing(b)))
                    != condition.not
            };
            let is_compared = !entity.across || rows[one].0 != rows[other].0;
            if is_compared && entity.alternatives.iter().any(|conditions| conditions.iter().all(holds)) {
                unite(&mut groups, one, other);
            }
        }
        let members = |group: &usize| (0..rows.len()).filter(|at| groups[*at] == *group).map(|at| rows[at]).collect();
        BTreeSet::from_iter(&groups).into_iter().map(members).collect()
    }

    /// Whether the rules or the entity equate two columns, each given with its table.
    fn are_equated(&self, one: (usize, usize), other: (usize, usize)) -> bool {
        let mut classes: Groups = (0..12).collect();
        for rule in &self.world.rules {
            rule.outputs.iter().for_each(|(x, y)| unite(&mut classes, 4 * rule.tables[0] + x, 4 * rule.tables[1] + y));
        }
        if let Some(Entity { tables, columns, .. }) = &self.entity {
            for column in columns {
                tables.iter().for_each(|table| unite(&mut classes, 4 * tables[0] + column, 4 * table + column));
            }
        }
        classes[4 * one.0 + one.1] == classes[4 * other.0 + other.1]
    }

    /// The rules of each stage, each stage after all that feed it.
    fn stages(&self) -> Vec<Vec<&Rule>> {
        let rules = &self.world.rules;
        let feeds_directly = |from: &Rule, to: &Rule| {
            let read = to.conditions.iter().flat_map(|(x, y, _)| [(to.tables[0], *x), (to.tables[1], *y)]);
            read.into_iter().any(|read| from.outputs.iter().any(|(x, _)| self.are_equated((from.tables[0], *x), read)))
        };
        let mut feeds: Vec<Vec<bool>> = rules
            .iter()
            .map(|from| rules.iter().map(|to| std::ptr::eq(from, to) || feeds_directly(from, to)).collect())
            .collect();
        let all = || 0..rules.len();
        for (through, from, to) in all().flat_map(|a| all().flat_map(move |b| all().map(move |c| (a, b, c)))) {
            feeds[from][to] |= feeds[from][through] && feeds[through][to];
        }
        let stage = |one: usize| Vec::from_iter(all().filter(|other| feeds[one][*other] && feeds[*other][one]));
        let mut stages = Vec::from_iter(BTreeSet::from_iter(all().map(stage)));
        stages.sort_by_key(|stage| all().filter(|from| feeds[*from][stage[0]]).count());
        stages.into_iter().map(|stage| stage.into_iter().map(|rule| &rules[rule]).collect()).collect()
    }

    fn winners(&self, groups: &Groups, group: usize) -> Vec<u8> {
        let cells = (0..3)
            .flat_map(|table| self.rows(table))
            .flat_map(|row| (0..TABLES[row.0].1).map(move |column| (row, column)));
        let members: Vec<(Row, usize)> =
            cells.filter(|(row, column)| groups[self.cell(*row, *column)] == group).collect();
        let given = |(row, column): &(Row, usize)| self.world.data[self.cell(*row, *column)];
        let vote =
            self.vote.as_ref().filter(|(column, _)| self.are_equated((0, *column), (members[0].0.0, members[0].1)));
        let marks = |value: &u8| -> Vec<Option<i64>> {
            let holders = || members.iter().filter(|member| given(member) == *value).map(|(row, _)| *row);
            let weights = || holders().filter_map(|(table, row)| self.extras[table][row].1);
            let mark = |criterion: &&str| match *criterion {
                "count" => Some(holders().count() as i64),
                "sum(W)" => weights().reduce(|sum, weight| sum + weight),
                "max(W)" => weights().max(),
                "min(W)" => weights().min().map(|least| -least),
                "from(S, R)" => holders().filter(|(table, _)| *table < 2).map(|(table, _)| table as i64).max(),
                _ => None,
            };
            vote.map_or(&["count"][..], |(_, criteria)| criteria).iter().map(mark).collect()
        };
        let values: BTreeSet<u8> = members.iter().map(given).filter(|value| !is_missing(*value)).collect();
        let best = values.iter().map(marks).max();
        values.into_iter().filter(|value| Some(marks(value)) == best).collect()
    }

    /// Every way for the groups that have grown since `before` to take a winner.
    fn elections(&self, before: &Groups, groups: &Groups, instance: &Instance) -> Vec<Instance> {
        let grown: BTreeSet<usize> =
            (0..groups.len()).filter(|cell| before[*cell] != groups[*cell]).map(|cell| groups[cell]).collect();
        grown.into_iter().fold(vec![instance.clone()], |instances, group| {
            let take = |instance: &Instance, winner: u8| {
                (0..groups.len()).map(|cell| if groups[cell] == group { winner } else { instance[cell] }).collect()
            };
            match self.winners(groups, group) {
                winners if winners.is_empty() => instances,
                winners => instances.iter().flat_map(|one| winners.iter().map(|winner| take(one, *winner))).collect(),
            }
        })
    }

    /// All the voted cleanings, unless there are too many ways to try.
    pub fn cleanings(&self) -> Option<Vec<Instance>> {
        let apart: Groups = (0..self.world.data.len()).collect();
        let mut groups = apart.clone();
        for (rows, column) in self
            .things()
            .iter()
            .flat_map(|rows| self.entity.iter().flat_map(|own| &own.columns).map(move |column| (rows, *column)))
        {
            rows.iter().for_each(|row| unite(&mut groups, self.cell(rows[0], column), self.cell(*row, column)));
        }
        let first = self.elections(&apart, &groups, &self.world.data);
        let mut states: BTreeSet<(Groups, Instance)> =
            first.into_iter().map(|instance| (groups.clone(), instance)).collect();
        let mut tried = 0;
        for stage in self.stages() {
            let mut pending = std::mem::take(&mut states);
            while let Some((before, instance)) = pending.pop_last() {
                tried += 1;
                if tried + pending.len() > MOST_STATES {
                    return None;
                }
                let mut groups = before.clone();
                for rule in &stage {
                    for (left, right) in self
                        .rows(rule.tables[0])
                        .flat_map(|left| self.rows(rule.tables[1]).map(move |right| (left, right)))
                    {
                        let holds = |&(x, y, listed)| {
                            self.similar(instance[self.cell(left, x)], instance[self.cell(right, y)], listed)
                        };
                        if rule.conditions.iter().all(holds) {
                            rule.outputs
                                .iter()
                                .for_each(|(x, y)| unite(&mut groups, self.cell(left, *x), self.cell(right, *y)));
                        }
                    }
                }
                match groups == before {
                    true => _ = states.insert((groups, instance)),
                    false => pending.extend(
                        self.elections(&before, &groups, &instance).into_iter().map(|next| (groups.clone(), next)),
                    ),
                }
            }
        }
        Some(Vec::from_iter(BTreeSet::from_iter(states.into_iter().map(|(_, instance)| instance))))
    }

    pub fn script(&self, instance: &Instance) -> String {
        let mut script = self.world.script(instance);
        for (table, (name, _)) in TABLES.into_iter().enumerate() {
            script += &format!("ALTER TABLE {name} ADD K INTEGER; ALTER TABLE {name} ADD W REAL;\n");
            for ((key, weight), rowid) in self.extras[table].iter().zip(1..) {
                let weight = weight.map_or("NULL".to_owned(), |tenths| format!("{tenths} / 10.0"));
                script += &format!("UPDATE {name} SET K = {key}, W = {weight} WHERE rowid = {rowid};\n");
            }
        }
        script
    }

    /// The statements that add the entity's column and table to a cleaning.
    fn with_things(&self, instance: &Instance) -> String {
        let Some(Entity { tables, has_keys, columns, .. }) = &self.entity else { return String::new() };
        let kind = if tables.len() == 1 { "INTEGER" } else { "TEXT" };
        let listed = columns.iter().map(|column| format!(", {} {}", COLUMNS[*column], self.world.types[0][*column]));
        let mut script = format!("CREATE TABLE thing (thing_id {kind}, records INTEGER{});", String::from_iter(listed));
        script.extend(tables.iter().map(|table| format!("ALTER TABLE {} ADD thing_id {kind};", TABLES[*table].0)));
        for rows in self.things() {
            let key = |(table, row): &Row| if *has_keys { self.extras[*table][*row].0 } else { row + 1 };
            let least = rows.iter().filter(|row| row.0 == rows[0].0).map(key).min().unwrap();
            let id = if tables.len() == 1 { least.to_string() } else { format!("'{}:{least}'", TABLES[rows[0].0].0) };
            let value = |column: &usize| match instance[self.cell(rows[0], *column)] {
                value if is_missing(value) => ", NULL".to_owned(),
                value => format!(", {value}"),
            };
            script += &format!(
                "INSERT INTO thing VALUES ({id}, {}{});",
                rows.len(),
                String::from_iter(columns.iter().map(value))
            );
            script.extend(rows.iter().map(|(table, row)| {
                format!("UPDATE {} SET thing_id = {id} WHERE rowid = {};", TABLES[*table].0, row + 1)
            }));
        }
        script
    }

    pub fn solved(&self) -> Option<Solved> {
        let cleanings = self.cleanings().filter(|all| all.len() <= 64)?;
        Some(Solved(cleanings.iter().map(|one| database(&(self.script(one) + &self.with_things(one)))).collect()))
    }

    pub fn case(&self) -> Case {
        let mut rules = format!("cleaning voted\nmissing {UNKNOWN}\n{}", self.world.case().rules);
        let listed = |items: Vec<String>, between: &str| items.join(between);
        if let Some(Entity { tables, across, has_keys, alternatives, columns }) = &self.entity {
            let table = |table: &usize| format!("{}{}", TABLES[*table].0, if *has_keys { "(K)" } else { "" });
            let condition = |Condition { column, listed, maybe, not }: &Condition| {
                let words = [(*not, "not "), (*maybe, "maybe "), (true, COLUMNS[*column]), (*listed, " ~close")];
                words.into_iter().filter(|(is_there, _)| *is_there).map(|(_, word)| word).collect()
            };
            let body = listed(
                alternatives.iter().map(|all| listed(all.iter().map(condition).collect(), ", ")).collect(),
                " or ",
            );
            let (how, tables) =
                (if *across { "across" } else { "on" }, listed(tables.iter().map(table).collect(), ", "));
            let columns = listed(columns.iter().map(|column| COLUMNS[*column].to_owned()).collect(), ", ");
            rules += &format!(
                "entity thing {how} {tables}: {body}{}{columns}\n",
                if columns.is_empty() { "" } else { " -> " }
            );
        }
        rules.extend(
            self.vote.iter().map(|(column, by)| format!("vote on R: {} by {}\n", COLUMNS[*column], by.join(", "))),
        );
        Case::new(&rules, &self.script(&self.world.data))
    }
}
