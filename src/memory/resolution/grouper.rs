//! The tuple-attribute closure by union-find: the twin of `plan::groups`.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::groups::Groups;
use super::matching::{Linked, Matching};
use super::vote::{ClassCells, Vote};
use super::voted::{Budget, Limits, StagedOutcome, TiePolicy, clean_in_stages};
use crate::base::error::Result;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::base::words::{listed, listed_briefly};
use crate::compiler::analysis::{Analysis, ClassId, LinkageId, Matches};
use crate::memory::dependence::Dependence;
use crate::memory::join::{UNLINKED, UnionFind};

/// The votes counted so far on one set of rows under one set of rules. Its copies share them.
#[derive(Clone, Default)]
pub struct KnownVotes(Arc<Mutex<Counted>>);

#[derive(Default)]
struct Counted {
    /// By the columns of their classes.
    plain: BTreeMap<Vec<ColumnId>, Arc<Vote>>,
    staged: Option<Arc<StagedOutcome>>,
}

impl KnownVotes {
    fn lock(&self) -> MutexGuard<'_, Counted> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn clear(&self) {
        *self.lock() = Counted::default();
    }
}

/// Computes the groups of each linkage of one analysis, once.
pub struct Grouper<'a> {
    pub analysis: &'a Analysis,
    pub matching: &'a Matching<'a>,
    known: RefCell<HashMap<LinkageId, Arc<Groups>>>,
    votes: Option<KnownVotes>,
    /// The classes that will be asked for, with all that feed them. Those that are staged are cleaned together.
    scope: BTreeSet<ClassId>,
    staged: OnceCell<Arc<StagedOutcome>>,
}

impl<'a> Grouper<'a> {
    pub fn new(analysis: &'a Analysis, matching: &'a Matching<'a>) -> Self {
        let scope = analysis.class_ids().collect();
        let votes = analysis.classes.iter().any(|class| class.is_staged).then(KnownVotes::default);
        Self { analysis, matching, known: RefCell::default(), votes, scope, staged: OnceCell::new() }
    }

    /// Only these classes will be asked for, so the snapshot need hold no more than their inputs.
    pub fn only(self, classes: &BTreeSet<ClassId>) -> Self {
        Self { scope: self.analysis.with_feeders(classes), ..self }
    }

    /// Reuses, and adds to, the votes that were counted on the same rows before.
    pub fn sharing(self, votes: &KnownVotes) -> Self {
        Self { votes: Some(votes.clone()), ..self }
    }

    pub fn vote(&self, id: ClassId) -> Result<Arc<Vote>> {
        let class = &self.analysis.classes[id];
        if class.is_staged {
            return Ok(self.every_cleaning()?.votes[&id].clone());
        }
        if let Some(known) = self.votes.as_ref().and_then(|votes| votes.lock().plain.get(&class.columns).cloned()) {
            return Ok(known);
        }
        let cells = ClassCells::new(&class.columns, self.matching.snapshot, self.groups(class.linkage)?);
        self.matching.watch.check()?;
        self.matching.watch.stage(&format!("voting on {}", self.matching.schema.label(class.columns[0])), 0);
        let cells = cells.ranked_by(self.analysis.criteria(id), self.matching)?;
        let vote = Arc::new(Vote::count(cells, self.matching.missing));
        self.votes.iter().for_each(|votes| _ = votes.lock().plain.insert(class.columns.clone(), vote.clone()));
        Ok(vote)
    }

    /// The vote of every class.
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
        clean_in_stages(self.analysis, self.matching, &staged, &plain, tie_policy, limits)
    }

    fn every_cleaning(&self) -> Result<&StagedOutcome> {
        if let Some(known) = self.staged.get() {
            return Ok(known);
        }
        let kept = self.votes.as_ref().and_then(|votes| votes.lock().staged.clone());
        let outcome = match kept.filter(|kept| self.staged_classes().iter().all(|own| kept.votes.contains_key(own))) {
            Some(kept) => kept,
            None => Arc::new(self.in_stages(TiePolicy::FollowAll(Budget::default()), Limits::default())?),
        };
        self.votes.iter().for_each(|votes| votes.lock().staged = Some(outcome.clone()));
        let linkage =
            |(class, vote): (&ClassId, &Arc<Vote>)| (self.analysis.classes[*class].linkage, vote.cells.groups.clone());
        self.known
            .borrow_mut()
            .extend(outcome.votes.iter().filter(|(class, _)| self.scope.contains(class)).map(linkage));
        Ok(self.staged.get_or_init(|| outcome))
    }

    /// How the ties hang together.
    pub fn dependence(&self) -> Result<Arc<Dependence>> {
        if !self.has_stages() { Ok(Arc::default()) } else { Ok(self.every_cleaning()?.dependence.clone()) }
    }

    /// The staged classes in the one cleaning in which each tie falls as [`Vote::tie_breaks`] says.
    pub fn one_cleaning(&self, keeps_rounds: bool) -> Result<StagedOutcome> {
        self.in_stages(TiePolicy::Break { keeps_rounds }, Limits::default())
    }

    pub fn groups(&self, id: LinkageId) -> Result<Arc<Groups>> {
        if let Some(groups) = self.known.borrow().get(&id) {
            return Ok(groups.clone());
        }
        let linkage = &self.analysis.linkages[id];
        if let Some(class) = linkage.owner {
            return Ok(self.vote(class)?.cells.groups.clone());
        }
        let starts = Groups::starts_of(linkage.tables.iter().copied(), self.matching.snapshot)?;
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
