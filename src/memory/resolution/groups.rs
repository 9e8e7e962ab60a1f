//! The tuple-attribute closure by union-find: the twin of `plan::groups`.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use super::matching::{Linked, Matching};
use super::vote::{ClassCells, Vote};
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::base::words::{listed, listed_briefly};
use crate::compiler::analysis::{Analysis, ClassId, ClosureId, Matches};
use crate::memory::join::{Buckets, UNLINKED, UnionFind};

/// The groups of one closure. Cells are numbered slot after slot, and row by row within a slot.
pub struct Groups {
    /// Each cell's group, below `count`. A cell that is `UNLINKED` is alone.
    pub labels: Arc<Vec<u32>>,
    pub count: u32,
    /// The first cell of each slot, and then the number of cells.
    pub starts: Vec<u32>,
    members: OnceLock<Buckets<u32>>,
}

impl Groups {
    pub fn new(labels: Arc<Vec<u32>>, count: u32, starts: Vec<u32>) -> Self {
        Self { labels, count, starts, members: OnceLock::new() }
    }

    pub fn cell(&self, slot: usize, row: usize) -> u32 {
        self.starts[slot] + row as u32
    }

    /// The slot and the row of a cell.
    #[inline]
    pub fn locate(&self, cell: u32) -> (usize, usize) {
        let slot = self.starts[1..].iter().take_while(|start| **start <= cell).count();
        (slot, (cell - self.starts[slot]) as usize)
    }

    pub fn together(&self, a: u32, b: u32) -> bool {
        a == b || (self.labels[a as usize] == self.labels[b as usize] && self.labels[a as usize] != UNLINKED)
    }

    /// The cells of each group, in ascending order.
    pub fn members(&self) -> &Buckets<u32> {
        let linked = self.labels.iter().zip(0..).filter(|(label, _)| **label != UNLINKED);
        self.members
            .get_or_init(|| Buckets::new(self.count as usize, linked.map(|(label, cell)| (*label as usize, cell))))
    }
}

/// Computes the closures of one analysis, each once.
pub struct Closer<'a> {
    pub analysis: &'a Analysis,
    pub matching: &'a Matching<'a>,
    known: RefCell<HashMap<ClosureId, Arc<Groups>>>,
}

impl<'a> Closer<'a> {
    pub fn new(analysis: &'a Analysis, matching: &'a Matching<'a>) -> Self {
        Self { analysis, matching, known: RefCell::default() }
    }

    pub fn vote(&self, class: ClassId) -> Result<Vote> {
        let class = &self.analysis.classes[class];
        let cells = ClassCells::new(&class.columns, self.matching.snapshot, self.groups(class.closure)?);
        self.matching.watch.check()?;
        self.matching.watch.stage(&format!("voting on {}", self.matching.schema.label(class.columns[0])), 0);
        Ok(Vote::count(cells, self.matching.missing))
    }

    /// The vote of every class.
    pub fn votes(&self) -> Result<Vec<Vote>> {
        (0..self.analysis.classes.len()).map(|class| self.vote(class)).collect()
    }

    pub fn groups(&self, id: ClosureId) -> Result<Arc<Groups>> {
        if let Some(groups) = self.known.borrow().get(&id) {
            return Ok(groups.clone());
        }
        let closure = &self.analysis.closures[id];
        let mut starts = vec![0];
        for table in &closure.tables {
            let end = starts[starts.len() - 1] as usize + self.matching.snapshot.rows(*table);
            let too_many = |_| Error::input("the rules equate more than two billion cells with one another");
            starts.push(i32::try_from(end).map_err(too_many)?.cast_unsigned());
        }
        let (labels, count) = match closure.links.as_slice() {
            [only] if closure.tables.len() == 1 && self.analysis.is_symmetric(&only.matches) => {
                let linked = self.linked(&only.matches)?;
                (linked.sides[0].clone(), linked.count)
            }
            links => {
                let sets = UnionFind::new(starts[closure.tables.len()] as usize);
                for link in links {
                    self.linked(&link.matches)?.join(&sets, [starts[link.left], starts[link.right]]);
                }
                let (labels, count) = sets.into_labels();
                (Arc::new(labels), count)
            }
        };
        let groups = Arc::new(Groups::new(labels, count, starts));
        self.known.borrow_mut().insert(id, groups.clone());
        Ok(groups)
    }

    pub fn linked(&self, matches: &Matches) -> Result<Arc<Linked>> {
        let (cycle, gates) = match matches {
            Matches::Rule(rule) => return self.matching.linked(&self.analysis.rules.rules[*rule]),
            Matches::Carried { cycle, gates } => (self.groups(*cycle)?, gates),
        };
        let has_value =
            |row: usize| gates.iter().any(|gate| !self.matching.missing.covers(self.matching.snapshot.get(*gate, row)));
        let is_open: Vec<bool> =
            cycle.members().iter().map(|rows| rows.iter().any(|row| has_value(*row as usize))).collect();
        let gated = |label: &u32| if is_open.get(*label as usize) == Some(&true) { *label } else { UNLINKED };
        let labels = Arc::new(cycle.labels.iter().map(gated).collect::<Vec<_>>());
        Ok(Arc::new(Linked { sides: [labels.clone(), labels], count: cycle.count }))
    }

    /// Warns of each closure computed so far in which one group has swallowed much of the data.
    pub fn warn_of_giants(&self) {
        const LEAST_CELLS: usize = 500;
        let known = self.known.borrow();
        for (id, groups) in (0..self.analysis.closures.len()).filter_map(|id| Some((id, known.get(&id)?))) {
            let largest = groups.members().iter().max_by_key(|cells| cells.len()).unwrap_or_default();
            if largest.len() < LEAST_CELLS.max(groups.labels.len() / 4) {
                continue;
            }
            let rules: Vec<_> =
                self.analysis.rules_of(id).into_iter().map(|rule| &self.analysis.rules.rules[rule]).collect();
            let mut columns: Vec<ColumnId> = rules.iter().flat_map(|rule| rule.reads()).collect();
            columns.sort_unstable();
            columns.dedup();
            let mut counts: HashMap<(ColumnId, ValueRef<'_>), usize> = HashMap::new();
            for (slot, row) in largest.iter().map(|cell| groups.locate(*cell)) {
                let own = columns.iter().filter(|column| column.table == self.analysis.closures[id].tables[slot]);
                let values = own.map(|column| (*column, self.matching.snapshot.get(*column, row)));
                values
                    .filter(|(_, value)| !self.matching.missing.covers(*value))
                    .for_each(|key| *counts.entry(key).or_default() += 1);
            }
            let mut heaviest: Vec<_> = counts.into_iter().map(|(key, count)| (std::cmp::Reverse(count), key)).collect();
            heaviest.sort_unstable();
            let shown = heaviest.iter().take(3).map(|(count, (column, value))| {
                format!("{} {} ({})", self.matching.schema.label(*column), value.quoted(), count.0)
            });
            let message = format!(
                "under {}, one group holds {} of {} rows. Its heaviest values are {}",
                listed_briefly(rules.iter().map(|rule| rule.title()), "rule"),
                largest.len(),
                groups.labels.len(),
                listed(shown)
            );
            let advice = "if one is a placeholder, list it under `missing`, and otherwise tighten the rule";
            self.matching.watch.notice(Notice::new(NoticeKind::Data, message).at(&rules[0].place).help(advice));
        }
    }
}
