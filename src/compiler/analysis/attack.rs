//! The attack graph of Koutris and Wijsen, "Consistent Query Answering for Self-Join-Free
//! Conjunctive Queries Under Primary Key Constraints".
//!
//! Each joined cell is an atom of its own, whose key is its group and whose facts are the
//! group's winners. So columns never multiply. Everything else in the query is consistent, and
//! only connects variables.

use std::collections::BTreeSet;

use super::conjunctive::{Conjunctive, KeyOrder, Role};
use super::ties::Tied;
use super::{Analysis, Link, LinkageId, Matches};
use crate::base::schema::ColumnId;
use crate::compiler::query::{Cell, SourceId};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Variable {
    Value(Cell),
    Group(SourceId, (LinkageId, usize)),
}

type Variables = BTreeSet<Variable>;

/// An order in which no cell is attacked by a later one, unless the attack graph has a cycle.
pub fn key_order(query: &Conjunctive<'_>, analysis: &Analysis) -> Option<KeyOrder> {
    // Equal keys mean one group only where no key is missing, so first try without relying on it.
    [false, true].into_iter().find_map(|trust_keys| Attacks::new(query, analysis, trust_keys).order())
}

#[derive(Default)]
struct Attacks {
    /// Each joined cell with its group and its value.
    choices: Vec<(Cell, Variable, Variable)>,
    atoms: Vec<Variables>,
    /// The first set of variables determines the second.
    dependencies: Vec<(Variables, Variables)>,
    constants: Variables,
    trusted: BTreeSet<ColumnId>,
}

impl Attacks {
    fn new(query: &Conjunctive<'_>, analysis: &Analysis, trust_keys: bool) -> Self {
        let value = |cell: Cell| Variable::Value(query.variable(cell));
        let group = |(cell, tied): &(Cell, Tied)| Variable::Group(cell.source, tied.groups);
        let joined = query.cells_with(|role| *role == Role::Joined);
        let read = query.select.own_cells();
        let mut attacks = Self { constants: query.fixed.keys().copied().map(value).collect(), ..Self::default() };
        attacks.atoms.extend(query.tests.iter().map(|test| test.iter().copied().map(value).collect()));
        for table in &query.select.uses {
            let tied: Vec<&(Cell, Tied)> = query.tied.iter().filter(|(cell, _)| cell.source == table.id).collect();
            let untied = read.iter().filter(|cell| cell.source == table.id && tied.iter().all(|(one, _)| one != *cell));
            let mut row: Variables = untied.copied().map(value).collect();
            for entry in tied.into_iter().filter(|(cell, _)| joined.contains(cell)) {
                row.insert(group(entry));
                attacks.choices.push((entry.0, group(entry), value(entry.0)));
                let Some(key) = key_of(analysis, entry.1) else { continue };
                let key_values: Variables =
                    key.iter().map(|column| value(Cell { index: column.index, ..entry.0 })).collect();
                attacks.dependencies.push(([group(entry)].into(), key_values.clone()));
                if trust_keys && table.left_join.is_none() {
                    attacks.dependencies.push((key_values, [group(entry)].into()));
                    attacks.trusted.extend(key);
                }
            }
            attacks.atoms.push(row);
        }
        // A left join's condition decides about its whole right row, so it ties all of that together.
        for (position, table) in query.select.uses.iter().enumerate() {
            let on = table.left_join.iter().flatten().flat_map(|term| term.free_cells()).map(value);
            attacks.atoms[query.tests.len() + position].extend(on);
        }
        attacks
    }

    fn order(mut self) -> Option<KeyOrder> {
        let mut cells = Vec::new();
        while !self.choices.is_empty() {
            let reaches: Vec<Variables> = (0..self.choices.len()).map(|choice| self.reach(choice)).collect();
            let is_attacked = |target: usize| {
                let (_, group, value) = self.choices[target];
                let hits = |reach: &Variables| reach.contains(&group) || reach.contains(&value);
                reaches.iter().enumerate().any(|(attacker, reach)| attacker != target && hits(reach))
            };
            let (cell, group, value) = self.choices.remove((0..reaches.len()).find(|target| !is_attacked(*target))?);
            self.constants.extend([group, value]);
            cells.push(cell);
        }
        Some(KeyOrder { cells, needs_values: self.trusted })
    }

    /// What a choice's key determines without that choice's help.
    fn determined(&self, choice: usize) -> Variables {
        let others = self.choices.iter().enumerate().filter(|(other, _)| *other != choice);
        let others: Vec<(Variables, Variables)> =
            others.map(|(_, (_, group, value))| ([*group].into(), [*value].into())).collect();
        let mut known = self.constants.clone();
        known.insert(self.choices[choice].1);
        let adds =
            |known: &Variables, (from, to): &(Variables, Variables)| from.is_subset(known) && !to.is_subset(known);
        while let Some((_, more)) = self.dependencies.iter().chain(&others).find(|dependency| adds(&known, dependency))
        {
            known.extend(more);
        }
        known
    }

    /// The variables that a choice's value reaches through variables that its key leaves open.
    fn reach(&self, choice: usize) -> Variables {
        let known = self.determined(choice);
        let choices = self.choices.iter().map(|(_, group, value)| Variables::from([*group, *value]));
        let atoms: Vec<Variables> = self.atoms.iter().cloned().chain(choices).map(|atom| &atom - &known).collect();
        let mut reached = &Variables::from([self.choices[choice].2]) - &known;
        while let Some(atom) = atoms.iter().find(|atom| !atom.is_disjoint(&reached) && !atom.is_subset(&reached)) {
            reached.extend(atom);
        }
        reached
    }
}

/// The key columns, if a cell's group is simply the rows with its key, and that key never changes.
fn key_of(analysis: &Analysis, tied: Tied) -> Option<Vec<ColumnId>> {
    let linkage = &analysis.linkages[tied.groups.0];
    let ([Link { matches: Matches::Rule(rule), .. }], [_]) = (linkage.links.as_slice(), linkage.tables.as_slice())
    else {
        return None;
    };
    let rule = &analysis.rules.rules[*rule];
    let is_key = tied.groups.1 == 0
        && rule.is_symmetric()
        && rule.conditions.iter().all(|condition| condition.is_required() && condition.similarity.is_identity())
        && rule.reads().all(|column| analysis.class_of(column).is_none());
    is_key.then(|| rule.reads().collect())
}
