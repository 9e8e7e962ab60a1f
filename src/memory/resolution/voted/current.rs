//! What each cell of a class holds at one moment of a voted cleaning.
//!
//! A cleaning invents no value, so no value is copied: a cell points to the cell whose given value it has taken.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use hashbrown::HashTable;

use super::TiePolicy;
use super::diagrams::{Choice, ChoiceKind, Diagram, Diagrams};
use crate::base::column::Column;
use crate::base::value::ValueRef;
use crate::compiler::analysis::ClassId;
use crate::memory::resolution::{ClassCells, Vote};
use crate::similarity::hash::mix_value;

/// Where a cell's value comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ValueSource {
    /// In every cleaning it is the given value of this cell.
    Cell(u32),
    /// It depends on ties.
    Varying(Diagram),
}

impl ValueSource {
    #[inline]
    pub fn cell(self) -> Option<u32> {
        match self {
            Self::Cell(cell) => Some(cell),
            Self::Varying(_) => None,
        }
    }

    #[inline]
    pub fn diagram(self) -> Option<Diagram> {
        match self {
            Self::Cell(_) => None,
            Self::Varying(diagram) => Some(diagram),
        }
    }

    #[inline]
    pub fn pack(self) -> PackedSource {
        match self {
            Self::Cell(cell) => PackedSource(cell),
            Self::Varying(diagram) => PackedSource(diagram.0 | PackedSource::VARYING),
        }
    }
}

/// A [`ValueSource`] in four bytes. A class has fewer than 2^31 cells, which leaves the top bit to tell the cases
/// apart.
#[derive(Debug, Clone, Copy)]
pub struct PackedSource(u32);

impl PackedSource {
    const VARYING: u32 = 1 << 31;

    #[inline]
    pub fn unpack(self) -> ValueSource {
        if self.0 & Self::VARYING == 0 {
            ValueSource::Cell(self.0)
        } else {
            ValueSource::Varying(Diagram(self.0 ^ Self::VARYING))
        }
    }
}

/// A cell's value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum CurrentValue<'a> {
    /// It is the same in every cleaning.
    Fixed(ValueRef<'a>),
    /// It depends on ties.
    Varying(Diagram),
}

impl<'a> CurrentValue<'a> {
    #[inline]
    pub fn fixed(self) -> Option<ValueRef<'a>> {
        match self {
            Self::Fixed(value) => Some(value),
            Self::Varying(_) => None,
        }
    }

    #[inline]
    pub fn diagram(self) -> Option<Diagram> {
        match self {
            Self::Fixed(_) => None,
            Self::Varying(diagram) => Some(diagram),
        }
    }
}

/// A cell that is to take another value.
#[derive(Clone, Copy)]
pub struct CellUpdate {
    pub cell: u32,
    pub source: PackedSource,
}

/// A cell, with a hash of its given value. Hashing can so be done on all cores, ahead of [`CurrentValues::leaf`].
#[derive(Clone, Copy)]
pub struct HashedCell {
    pub cell: u32,
    hash: u32,
}

impl HashedCell {
    pub fn new(cell: u32, value: ValueRef<'_>) -> Self {
        Self { cell, hash: mix_value(0, value) as u32 }
    }
}

pub struct CurrentValues<'a> {
    pub class: ClassId,
    /// With their values as given.
    pub cells: &'a ClassCells,
    /// For each cell. One whose value equals its given one is its own source.
    pub sources: Vec<PackedSource>,
    /// Whether no cell has been changed yet.
    is_as_given: bool,
    /// The leaf of each value that has one, after the hash of that value, so that the table can grow without reading
    /// it.
    leaves: HashTable<(u32, Diagram)>,
}

impl<'a> CurrentValues<'a> {
    pub fn as_given(class: ClassId, cells: &'a ClassCells) -> Self {
        let sources = (0..cells.len()).map(|cell| ValueSource::Cell(cell).pack()).collect();
        Self { class, cells, sources, is_as_given: true, leaves: HashTable::new() }
    }

    /// A class whose groups are the same in every cleaning. Each of its ties is broken, or becomes a choice.
    pub fn after_vote(class: ClassId, vote: &'a Vote, tie_policy: TiePolicy, diagrams: &mut Diagrams) -> Self {
        let (tie_breaks, open_ties) = match tie_policy {
            TiePolicy::Break { .. } => (vote.tie_breaks(), &[][..]),
            TiePolicy::FollowAll(_) => (Vec::new(), &vote.ties[..]),
        };
        let sources = vote.sources(&tie_breaks).into_iter().map(|cell| ValueSource::Cell(cell).pack()).collect();
        let mut current = Self { class, cells: &vote.cells, sources, is_as_given: false, leaves: HashTable::new() };
        for tie in open_ties {
            let members = vote.members(tie.group);
            let options = tie.winners.iter().map(|winner| current.leaf_of_cell(*winner, diagrams)).collect();
            let value = diagrams.add_choice(Choice {
                class,
                cell: members[0],
                cell_count: members.len() as u32,
                options,
                kind: ChoiceKind::UnstagedTie { group: tie.group },
            });
            for &member in members {
                current.sources[member as usize] = ValueSource::Varying(value).pack();
            }
        }
        current
    }

    pub fn is_as_given(&self) -> bool {
        self.is_as_given
    }

    #[inline]
    pub fn source(&self, cell: u32) -> ValueSource {
        self.sources[cell as usize].unpack()
    }

    #[inline]
    pub fn value(&self, cell: u32) -> CurrentValue<'a> {
        self.value_from(self.source(cell))
    }

    #[inline]
    fn value_from(&self, source: ValueSource) -> CurrentValue<'a> {
        match source {
            ValueSource::Cell(cell) => CurrentValue::Fixed(self.cells.get(cell)),
            ValueSource::Varying(diagram) => CurrentValue::Varying(diagram),
        }
    }

    /// One slot's values, with NULL for those that depend on ties.
    pub fn fixed_values(&self, slot: usize) -> Arc<Column> {
        if self.is_as_given {
            return self.cells.columns[slot].clone();
        }
        let starts = &self.cells.groups.starts;
        let cells = starts[slot]..starts[slot + 1];
        Arc::new(cells.map(|cell| self.value(cell).fixed().unwrap_or(ValueRef::Null)).collect())
    }

    /// Whether giving the cell this source would be a change that a rule could see.
    #[inline]
    pub fn would_change(&self, cell: u32, new: ValueSource) -> bool {
        let old = self.source(cell);
        if old == new {
            return false;
        }
        // A cell points elsewhere only for a value other than its own, so these cases need no look at the values.
        let itself = ValueSource::Cell(cell);
        old == itself || new == itself || self.value_from(old) != self.value_from(new)
    }

    /// Returns the updated rows of each slot.
    pub fn update(&mut self, updates: impl Iterator<Item = CellUpdate>) -> Vec<FixedBitSet> {
        let mut rows_by_slot: Vec<FixedBitSet> =
            self.cells.columns.iter().map(|column| FixedBitSet::with_capacity(column.len())).collect();
        for CellUpdate { cell, source } in updates {
            self.sources[cell as usize] = source;
            self.is_as_given = false;
            let (slot, row) = self.cells.groups.locate(cell);
            rows_by_slot[slot].insert(row);
        }
        rows_by_slot
    }

    /// The one leaf for the given value of this cell.
    pub fn leaf_of_cell(&mut self, cell: u32, diagrams: &mut Diagrams) -> Diagram {
        self.leaf(HashedCell::new(cell, self.cells.get(cell)), diagrams)
    }

    /// The same, for a cell whose value has been hashed already.
    pub fn leaf(&mut self, HashedCell { cell, hash }: HashedCell, diagrams: &mut Diagrams) -> Diagram {
        // The table reads both ends of a 64-bit hash.
        let widen = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let has_same_value = |other: u32| other == cell || self.cells.get(other) == self.cells.get(cell);
        let is_wanted = |&(stored_hash, leaf): &(u32, Diagram)| {
            stored_hash == hash && diagrams.cell_of(leaf).is_some_and(has_same_value)
        };
        let entry = self.leaves.entry(widen(hash), is_wanted, |(stored_hash, _)| widen(*stored_hash));
        let (_, leaf) = *entry.or_insert_with(|| (hash, diagrams.add_leaf(cell))).get();
        leaf
    }
}
