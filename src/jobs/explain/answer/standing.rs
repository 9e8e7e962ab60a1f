//! Whether a lineage always holds, and the ties and winners that show it.

use crate::base::error::Result;
use crate::base::value::{Value, ValueRef};
use crate::engine::{NativeVotes, QueryContext, out_of_time};
use crate::memory::evidence::{Few, RowName};
use crate::memory::sat::{Decider, Formula, Formulas, ties_in};

/// Whether a row is an answer.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Standing {
    /// It holds under every choice among these ties, which may be none.
    Certain(Few<TieStory>),
    /// The ties that it hangs on, each with a winner under which it disappears and one under which it holds.
    Possible(Few<TieStory>),
    /// It holds in no cleaning.
    Impossible,
    /// No group has these ranges, though some instance may have values within them.
    OtherRanges,
}

/// A tied group that an answer hangs on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TieStory {
    /// The tied column.
    pub column: String,
    /// The first row of the group.
    pub row: RowName,
    /// How many cells the group has.
    pub cells: usize,
    /// The values that are tied.
    pub winners: Few<Value>,
    /// The winner in an instance without the answer, and in one with it.
    pub choices: Option<[Value; 2]>,
}

/// Puts a run's lineages in terms of its data. No list is longer than `limit`.
pub struct Narrator<'a> {
    pub context: &'a QueryContext<'a>,
    pub native: &'a NativeVotes,
    pub limit: usize,
}

impl Narrator<'_> {
    pub fn standing(&self, lineage: Formula) -> Result<Standing> {
        let formulas = self.context.formulas.lock();
        let instance =
            |formula| Decider::new(&self.context.dataset.watch).instance(&formulas, &[formula]).map_err(out_of_time);
        Ok(match (instance(!lineage)?, instance(lineage)?) {
            (_, None) => Standing::Impossible,
            (None, _) => Standing::Certain(self.stories(&formulas, &[lineage], |_| None)),
            (Some(without), Some(with)) => {
                Standing::Possible(self.stories(&formulas, &[lineage], |tie| Some([without[&tie], with[&tie]])))
            }
        })
    }

    pub fn ties(&self, lineages: &[Formula]) -> Few<TieStory> {
        self.stories(&self.context.formulas.lock(), lineages, |_| None)
    }

    /// `options` gives the two options that each tie falls to.
    fn stories(
        &self,
        formulas: &Formulas,
        lineages: &[Formula],
        options: impl Fn(u32) -> Option<[u32; 2]>,
    ) -> Few<TieStory> {
        let schema = &self.context.problem.schema;
        let story = |position: u32| {
            let tie = &formulas.ties[position as usize];
            let vote = &self.native.votes[&tie.class];
            let (cell, cells, winners): (u32, usize, Vec<Value>) = match formulas.dependence.hidden_choice(tie.group) {
                Some(choice) => (choice.cell, choice.cells as usize, choice.values.clone()),
                None => {
                    let members = vote.members(tie.group as u32);
                    (members[0], members.len(), vote.possible(members[0]).into_iter().map(ValueRef::owned).collect())
                }
            };
            // The option after those that formulas mention stands for any other winner.
            let is_other = |winner: &&Value| tie.options.iter().all(|option| option.borrowed() != winner.borrowed());
            let other = winners.iter().find(is_other).unwrap_or(&winners[0]);
            let winner = |option: u32| tie.options.get(option as usize).unwrap_or(other).clone();
            let (column, row) = vote.cells.place(cell);
            TieStory {
                column: schema.field(column).name.clone(),
                row: RowName::new((column.table, row), schema, &self.native.snapshot),
                cells,
                choices: options(position).map(|options| options.map(winner)),
                winners: Few::of(winners.into_iter(), self.limit),
            }
        };
        let mut positions = Vec::from_iter(ties_in(formulas, lineages));
        positions.retain(|tie| !formulas.ties[*tie as usize].is_made_up());
        positions.sort_by_key(|tie| (formulas.ties[*tie as usize].class, formulas.ties[*tie as usize].group));
        Few::of(positions.into_iter().map(story), self.limit)
    }
}
