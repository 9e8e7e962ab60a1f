//! An exhaustive solver, written from the paper's definitions. It shares no code with resolq, and
//! knows nothing of groups, votes or classes of rules: it tries every step.

pub mod queries;
pub mod scenes;
pub mod voted;
pub mod worlds;

use std::collections::HashSet;

use crate::support::{Case, Lines, database, select};

pub const TABLES: [(&str, usize); 3] = [("R", 4), ("S", 3), ("T", 2)];
pub const COLUMNS: [&str; 4] = ["A", "B", "C", "D"];
/// The data holds values from 1 to this. A step may also choose the next, which is similar to no other.
pub const VALUES: u8 = 3;
pub const MISSING: u8 = 0;
const MOST_STEPS: usize = 40_000;

#[derive(Debug, Clone, PartialEq)]
pub struct Rule {
    pub tables: [usize; 2],
    /// A left column, a right column, and whether listed pairs count as well as equal values.
    pub conditions: Vec<(usize, usize, bool)>,
    pub outputs: Vec<(usize, usize)>,
}

/// Every cell, table by table and row by row.
pub type Instance = Vec<u8>;

#[derive(Debug, Clone)]
pub struct World {
    pub rows: [usize; 3],
    pub data: Instance,
    pub close: Vec<(u8, u8)>,
    pub rules: Vec<Rule>,
    /// Each column's declared type.
    pub types: [[&'static str; 4]; 3],
}

impl World {
    pub fn cell(&self, table: usize, row: usize, column: usize) -> usize {
        (0..table).map(|earlier| self.rows[earlier] * TABLES[earlier].1).sum::<usize>() + row * TABLES[table].1 + column
    }

    fn similar(&self, a: u8, b: u8, listed: bool) -> bool {
        a != MISSING
            && b != MISSING
            && (a == b || listed && (self.close.contains(&(a, b)) || self.close.contains(&(b, a))))
    }

    /// Each rule with each pair of rows that meets its conditions.
    fn matches(&self, instance: &Instance) -> Vec<(&Rule, usize, usize)> {
        let mut matches = Vec::new();
        for rule in &self.rules {
            let [left, right] = rule.tables;
            for (a, b) in (0..self.rows[left]).flat_map(|a| (0..self.rows[right]).map(move |b| (a, b))) {
                let holds = |&(x, y, listed)| {
                    self.similar(instance[self.cell(left, a, x)], instance[self.cell(right, b, y)], listed)
                };
                if rule.conditions.iter().all(holds) {
                    matches.push((rule, a, b));
                }
            }
        }
        matches
    }

    /// The pairs of cells that the rules tell to be equal.
    fn demands(&self, instance: &Instance) -> Vec<(usize, usize)> {
        let cells = |(rule, a, b): (&Rule, usize, usize)| -> Vec<_> {
            rule.outputs
                .iter()
                .map(|&(x, y)| (self.cell(rule.tables[0], a, x), self.cell(rule.tables[1], b, y)))
                .collect()
        };
        self.matches(instance).into_iter().flat_map(cells).collect()
    }

    /// Definition 2: a cell that differs from its partner, or whose partner is modifiable.
    fn modifiable(instance: &Instance, demands: &[(usize, usize)]) -> Vec<bool> {
        let mut modifiable = vec![false; instance.len()];
        let spreads = |modifiable: &[bool], &(a, b): &(usize, usize)| {
            (instance[a] != instance[b] || modifiable[a] || modifiable[b]) && !(modifiable[a] && modifiable[b])
        };
        while let Some(&(a, b)) = demands.iter().find(|demand| spreads(&modifiable, demand)) {
            (modifiable[a], modifiable[b]) = (true, true);
        }
        modifiable
    }

    /// Definition 3: the demands are met, and only modifiable cells have changed.
    pub fn satisfies(&self, before: &Instance, after: &Instance) -> bool {
        let demands = self.demands(before);
        let modifiable = Self::modifiable(before, &demands);
        demands.iter().all(|&(a, b)| after[a] == after[b])
            && (0..before.len()).all(|cell| modifiable[cell] || before[cell] == after[cell])
    }

    /// Definition 1: the demands are met, and the rows that matched still do.
    pub fn satisfies_fan(&self, before: &Instance, after: &Instance) -> bool {
        let now = self.matches(after);
        self.demands(before).iter().all(|&(a, b)| after[a] == after[b])
            && self.matches(before).iter().all(|old| now.contains(old))
    }

    pub fn is_stable(&self, instance: &Instance) -> bool {
        self.satisfies(instance, instance)
    }

    /// Every instance that one step can lead to. A step never writes a missing value.
    fn steps(&self, instance: &Instance, budget: &mut usize) -> Option<Vec<Instance>> {
        let demands = self.demands(instance);
        let modifiable = Self::modifiable(instance, &demands);
        let mut open: Vec<usize> = (0..instance.len()).filter(|cell| modifiable[*cell]).collect();
        let mut steps = vec![instance.clone()];
        while let Some(first) = open.pop() {
            let mut bound = vec![first];
            while let Some(&(a, b)) = demands.iter().find(|(a, b)| bound.contains(a) != bound.contains(b)) {
                bound.push(if bound.contains(&a) { b } else { a });
            }
            open.retain(|cell| !bound.contains(cell));
            *budget = budget.checked_sub(steps.len() * usize::from(VALUES + 1))?;
            let choose = |(step, value): (&Instance, u8)| {
                (0..step.len()).map(|cell| if bound.contains(&cell) { value } else { step[cell] }).collect()
            };
            steps =
                steps.iter().flat_map(|step| (1..=VALUES + 1).map(move |value| (step, value))).map(choose).collect();
        }
        Some(steps)
    }

    /// Definition 4: the stable instances that steps can reach. `None` if there are too many to try.
    pub fn resolved(&self) -> Option<Vec<Instance>> {
        let (mut seen, mut pending) = (HashSet::from([self.data.clone()]), vec![self.data.clone()]);
        let (mut stable, mut budget) = (Vec::new(), MOST_STEPS);
        while let Some(instance) = pending.pop() {
            let steps = self.steps(&instance, &mut budget)?;
            if steps.len() == 1 {
                stable.push(instance);
            }
            pending.extend(steps.into_iter().filter(|step| seen.insert(step.clone())));
        }
        Some(stable)
    }

    pub fn changes(&self, instance: &Instance) -> usize {
        self.data.iter().zip(instance).filter(|(old, new)| old != new).count()
    }

    /// Definition 6: the resolved instances with the fewest changes.
    pub fn minimal(&self) -> Option<Vec<Instance>> {
        let mut resolved = self.resolved()?;
        let fewest = resolved.iter().map(|instance| self.changes(instance)).min()?;
        resolved.retain(|instance| self.changes(instance) == fewest);
        Some(resolved)
    }

    pub fn script(&self, instance: &Instance) -> String {
        let mut script = String::from("CREATE TABLE close (x TEXT, y TEXT);\n");
        script.extend(self.close.iter().map(|(x, y)| format!("INSERT INTO close VALUES ({x}, {y});\n")));
        for (table, (name, width)) in TABLES.into_iter().enumerate() {
            let columns: Vec<String> =
                (0..width).map(|column| format!("{} {}", COLUMNS[column], self.types[table][column])).collect();
            script += &format!("CREATE TABLE {name} ({});\n", columns.join(", "));
            for row in 0..self.rows[table] {
                let literal = |value: &u8| if *value == MISSING { "NULL".to_owned() } else { value.to_string() };
                let values: Vec<String> = instance[self.cell(table, row, 0)..][..width].iter().map(literal).collect();
                script += &format!("INSERT INTO {name} VALUES ({});\n", values.join(", "));
            }
        }
        script
    }

    /// Reads an instance back from a database.
    pub fn read(&self, connection: &resolq::rusqlite::Connection) -> Instance {
        let rows = TABLES
            .iter()
            .flat_map(|(name, _)| crate::support::rows(connection, &format!("SELECT * FROM {name} ORDER BY rowid")));
        rows.flatten().map(|value| value.to_string().parse().unwrap_or(MISSING)).collect()
    }

    pub fn case(&self) -> Case {
        let mut rules = String::from("similarity close = table(close)\n");
        for rule in &self.rules {
            let [left, right] = rule.tables.map(|table| TABLES[table].0);
            let pair =
                |x: usize, between: &str, y: usize| format!("{left}[{}] {between} {right}[{}]", COLUMNS[x], COLUMNS[y]);
            let conditions: Vec<String> =
                rule.conditions.iter().map(|&(x, y, listed)| pair(x, if listed { "~close" } else { "=" }, y)).collect();
            let outputs: Vec<String> = rule.outputs.iter().map(|&(x, y)| pair(x, "<=>", y)).collect();
            rules += &format!("rule: {} -> {}\n", conditions.join(", "), outputs.join(", "));
        }
        Case::new(&rules, &self.script(&self.data))
    }
}

/// The minimally resolved instances, each in a database of its own.
pub struct Solved(pub Vec<resolq::rusqlite::Connection>);

impl Solved {
    pub fn new(world: &World) -> Option<Self> {
        let minimal = world.minimal().filter(|minimal| minimal.len() <= 64)?;
        Some(Self(minimal.iter().map(|instance| database(&world.script(instance))).collect()))
    }

    /// The certain answers and the possible ones, as SQLite itself evaluates the query.
    pub fn answers(&self, sql: &str) -> (Lines, Lines) {
        let each: Vec<Lines> = self.0.iter().map(|instance| select(instance, sql)).collect();
        let possible: Lines = each.iter().flatten().cloned().collect();
        (possible.iter().filter(|row| each.iter().all(|rows| rows.contains(*row))).cloned().collect(), possible)
    }
}
