//! Random rules of each kind, over random data.

use super::{MISSING, Rule, TABLES, VALUES, World};
use crate::support::Random;

const A: usize = 0;
const B: usize = 1;
const C: usize = 2;
const D: usize = 3;

/// Columns that a rule changes all have one type, and the others vary.
pub fn world(random: &mut Random, rules: Vec<Rule>, most_rows: usize, has_missing: bool) -> World {
    let rows = [2 + random.below(most_rows - 1), 1 + random.below(most_rows - 1), random.below(most_rows)];
    let cells = rows.iter().zip(TABLES).map(|(rows, (_, width))| rows * width).sum();
    let value = |random: &mut Random| {
        if has_missing && random.one_in(5) { MISSING } else { 1 + random.below(VALUES.into()) as u8 }
    };
    let data = (0..cells).map(|_| value(random)).collect();
    let close = [(1, 2), (3, 2), (1, 3)].into_iter().filter(|_| random.one_in(4)).collect();
    let kinds = ["TEXT", "TEXT", "INTEGER", ""];
    let usual = random.pick(&kinds);
    let is_changed = |table: usize, column: usize| {
        rules.iter().any(|rule| {
            rule.outputs.iter().any(|&(x, y)| [(rule.tables[0], x), (rule.tables[1], y)].contains(&(table, column)))
        })
    };
    let types = [0, 1, 2].map(|table| {
        [A, B, C, D]
            .map(|column| if is_changed(table, column) || !random.one_in(6) { usual } else { random.pick(&kinds) })
    });
    World { rows, data, close, rules, types }
}

/// Rows that share their first column in pairs, which makes for many ties.
pub fn tied(random: &mut Random) -> World {
    let rules = if random.one_in(3) { non_interacting(random) } else { keys(random) };
    let mut world = world(random, rules, 4, true);
    for row in 0..world.rows[0] {
        let cell = world.cell(0, row, 0);
        world.data[cell] = 1 + row as u8 / 2;
    }
    world
}

/// A rule on R with the same column on both sides.
fn on_r(conditions: &[(usize, bool)], outputs: &[usize]) -> Rule {
    let conditions = conditions.iter().map(|&(column, listed)| (column, column, listed)).collect();
    Rule { tables: [0, 0], conditions, outputs: outputs.iter().map(|&column| (column, column)).collect() }
}

/// Rules over any tables, which take their columns from `read` and `written`.
fn scattered(random: &mut Random, read: [&[usize]; 3], written: [&[usize]; 3]) -> Vec<Rule> {
    random.some(3, |random| {
        let left = random.pick(&[0, 0, 0, 1, 2]);
        let tables = [left, if random.one_in(3) { random.below(3) } else { left }];
        let pair = |random: &mut Random, columns: [&[usize]; 3]| {
            let first = random.pick(columns[tables[0]]);
            (first, if tables[0] == tables[1] && !random.one_in(6) { first } else { random.pick(columns[tables[1]]) })
        };
        let conditions = random.some(2, |random| (pair(random, read), random.one_in(2)));
        let conditions = conditions.into_iter().map(|((x, y), listed)| (x, y, listed)).collect();
        Rule { tables, conditions, outputs: random.some(2, |random| pair(random, written)) }
    })
}

pub fn non_interacting(random: &mut Random) -> Vec<Rule> {
    scattered(random, [&[A, D], &[A], &[A]], [&[B, C], &[B, C], &[B]])
}

pub fn anything(random: &mut Random) -> Vec<Rule> {
    let columns: [&[usize]; 3] = [&[A, B, C], &[A, B], &[A, B]];
    scattered(random, columns, columns)
}

/// Each table's first column, or R's first two, is a key for the others.
pub fn keys(random: &mut Random) -> Vec<Rule> {
    let keyed = |table: usize| {
        let width = if table == 0 && random.one_in(2) { 2 } else { 1 };
        let outputs = (width..TABLES[table].1).map(|column| (column, column)).collect();
        Rule { tables: [table, table], conditions: (0..width).map(|column| (column, column, false)).collect(), outputs }
    };
    (0..3).map(keyed).collect()
}

/// A simple cycle of this many rules on R. Short ones may have a block, more outputs, and a
/// non-interacting rule on one of those.
pub fn cycle(random: &mut Random, length: usize) -> Vec<Rule> {
    let block: &[(usize, bool)] = if random.one_in(3) { &[(D, false)] } else { &[] };
    let rule = |column: usize| {
        let mut outputs = vec![(column + 1) % length];
        outputs.extend([column, C].into_iter().filter(|_| length < 3 && random.one_in(3)));
        on_r(&[&[(column, random.one_in(2))], block].concat(), &outputs)
    };
    let mut rules: Vec<Rule> = (0..length).map(rule).collect();
    if length < 3 && random.one_in(3) {
        rules.push(Rule { tables: [0, random.below(2)], conditions: vec![(D, A, false)], outputs: vec![(C, C)] });
        rules.retain(|rule| rule.tables[1] == 1 || rule.conditions[0] != (D, A, false));
    }
    rules
}

/// Every rule changes all three columns that any of them reads.
pub fn all_feeding_all(random: &mut Random) -> Vec<Rule> {
    [A, B, C].map(|column| on_r(&[(column, random.one_in(3))], &[A, B, C])).into()
}

pub fn cycle_feeding_another(random: &mut Random) -> Vec<Rule> {
    let mut rule = |column: usize, outputs: &[usize]| on_r(&[(column, random.one_in(3))], outputs);
    let shapes = [
        vec![rule(A, &[A, B]), rule(B, &[B])],
        vec![rule(A, &[A, B]), rule(B, &[C]), rule(C, &[B])],
        vec![rule(A, &[B]), rule(B, &[A, C]), rule(C, &[C])],
    ];
    random.pick(&shapes)
}

/// The paper's other HSC sets, and cycles that a fixed rule or a fuzzy block complicates.
pub fn other_cycles(random: &mut Random) -> Vec<Rule> {
    let listed = random.one_in(2);
    let across = |tables, (x, y), output| Rule { tables, conditions: vec![(x, y, listed)], outputs: vec![output] };
    random.pick(&[
        vec![on_r(&[(A, listed)], &[B, C]), on_r(&[(B, false), (C, false)], &[A])],
        vec![across([0, 1], (A, A), (B, B)), across([0, 1], (B, B), (A, A))],
        vec![across([0, 1], (A, B), (A, B))],
        vec![across([0, 0], (A, B), (B, A))],
        vec![on_r(&[(A, listed), (D, true)], &[A, B])],
        vec![on_r(&[(D, false)], &[A]), on_r(&[(A, listed)], &[A, B])],
    ])
}
