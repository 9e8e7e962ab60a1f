//! How few and how many different values some independent units can give together.
//!
//! The most is a bipartite matching of units with values. The fewest is a hitting set, which is hard, so it is bounded by
//! units that have no value in common.

use std::collections::{BTreeSet, VecDeque};

use crate::engine::answer_set::AnswerSet;
use crate::engine::tally::Unit;

/// For each way that a unit can fall, the numbers of its values.
type Ways = Vec<BTreeSet<usize>>;

/// The bounds, and whether both are reached.
pub fn count_distinct(units: &[Unit<'_>]) -> ([u64; 2], bool) {
    let mut values = AnswerSet::new(1);
    let mut numbered =
        |unit: &Unit<'_>| unit.iter().map(|way| way.iter().map(|value| values.insert(&[*value]).0).collect()).collect();
    let mut units: Vec<Ways> = units.iter().map(&mut numbered).collect();
    let in_every_way = |unit: &Ways| unit.iter().cloned().reduce(|all, way| &all & &way).unwrap_or_default();
    let sure: BTreeSet<usize> = units.iter().flat_map(in_every_way).collect();
    units.iter_mut().flatten().for_each(|way| way.retain(|value| !sure.contains(value)));
    let offered: Vec<BTreeSet<usize>> = units.iter().map(|unit| unit.iter().flatten().copied().collect()).collect();
    let mut rivals = vec![0; values.len()];
    offered.iter().flatten().for_each(|value| rivals[*value] += 1);

    let (fewest, most) = (apart(&units, &offered, &rivals), matched(&units, &offered, values.len()));
    let is_alone = |own: &BTreeSet<usize>| own.iter().all(|value| rivals[*value] == 1);
    let reaches_most =
        units.iter().zip(&offered).all(|(unit, own)| unit.iter().all(|way| way.len() <= 1) || is_alone(own));
    ([fewest, most].map(|count| (sure.len() + count) as u64), reaches_most && fewest == thrifty(&units, &rivals))
}

/// What units without a common value must give at least.
fn apart(units: &[Ways], offered: &[BTreeSet<usize>], rivals: &[usize]) -> usize {
    let mut order: Vec<usize> = (0..units.len()).collect();
    order.sort_by_key(|unit| offered[*unit].iter().map(|value| rivals[*value]).sum::<usize>());
    let (mut is_taken, mut count) = (vec![false; rivals.len()], 0);
    for unit in order {
        let least = units[unit].iter().map(BTreeSet::len).min().unwrap_or(0);
        if least > 0 && offered[unit].iter().all(|value| !is_taken[*value]) {
            offered[unit].iter().for_each(|value| is_taken[*value] = true);
            count += least;
        }
    }
    count
}

/// How many values there are in one cleaning that tries to have few.
fn thrifty(units: &[Ways], rivals: &[usize]) -> usize {
    let mut taken = BTreeSet::new();
    for unit in units {
        let cost = |way: &&BTreeSet<usize>| {
            let new = way.iter().filter(|value| !taken.contains(*value));
            (new.clone().count(), std::cmp::Reverse(new.map(|value| rivals[*value]).sum::<usize>()))
        };
        let way = unit.iter().min_by_key(cost);
        taken.extend(way.into_iter().flatten().copied());
    }
    taken.len()
}

/// The most values that can be given to units which offer them, with no more for a unit than its largest way has.
fn matched(units: &[Ways], offered: &[BTreeSet<usize>], values: usize) -> usize {
    let mut owners: Vec<Option<usize>> = vec![None; values];
    // The last search that saw each value. What a failed search saw can lead to no free value later either.
    let (mut seen_by, mut search) = (vec![0; values], 1);
    let seats =
        units.iter().enumerate().flat_map(|(unit, ways)| vec![unit; ways.iter().map(BTreeSet::len).max().unwrap_or(0)]);
    for unit in seats {
        // Each step is a unit, the value that it would give up, and the step that would take that value.
        let (mut steps, mut pending) = (vec![(unit, None::<(usize, usize)>)], VecDeque::from([0]));
        while let Some(step) = pending.pop_front() {
            let own = &offered[steps[step].0];
            if let Some(free) = own.iter().find(|value| owners[**value].is_none()) {
                let mut handover = Some((*free, step));
                while let Some((value, step)) = handover {
                    (owners[value], handover) = (Some(steps[step].0), steps[step].1);
                }
                search += 1;
                break;
            }
            for value in own.iter().filter(|value| std::mem::replace(&mut seen_by[**value], search) != search) {
                pending.push_back(steps.len());
                steps.extend(owners[*value].map(|owner| (owner, Some((*value, step)))));
            }
        }
    }
    owners.iter().flatten().count()
}
