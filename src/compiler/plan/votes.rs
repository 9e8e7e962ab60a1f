//! The vote, by COUNT or by criteria: the values of each group that rank first.

use std::collections::BTreeSet;

use super::groups::GroupSteps;
use super::reading::TABLE;
use super::seam::{Outcomes, Voted, Winners};
use super::{Part, Plan};
use crate::base::expr::Aggregate;
use crate::base::schema::ColumnId;
use crate::base::value::Affinity;
use crate::base::words::listed;
use crate::compiler::analysis::ClassId;
use crate::compiler::rules::Criterion;
use crate::compiler::sql::{Query, Select, Sql, column, name};

/// Adds the matches, groups and votes that resolve the changeable ones among `columns`.
/// Their stages must have passed [`check_stages`](super::check_stages).
pub fn vote(plan: &mut Plan<'_>, columns: &BTreeSet<ColumnId>) -> Voted {
    let analysis = plan.analysis;
    let classes = analysis.with_feeders(&analysis.classes_of(columns.iter().copied()));
    let (mut staged, classes): (Vec<ClassId>, Vec<ClassId>) =
        classes.iter().partition(|own| analysis.classes[**own].is_staged);
    // Without a cycle, a class has more feeders than any class that feeds it.
    staged.sort_by_cached_key(|class| analysis.with_feeders(&[*class].into()).len());
    let mut voted = Voted::default();
    let mut groups = GroupSteps::new(plan, columns);
    for class in classes.iter().map(|class| &analysis.classes[*class]) {
        for slot in 0..class.columns.len() {
            voted.members.insert((class.linkage, slot), groups.membership(class.linkage, slot));
        }
    }
    let entities: Vec<_> = analysis.entities_adding(columns).into_iter().map(|id| (id, groups.of_entity(id))).collect();
    for (id, tables) in entities {
        let entity = &analysis.rules.entities[id];
        let ids = groups.plan.section_of(
            Part::Groups,
            format!("each row's {}: the least key in its entity", entity.id_name()),
            |plan| plan.ids(entity, &tables),
        );
        voted.ids.extend(entity.members.iter().map(|member| (id, member.table)).zip(ids));
    }
    for class in classes {
        groups.plan.section_of(Part::Vote, title(groups.plan, class), |plan| count(plan, class, &mut voted));
    }
    for class in staged {
        let fed = groups.fed_links(analysis.classes[class].linkage, &voted);
        let slots = groups.slots(analysis.classes[class].linkage);
        let title = format!("{}: by margins where ties decide who votes", title(groups.plan, class));
        groups.plan.section_of(Part::Vote, title, |plan| plan.count_staged(class, &slots, &fed, &mut voted));
    }
    voted
}

fn title(plan: &Plan<'_>, class: ClassId) -> String {
    let labels = listed(plan.analysis.classes[class].columns.iter().map(|column| plan.schema.label(*column)));
    let by = |criteria: &[Criterion]| Vec::from_iter(criteria.iter().map(Criterion::label)).join(", ");
    let by =
        plan.analysis.criteria(class).map(by).map(|by| format!(", by {}", if by.is_empty() { "any" } else { &by }));
    format!("the vote on {labels}{}", by.unwrap_or_default())
}

fn count(plan: &mut Plan<'_>, id: ClassId, voted: &mut Voted) {
    let class = &plan.analysis.classes[id];
    let stem = &plan.schema.field(class.columns[0]).name;
    let criteria = plan.analysis.criteria(id);
    let ballots = class.columns.iter().enumerate().map(|(slot, voter)| {
        let members = &voted.members[&(class.linkage, slot)];
        members
            .join(Select::from(plan.source(voter.table), TABLE), "g")
            .column("grp", column("g", members.group))
            .column("value", plan.read(*voter))
            .columns(plan.ballot_marks(criteria.unwrap_or_default(), voter.table))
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
    let winners = match criteria {
        Some(criteria) => plan.ranked_first(stem, votes, criteria),
        None => {
            let most = Aggregate::Max.of(Sql::count_rows()).over([name("grp")]);
            let votes = plan.inline(stem, "votes", votes.column("votes", Sql::count_rows()).column("most", most));
            Select::of(&votes).keep(["grp", "value"]).filter(name("votes").equals(name("most")))
        }
    };
    plan.conclude(stem, id, winners, voted);
}

impl Plan<'_> {
    /// Adds a class's outcomes and ties, given each `grp` with each `value` that wins it.
    pub(super) fn conclude(&mut self, stem: &str, id: ClassId, winners: Select, voted: &mut Voted) {
        let winners = self.step(stem, "winners", winners);
        self.describe("the values that win each group");

        let outcome = Select::of(&winners)
            .column(Outcomes::GROUP, name("grp").cast(Affinity::Integer))
            .column(Outcomes::VALUE, Aggregate::Min.of(name("value")))
            .column(Outcomes::COUNT, Sql::count_rows())
            .group_by([column(&winners, "grp")]);
        let outcome = self.step(stem, "outcome", outcome);
        self.describe("how many winners each group has. Its `value` counts only if that is 1");
        let ties = Select::from(&winners, "w")
            .then_join(&outcome, "o", [column("o", Outcomes::GROUP).equals(column("w", "grp"))])
            .column(Winners::TIE, column("o", Outcomes::GROUP))
            .column(Winners::VALUE, column("w", "value"))
            .column(Winners::COUNT, column("o", Outcomes::COUNT))
            .filter(column("o", Outcomes::COUNT).above(Sql::integer(1)));
        voted.winners.insert(id, Winners(self.step(stem, "ties", ties)));
        self.describe("the winners of the groups that have several");
        voted.outcomes.insert(id, Outcomes(outcome));
        voted.elected.insert(id, winners);
    }
}
