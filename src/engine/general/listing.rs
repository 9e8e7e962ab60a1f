//! Lists a query's rows with their lineage, for when too many ties reach it to try them all.

use super::layout::{Candidate, Layout};
use super::ranking::{Way, limit};
use super::{owned, too_many_ties};
use crate::base::bounds::Bounds;
use crate::base::error::{ErrorKind, Result};
use crate::base::expr::Op;
use crate::base::value::ValueRef;
use crate::compiler::plan::{Bounded, Lower};
use crate::compiler::query::{Relation, Term};
use crate::engine::Running;
use crate::engine::answer_set::AnswerSet;
use crate::memory::sat::Formula;

pub struct Lister<'r> {
    pub running: &'r Running<'r>,
    /// The terms that have been bounded so far. Statements name them by position.
    bounded: Vec<Bounded>,
}

impl<'r> Lister<'r> {
    pub fn new(running: &'r Running<'r>) -> Self {
        Self { running, bounded: Vec::new() }
    }

    pub fn candidates(&mut self, layout: &Layout) -> Result<Vec<Candidate>> {
        let (mut candidates, ways) = match layout.select.grouping {
            Some(_) => self.groups(&layout.select, layout.shown())?,
            None => self.rows(layout)?,
        };
        limit(self.running, layout, &mut candidates, ways)?;
        Ok(candidates)
    }

    fn rows(&mut self, layout: &Layout) -> Result<(Vec<Candidate>, Option<Vec<Way>>)> {
        let (mut rows, mut lineages) = (AnswerSet::new(layout.select.outputs.len()), Vec::<Vec<Formula>>::new());
        self.each_witness(&layout.select.clone().into(), |row, lineage| {
            let position = rows.insert(row).0;
            lineages.resize(rows.len(), Vec::new());
            lineages[position].push(lineage);
        })?;
        let (mut candidates, mut ways) = (Vec::new(), Vec::new());
        for (candidate, lineages) in lineages.into_iter().enumerate() {
            let (row, lineage) = (Vec::from_iter(rows.row(candidate)), self.running.formulas.lock().any(lineages));
            ways.extend(layout.kept.is_some().then(|| Way { values: owned(&row), candidate, lineage }));
            let values = row.into_iter().map(Bounds::of).collect();
            candidates.push(Candidate { values, group: Vec::new(), lineage, may_be_absent: false, is_loose: false });
        }
        Ok((candidates, Some(ways)))
    }

    /// Shows `visit` each way to each row of the relation, with its lineage.
    pub fn each_witness(&mut self, relation: &Relation, mut visit: impl FnMut(&[ValueRef<'_>], Formula)) -> Result<()> {
        let running = self.running;
        if let Some(construct) = running.ties.obstacle_to_lineages(relation) {
            return Err(too_many_ties(construct));
        }
        let visit = &mut |row: &[ValueRef<'_>], lineage| {
            visit(row, lineage);
            true
        };
        if running.witnesses_in_memory(relation, visit)? {
            return Ok(());
        }
        for condition in relation.selects().into_iter().flat_map(|select| select.conditions()) {
            self.bound_sides(condition)?;
        }
        let prepare = |lower: &mut Lower<'_, '_>| (lower.watches_picks, lower.bounded) = (true, self.bounded.clone());
        let listed = running.witnesses_in_sql(relation, prepare, visit);
        match std::mem::take(&mut running.formulas.lock().has_overflowed) {
            true => Err(too_many_ties("one group of an inner aggregate, or one partition of a window")),
            false => listed,
        }
    }

    /// Bounds each side of a comparison that reads tied subqueries and no row.
    fn bound_sides(&mut self, condition: &Term) -> Result<()> {
        match condition {
            Term::Apply(Op::And | Op::Or | Op::Not | Op::IsTrue, parts) => {
                parts.iter().try_for_each(|part| self.bound_sides(part))
            }
            Term::Apply(Op::Compare(_), sides) => sides.iter().try_for_each(|side| {
                let is_new = self.bounded.iter().all(|known| known.term != *side);
                if is_new && side.free_cells().is_empty() && self.running.ties.within_subquery(side) {
                    match self.bound(side) {
                        Ok(bounded) => self.bounded.push(bounded),
                        // Its values may yet be few enough to list.
                        Err(error) if error.kind() == ErrorKind::Inexact => {}
                        Err(error) => return Err(error),
                    }
                }
                Ok(())
            }),
            _ => Ok(()),
        }
    }
}
