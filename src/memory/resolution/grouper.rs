//! The tuple-attribute closure by union-find: the twin of `plan::groups`.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use super::groups::Groups;
use super::matching::{Linked, Matching};
use super::vote::{ClassCells, Vote};
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::base::words::{listed, listed_briefly};
use crate::compiler::analysis::{Analysis, ClassId, LinkageId, Matches};
use crate::memory::join::{UNLINKED, UnionFind};

/// Computes the groups of each linkage of one analysis, once.
pub struct Grouper<'a> {
    pub analysis: &'a Analysis,
    pub matching: &'a Matching<'a>,
    known: RefCell<HashMap<LinkageId, Arc<Groups>>>,
}

impl<'a> Grouper<'a> {
    pub fn new(analysis: &'a Analysis, matching: &'a Matching<'a>) -> Self {
        Self { analysis, matching, known: RefCell::default() }
    }

    pub fn vote(&self, id: ClassId) -> Result<Vote> {
        let class = &self.analysis.classes[id];
        let cells = ClassCells::new(&class.columns, self.matching.snapshot, self.groups(class.linkage)?);
        self.matching.watch.check()?;
        self.matching.watch.stage(&format!("voting on {}", self.matching.schema.label(class.columns[0])), 0);
        Ok(Vote::count(cells.ranked_by(self.analysis.criteria(id), self.matching)?, self.matching.missing))
    }

    /// The vote of every class.
    pub fn votes(&self) -> Result<Vec<Vote>> {
        self.analysis.class_ids().map(|class| self.vote(class)).collect()
    }

    pub fn groups(&self, id: LinkageId) -> Result<Arc<Groups>> {
        if let Some(groups) = self.known.borrow().get(&id) {
            return Ok(groups.clone());
        }
        let linkage = &self.analysis.linkages[id];
        let mut starts = vec![0];
        for table in &linkage.tables {
            let end = starts[starts.len() - 1] as usize + self.matching.snapshot.rows(*table);
            let too_many = |_| Error::input("the rules equate more than two billion cells with one another");
            starts.push(i32::try_from(end).map_err(too_many)?.cast_unsigned());
        }
        let (labels, count) = match linkage.links.as_slice() {
            [only] if linkage.tables.len() == 1 && self.analysis.is_symmetric(&only.matches) => {
                let linked = self.linked(&only.matches)?;
                (linked.sides[0].clone(), linked.count)
            }
            links => {
                let sets = UnionFind::new(starts[linkage.tables.len()] as usize);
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

    /// Warns of each linkage computed so far in which one group has swallowed much of the data.
    pub fn warn_of_giants(&self) {
        const LEAST_CELLS: usize = 500;
        let known = self.known.borrow();
        for (id, groups) in self.analysis.linkage_ids().filter_map(|id| Some((id, known.get(&id)?))) {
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
                let own = columns.iter().filter(|column| column.table == self.analysis.linkages[id].tables[slot]);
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
