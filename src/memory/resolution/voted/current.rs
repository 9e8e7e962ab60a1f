//! What each cell of a class holds at one moment of a voted cleaning.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use hashbrown::HashTable;

use super::diagrams::{Choice, Diagram, Diagrams, Origin};
use crate::base::column::Column;
use crate::base::value::ValueRef;
use crate::compiler::analysis::ClassId;
use crate::memory::resolution::{ClassCells, Vote};
use crate::similarity::hash::mix_value;

/// The given value of some cell, or a diagram if it hangs on ties. A class has fewer than 2^31 cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Held(u32);

impl Held {
    const VARIES: u32 = 1 << 31;

    pub fn from(cell: u32) -> Self {
        Self(cell)
    }

    pub fn varying(value: Diagram) -> Self {
        Self(value.0 | Self::VARIES)
    }

    #[inline]
    pub fn source(self) -> Result<u32, Diagram> {
        if self.0 & Self::VARIES == 0 { Ok(self.0) } else { Err(Diagram(self.0 ^ Self::VARIES)) }
    }
}

pub struct Current<'a> {
    pub class: ClassId,
    pub cells: &'a ClassCells,
    /// A cell whose value equals its given one holds itself.
    pub held: Vec<Held>,
    is_as_given: bool,
    /// Each leaf, after enough of the hash of its value to grow the table without reading that.
    leaves: HashTable<(u32, Diagram)>,
}

/// A cell, with a hash of its given value.
#[derive(Clone, Copy)]
pub struct Hashed {
    pub cell: u32,
    hash: u32,
}

impl Hashed {
    pub fn new(cell: u32, value: ValueRef<'_>) -> Self {
        Self { cell, hash: mix_value(0, value) as u32 }
    }
}

impl<'a> Current<'a> {
    pub fn as_given(class: ClassId, cells: &'a ClassCells) -> Self {
        Self { class, cells, held: (0..cells.len()).map(Held).collect(), is_as_given: true, leaves: HashTable::new() }
    }

    pub fn is_as_given(&self) -> bool {
        self.is_as_given
    }

    /// Returns the changed rows of each slot.
    pub fn change(&mut self, changes: impl Iterator<Item = (u32, Held)>) -> Vec<FixedBitSet> {
        let mut rows = Vec::from_iter(self.cells.columns.iter().map(|column| FixedBitSet::with_capacity(column.len())));
        changes.for_each(|(cell, held)| {
            let (slot, row) = self.cells.groups.locate(cell);
            (self.held[cell as usize], self.is_as_given) = (held, false);
            rows[slot].insert(row);
        });
        rows
    }

    /// A class whose groups are the same in every cleaning, with its ties left open or broken.
    pub fn of_vote(class: ClassId, vote: &'a Vote, breaks_ties: bool, diagrams: &mut Diagrams) -> Self {
        let sources = vote.sources(&if breaks_ties { vote.tie_breaks() } else { Vec::new() });
        let held = sources.into_iter().map(Held).collect();
        let mut current = Self { class, cells: &vote.cells, held, is_as_given: false, leaves: HashTable::new() };
        for tie in vote.ties.iter().filter(|_| !breaks_ties) {
            let members = vote.members(tie.group);
            let options = tie.winners.iter().map(|winner| current.leaf_of(*winner, diagrams)).collect();
            let (cell, cells, origin) = (members[0], members.len() as u32, Origin::Group(tie.group));
            let value = Held::varying(diagrams.choose(Choice { class, cell, cells, options, origin }));
            members.iter().for_each(|member| current.held[*member as usize] = value);
        }
        current
    }

    /// The one leaf for the given value of this cell.
    pub fn leaf_of(&mut self, cell: u32, diagrams: &mut Diagrams) -> Diagram {
        self.leaf(Hashed::new(cell, self.cells.get(cell)), diagrams)
    }

    pub fn leaf(&mut self, Hashed { cell, hash }: Hashed, diagrams: &mut Diagrams) -> Diagram {
        let widened = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let has_value = |holder: u32| holder == cell || self.cells.get(holder) == self.cells.get(cell);
        let is_it = |(own, leaf): &(u32, Diagram)| *own == hash && diagrams.cell_of(*leaf).is_some_and(has_value);
        let entry = self.leaves.entry(widened(hash), is_it, |(hash, _)| widened(*hash));
        entry.or_insert_with(|| (hash, diagrams.leaf(cell))).get().1
    }

    #[inline]
    pub fn value(&self, cell: u32) -> Result<ValueRef<'a>, Diagram> {
        self.held[cell as usize].source().map(|source| self.cells.get(source))
    }

    /// Whether holding this would be a change that a rule could see.
    #[inline]
    pub fn is_change(&self, cell: u32, new: Held) -> bool {
        let (old, given) = (self.held[cell as usize], Held(cell));
        old != new
            && (old == given || new == given || self.value(cell) != new.source().map(|source| self.cells.get(source)))
    }

    /// One slot's values, with NULL for those that hang on ties.
    pub fn sure_values(&self, slot: usize) -> Arc<Column> {
        if self.is_as_given {
            return self.cells.columns[slot].clone();
        }
        let starts = &self.cells.groups.starts;
        Arc::new((starts[slot]..starts[slot + 1]).map(|cell| self.value(cell).unwrap_or(ValueRef::Null)).collect())
    }
}
