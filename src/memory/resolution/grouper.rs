//! The groups and the votes of one analysis: the paper's tuple-attribute closure, by union-find.
//! It is the twin of `plan::groups`.
//!
//! Under `rule on t: email -> phone` and `rule on t: name -> phone`, the class `phone` has a linkage of two links. The
//! join gives each rule's connected rows, the union of both gives the groups, and each group then votes.

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::class_cells::ClassCells;
use super::doubts;
use super::groups::Groups;
use super::matching::{Linked, Matching};
use super::vote::Vote;
use super::voted::{Budget, Limits, StagedOutcome, TiePolicy, clean_in_stages};
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::compiler::analysis::{Analysis, ClassId, Linkage, LinkageId, Matches};
use crate::memory::dependence::Dependence;
use crate::memory::join::{UNLINKED, UnionFind};

/// Whether to note why each cell changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reasons {
    Noted,
    Skipped,
}

/// Results that several groupers share.
#[derive(Default)]
pub struct Known<T>(Arc<Mutex<T>>);

impl<T> Clone for Known<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Known<T> {
    fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The groups of the linkages that are not staged. Their ids hold in one analysis only.
pub type KnownGroups = Known<BTreeMap<LinkageId, Arc<Groups>>>;
pub type KnownVotes = Known<CountedVotes>;

#[derive(Default)]
pub struct CountedVotes {
    /// By the columns of their classes, which are the same in any analysis of the rules.
    unstaged: BTreeMap<Vec<ColumnId>, Arc<Vote>>,
    staged: Option<Arc<StagedOutcome>>,
}

/// Computes each linkage's groups and each class's vote, once. A [`Cleaning`](super::Cleaning) makes these.
pub struct Grouper<'a> {
    analysis: Cow<'a, Analysis>,
    pub matching: &'a Matching<'a>,
    groups: KnownGroups,
    votes: KnownVotes,
    /// The groups that were asked for here, directly or for a vote.
    used: RefCell<BTreeMap<LinkageId, Arc<Groups>>>,
    /// The classes that will be asked for, with all that feed them. Those that are staged are cleaned together.
    scope: BTreeSet<ClassId>,
    staged: OnceCell<Arc<StagedOutcome>>,
}

impl<'a> Grouper<'a> {
    pub(super) fn new(analysis: Cow<'a, Analysis>, matching: &'a Matching<'a>) -> Self {
        Self {
            scope: analysis.class_ids().collect(),
            analysis,
            matching,
            groups: Known::default(),
            votes: Known::default(),
            used: RefCell::default(),
            staged: OnceCell::new(),
        }
    }

    /// Only these classes will be asked for, so the snapshot need hold no more than their inputs.
    pub(super) fn only(self, classes: &BTreeSet<ClassId>) -> Self {
        Self { scope: self.analysis.with_feeders(classes), ..self }
    }

    pub(super) fn sharing_groups(self, groups: &KnownGroups) -> Self {
        Self { groups: groups.clone(), ..self }
    }

    pub(super) fn sharing_votes(self, votes: &KnownVotes) -> Self {
        Self { votes: votes.clone(), ..self }
    }

    /// The analysis whose classes and linkages these are. It may have fewer than the rules as they are written.
    pub fn analysis(&self) -> &Analysis {
        &self.analysis
    }

    pub fn vote(&self, id: ClassId) -> Result<Arc<Vote>> {
        let class = &self.analysis.classes[id];
        if class.is_staged {
            return Ok(self.every_cleaning()?.votes[&id].clone());
        }
        let known = self.votes.lock().unstaged.get(&class.columns).cloned();
        if let Some(vote) = known {
            self.used.borrow_mut().insert(class.linkage, vote.cells.groups.clone());
            return Ok(vote);
        }
        let Matching { snapshot, schema, missing, watch, .. } = self.matching;
        let cells = ClassCells::new(&class.columns, snapshot, self.groups(class.linkage)?);
        watch.check()?;
        watch.stage(&format!("voting on {}", schema.label(class.columns[0])), 0);
        let cells = cells.ranked_by(self.analysis.criteria(id), self.matching)?;
        let vote = Arc::new(Vote::count(cells, missing));
        self.votes.lock().unstaged.insert(class.columns.clone(), vote.clone());
        Ok(vote)
    }

    /// The vote of every class, in the order of their ids.
    pub fn votes(&self) -> Result<Vec<Arc<Vote>>> {
        self.analysis.class_ids().map(|class| self.vote(class)).collect()
    }

    fn staged_classes(&self) -> BTreeSet<ClassId> {
        self.scope.iter().copied().filter(|class| self.analysis.classes[*class].is_staged).collect()
    }

    pub fn has_stages(&self) -> bool {
        !self.staged_classes().is_empty()
    }

    pub(super) fn in_stages(&self, tie_policy: TiePolicy, limits: Limits) -> Result<StagedOutcome> {
        let staged = self.staged_classes();
        let feeders = &self.analysis.with_feeders(&staged) - &staged;
        let plain = feeders.into_iter().map(|class| Ok((class, self.vote(class)?))).collect::<Result<_>>()?;
        clean_in_stages(&self.analysis, self.matching, &staged, &plain, tie_policy, limits)
    }

    /// The staged classes, under every way for the ties to fall.
    fn every_cleaning(&self) -> Result<&StagedOutcome> {
        if let Some(outcome) = self.staged.get() {
            return Ok(outcome);
        }
        let staged = self.staged_classes();
        let known = self.votes.lock().staged.clone();
        let outcome = match known.filter(|known| staged.iter().all(|class| known.votes.contains_key(class))) {
            Some(known) => known,
            None => Arc::new(self.in_stages(TiePolicy::FollowAll(Budget::default()), Limits::default())?),
        };
        self.votes.lock().staged = Some(outcome.clone());
        for (class, vote) in outcome.votes.iter().filter(|(class, _)| self.scope.contains(class)) {
            self.used.borrow_mut().insert(self.analysis.classes[*class].linkage, vote.cells.groups.clone());
        }
        Ok(self.staged.get_or_init(|| outcome))
    }

    /// How the ties hang together.
    pub fn dependence(&self) -> Result<Arc<Dependence>> {
        if self.has_stages() { Ok(self.every_cleaning()?.dependence.clone()) } else { Ok(Arc::default()) }
    }

    /// The staged classes in the one cleaning in which each tie falls as [`Vote::tie_breaks`] says. It keeps the values
    /// of each round if reasons are wanted.
    pub(super) fn one_cleaning(&self, reasons: Reasons) -> Result<StagedOutcome> {
        self.in_stages(TiePolicy::Break { keeps_rounds: reasons == Reasons::Noted }, Limits::default())
    }

    pub fn groups(&self, id: LinkageId) -> Result<Arc<Groups>> {
        let linkage = &self.analysis.linkages[id];
        if let Some(class) = linkage.owner {
            return Ok(self.vote(class)?.cells.groups.clone());
        }
        let known = self.groups.lock().get(&id).cloned();
        let groups = match known {
            Some(groups) => groups,
            None => Arc::new(self.close(linkage)?),
        };
        self.groups.lock().insert(id, groups.clone());
        self.used.borrow_mut().insert(id, groups.clone());
        Ok(groups)
    }

    /// Unites the cells that the links connect.
    fn close(&self, linkage: &Linkage) -> Result<Groups> {
        let starts = Groups::starts_of(linkage.tables.iter().copied(), self.matching.snapshot)?;
        // The components of one symmetric rule on one column are the groups already.
        if let [only] = linkage.links.as_slice()
            && linkage.tables.len() == 1
            && self.analysis.is_symmetric(&only.matches)
        {
            let linked = self.linked(&only.matches)?;
            return Ok(Groups::new(linked.sides[0].clone(), linked.count, starts));
        }
        let cell_count = starts[linkage.tables.len()];
        let sets = UnionFind::new(cell_count as usize);
        for link in &linkage.links {
            self.linked(&link.matches)?.join(&sets, [starts[link.left], starts[link.right]]);
        }
        let (labels, count) = sets.into_labels();
        Ok(Groups::new(Arc::new(labels), count, starts))
    }

    /// The rows that one link's matches connect.
    pub fn linked(&self, matches: &Matches) -> Result<Arc<Linked>> {
        match matches {
            Matches::Rule(rule) => self.matching.linked(&self.analysis.rules.rules[*rule]),
            Matches::Carried { cycle, gates } => Ok(Arc::new(self.carried(&*self.groups(*cycle)?, gates))),
        }
    }

    /// The groups of a cycle that have a value in one of the `gates`. A match travels on only through a value.
    fn carried(&self, cycle: &Groups, gates: &[ColumnId]) -> Linked {
        let Matching { snapshot, missing, .. } = self.matching;
        let has_value = |row: &u32| gates.iter().any(|gate| !missing.covers(snapshot.get(*gate, *row as usize)));
        let is_open: Vec<bool> = cycle.members().iter().map(|rows| rows.iter().any(has_value)).collect();
        let if_open = |label: &u32| if is_open.get(*label as usize) == Some(&true) { *label } else { UNLINKED };
        let labels: Arc<Vec<u32>> = Arc::new(cycle.labels.iter().map(if_open).collect());
        Linked { sides: [labels.clone(), labels], count: cycle.count }
    }

    /// Warns of each linkage used so far in which one group has swallowed much of the data.
    pub fn report_giants(&self) {
        for (linkage, groups) in self.used.borrow().iter() {
            doubts::report_giant(groups, *linkage, &self.analysis, self.matching);
        }
    }

    /// Warns if the certain values of these classes make a record of rows that contradict each other.
    pub fn report_mixed_records(&self, classes: &BTreeSet<ClassId>) -> Result<()> {
        let votes: Vec<Arc<Vote>> = classes.iter().map(|class| self.vote(*class)).collect::<Result<_>>()?;
        let columns = votes.iter().map(|vote| doubts::Winners {
            name: &self.matching.schema.field(vote.cells.ids[0]).name,
            cells: &vote.cells,
            of_cell: Box::new(|cell| vote.certain(cell)),
        });
        doubts::report_mixed_entities(columns.collect(), &self.analysis, self.matching);
        Ok(())
    }
}
