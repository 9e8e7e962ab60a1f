//! The vote, by COUNT: the most frequent values of each group.

use std::collections::BTreeSet;

use super::Plan;
use super::groups::GroupSteps;
use super::reading::TABLE;
use super::seam::{Outcomes, Voted, Winners};
use crate::base::expr::Aggregate;
use crate::base::schema::ColumnId;
use crate::base::value::Affinity;
use crate::base::words::listed;
use crate::compiler::analysis::ClassId;
use crate::compiler::sql::{Query, Select, Sql, column, name};

/// Adds the matches, groups and votes that resolve the changeable ones among `columns`.
pub fn vote(plan: &mut Plan<'_>, columns: &BTreeSet<ColumnId>) -> Voted {
    let analysis = plan.analysis;
    let classes = analysis.classes_of(columns.iter().copied());
    let mut voted = Voted::default();
    let mut groups = GroupSteps::new(plan, &classes, columns);
    for class in classes.iter().map(|class| &analysis.classes[*class]) {
        for slot in 0..class.columns.len() {
            voted.members.insert((class.linkage, slot), groups.membership(class.linkage, slot));
        }
    }
    for class in classes {
        let labels = listed(analysis.classes[class].columns.iter().map(|column| plan.schema.label(*column)));
        plan.section(format!("the vote on {labels}"), |plan| count(plan, class, &mut voted));
    }
    voted
}

fn count(plan: &mut Plan<'_>, id: ClassId, voted: &mut Voted) {
    let class = &plan.analysis.classes[id];
    let stem = &plan.schema.field(class.columns[0]).name;
    let ballots = class.columns.iter().enumerate().map(|(slot, voter)| {
        let members = &voted.members[&(class.linkage, slot)];
        members
            .join(Select::from(plan.source(voter.table), TABLE), "g")
            .column("grp", column("g", members.group))
            .column("value", plan.read(*voter))
            .filter(plan.has_value(*voter))
    });
    let mut votes = Select::from(Query::union_all(ballots), "ballots").per(["grp"]);
    votes = match plan.has_twins(class.columns[0]) {
        // Of 3 and 3.0 the integer stands for both, whichever row comes first.
        true => {
            let value = || column("ballots", "value");
            let has_integer = Aggregate::Min.of(Sql::call("typeof", [value()])).equals(Sql::text("integer"));
            votes.column("value", has_integer.choose(value().cast(Affinity::Integer), value())).group_by([value()])
        }
        false => votes.per(["value"]),
    };
    let votes = votes
        .column("votes", Sql::count_rows())
        .column("most", Aggregate::Max.of(Sql::count_rows()).over([name("grp")]));
    let votes = plan.inline(stem, "votes", votes);
    let winners = plan.step(
        stem,
        "winners",
        Select::of(&votes).keep(["grp", "value"]).filter(name("votes").equals(name("most"))),
    );

    let outcome = Select::of(&winners)
        .column(Outcomes::GROUP, name("grp").cast(Affinity::Integer))
        .column(Outcomes::VALUE, Aggregate::Min.of(name("value")))
        .column(Outcomes::COUNT, Sql::count_rows())
        .group_by([column(&winners, "grp")]);
    let outcome = plan.step(stem, "outcome", outcome);
    let ties = Select::from(&winners, "w")
        .then_join(&outcome, "o", [column("o", Outcomes::GROUP).equals(column("w", "grp"))])
        .column(Winners::TIE, column("o", Outcomes::GROUP))
        .column(Winners::VALUE, column("w", "value"))
        .column(Winners::COUNT, column("o", Outcomes::COUNT))
        .filter(column("o", Outcomes::COUNT).above(Sql::integer(1)));
    voted.winners.insert(id, Winners(plan.step(stem, "ties", ties)));
    voted.outcomes.insert(id, Outcomes(outcome));
}
