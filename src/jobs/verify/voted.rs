//! Whether the data after cleaning is one of the voted cleanings.

use super::{Faults, Judge};
use crate::base::error::Result;
use crate::base::words::listed_briefly;
use crate::memory::resolution::Grouper;
use crate::memory::sat::{Decider, Formulas, independent_sets};

/// What speaks against it, or why that cannot be decided.
pub(super) fn judge(judge: &Judge<'_>, grouper: &Grouper<'_>) -> Result<Result<Faults, String>> {
    let analysis = grouper.analysis();
    let watch = judge.was.watch;
    let votes = grouper.votes()?;
    let dependence = grouper.dependence()?;
    let mut faults = judge.disagreements(&votes, "are in one group in every voted cleaning");
    judge.needless_changes(analysis, &votes, &mut faults);
    let (mut formulas, mut fallen, mut places) = (Formulas::new(dependence.clone()), Vec::new(), Vec::new());
    for (class, vote) in analysis.class_ids().zip(&votes) {
        let now = judge.now(vote);
        for conflict in &vote.conflicts {
            let first = vote.members(conflict.group)[0];
            let winners = vote.possible(first);
            if !winners.contains(&now.get(first)) {
                let winners = listed_briefly(winners.iter().map(|winner| winner.quoted()), "value");
                faults.add(|| {
                    format!("{} is no winner of its vote, which gives {winners}", judge.cell(now.place(first)))
                });
            } else if conflict.winners > 1 {
                fallen.push(formulas.choice(class, conflict.group.into(), now.get(first), conflict.winners));
                places.push(now.place(first));
            }
        }
    }
    let mut decider = Decider::new(watch);
    for set in independent_sets(&formulas, &fallen).into_iter().filter(|set| set.len() > 1) {
        let together = formulas.all(set.iter().map(|tie| fallen[*tie]).collect());
        let is_possible = decider.is_possible(&formulas, together);
        watch.check()?;
        if !is_possible.unwrap_or(true) {
            let cells = listed_briefly(set.iter().map(|tie| judge.cell(places[*tie])), "cell");
            faults.add(|| format!("no way for the ties to fall gives {cells} together"));
        }
    }
    let doubt =
        analysis.describe_approximated(&dependence.approximated, &analysis.class_ids().collect(), judge.was.schema);
    Ok(doubt.filter(|_| faults.count == 0).map_or(Ok(faults), Err))
}
