//! What each cell of a class holds at one moment of a voted cleaning.

use foldhash::HashMap;

use super::diagrams::{Choice, Diagram, Diagrams, Origin};
use crate::base::column::Column;
use crate::base::value::ValueRef;
use crate::compiler::analysis::ClassId;
use crate::memory::resolution::{ClassCells, Vote};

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
    leaves: HashMap<ValueRef<'a>, Diagram>,
}

impl<'a> Current<'a> {
    pub fn as_given(class: ClassId, cells: &'a ClassCells) -> Self {
        Self { class, cells, held: (0..cells.len()).map(Held).collect(), leaves: HashMap::default() }
    }

    /// A class whose groups are the same in every cleaning, with its ties left open or broken.
    pub fn of_vote(class: ClassId, vote: &'a Vote, breaks_ties: bool, diagrams: &mut Diagrams) -> Self {
        let sources = vote.sources(&if breaks_ties { vote.tie_breaks() } else { Vec::new() });
        let held = sources.into_iter().map(Held).collect();
        let mut current = Self { class, cells: &vote.cells, held, leaves: HashMap::default() };
        for tie in vote.ties.iter().filter(|_| !breaks_ties) {
            let members = vote.members(tie.group);
            let options = tie.winners.iter().map(|winner| current.leaf(*winner, diagrams)).collect();
            let (cell, cells, origin) = (members[0], members.len() as u32, Origin::Group(tie.group));
            let value = Held::varying(diagrams.choose(Choice { class, cell, cells, options, origin }));
            members.iter().for_each(|member| current.held[*member as usize] = value);
        }
        current
    }

    /// The one leaf for the given value of this cell.
    pub fn leaf(&mut self, cell: u32, diagrams: &mut Diagrams) -> Diagram {
        *self.leaves.entry(self.cells.get(cell)).or_insert_with(|| diagrams.leaf(cell))
    }

    #[inline]
    pub fn value(&self, cell: u32) -> Result<ValueRef<'a>, Diagram> {
        self.held[cell as usize].source().map(|source| self.cells.get(source))
    }

    /// What a cell holds when its group takes the value of `winner`. Of 3 and 3.0, each cell keeps its own.
    #[inline]
    pub fn taking(&self, cell: u32, winner: u32) -> Held {
        Held(if self.cells.get(cell) == self.cells.get(winner) { cell } else { winner })
    }

    /// Whether holding this would be a change that a rule could see.
    #[inline]
    pub fn is_change(&self, cell: u32, new: Held) -> bool {
        let (old, given) = (self.held[cell as usize], Held(cell));
        old != new
            && (old == given || new == given || self.value(cell) != new.source().map(|source| self.cells.get(source)))
    }

    /// One slot's values, with NULL for those that hang on ties.
    pub fn sure_values(&self, slot: usize) -> Column {
        let starts = &self.cells.groups.starts;
        (starts[slot]..starts[slot + 1]).map(|cell| self.value(cell).unwrap_or(ValueRef::Null)).collect()
    }
}
