//! Random entities, votes and rules that feed each other, over random data.

use super::voted::{Condition, Entity, Scene, UNKNOWN};
use super::{MISSING, Rule, worlds};
use crate::support::Random;

pub fn of(random: &mut Random, rules: Vec<Rule>, entity: Option<Entity>, most_rows: usize) -> Scene {
    let has_missing = !random.one_in(4);
    let mut world = worlds::world(random, rules, most_rows, has_missing);
    world.types = [[random.pick(&["TEXT", "TEXT", "INTEGER"]); 4]; 3];
    world
        .data
        .iter_mut()
        .filter(|value| **value == MISSING)
        .for_each(|value| *value = random.pick(&[MISSING, MISSING, UNKNOWN]));
    let mut extras = |rows: usize| {
        let start = random.below(rows.max(1));
        let weights = [None, Some(-1), Some(1), Some(1), Some(2), Some(3)];
        (0..rows).map(|row| (98 + (start + row) % rows, random.pick(&weights))).collect()
    };
    let extras = world.rows.map(&mut extras);
    let on_r =
        world.rules.iter().filter(|rule| rule.tables[0] == 0).flat_map(|rule| &rule.outputs).map(|(column, _)| *column);
    let listed = entity.iter().flat_map(|entity| entity.columns.clone());
    let written: Vec<usize> = on_r.chain(listed).collect();
    let vote = (!written.is_empty() && random.one_in(3)).then(|| {
        let column = random.pick(&written);
        let mut choices = vec!["count", "sum(W)", "sum(W)", "max(W)", "min(W)"];
        choices.extend(
            entity.iter().filter(|own| own.tables.len() > 1 && own.columns.contains(&column)).map(|_| "from(S, R)"),
        );
        (column, if random.one_in(8) { vec!["any"] } else { random.some(2, |random| random.pick(&choices)) })
    });
    Scene { world, entity, vote, extras }
}

pub fn entity(random: &mut Random) -> Entity {
    let tables = random.pick(&[&[0][..], &[0], &[0, 1], &[1, 0]]).to_vec();
    let alternative = |random: &mut Random| {
        let mut conditions = random.some(3, |random| Condition {
            column: random.below(3),
            listed: random.one_in(3),
            maybe: random.one_in(2),
            not: random.one_in(2),
        });
        (conditions[0].maybe, conditions[0].not) = (false, false);
        conditions
    };
    Entity {
        across: tables.len() > 1 && random.one_in(2),
        has_keys: !random.one_in(4),
        alternatives: random.some(2, alternative),
        columns: (0..3).filter(|_| !random.one_in(3)).collect(),
        tables,
    }
}

pub fn entity_alone(random: &mut Random) -> Scene {
    let entity = entity(random);
    of(random, Vec::new(), Some(entity), 6)
}

/// Rules of equalities without a cycle, each changing only later columns than it reads, perhaps after an entity.
pub fn chain(random: &mut Random) -> Scene {
    let rule = |(random, read): (&mut Random, usize)| {
        let tables = if read < 2 && random.one_in(5) { [0, 1] } else { [0, 0] };
        let written = read + 1 + random.below(if tables[1] == 1 { 2 - read } else { 3 - read });
        let mut conditions = vec![(read, read, false)];
        conditions.extend((read > 0 && random.one_in(4)).then(|| (read - 1, read - 1, false)));
        Rule { tables, conditions, outputs: vec![(if random.one_in(2) { read + 1 } else { written }, 0)] }
    };
    let reads = random.pick(&[&[0, 1][..], &[0, 1, 2], &[0, 1, 1], &[0, 1, 2, 1]]);
    let mut rules: Vec<Rule> = reads.iter().map(|read| rule((random, *read))).collect();
    rules.iter_mut().for_each(|rule| rule.outputs[0].1 = rule.outputs[0].0);
    let entity = random.one_in(4).then(|| entity(random));
    of(random, rules, entity, 7)
}

pub fn any(random: &mut Random) -> Scene {
    let rules = match random.below(7) {
        0 => return entity_alone(random),
        1 | 2 => return chain(random),
        3 => worlds::other_cycles(random),
        4 => worlds::cycle_feeding_another(random),
        _ => worlds::anything(random),
    };
    let entity = random.one_in(4).then(|| entity(random));
    of(random, rules, entity, 7)
}
