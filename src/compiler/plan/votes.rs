//! The vote, by COUNT or by criteria: the values of each group that rank first.

use std::collections::BTreeSet;

use super::groups::GroupSteps;
use super::reading::TABLE;
use super::seam::{Outcomes, Voted, Winners};
use super::{Plan, StatementPart};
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
    let (mut staged, unstaged): (Vec<ClassId>, Vec<ClassId>) =
        classes.iter().partition(|class| analysis.classes[**class].is_staged);
    // Feeders must vote first. Without a cycle, a class has more feeders than any class that feeds it.
    staged.sort_by_cached_key(|class| analysis.with_feeders(&BTreeSet::from([*class])).len());

    let mut voted = Voted::default();
    let mut groups = GroupSteps::new(plan, columns);
    for &id in &unstaged {
        let class = &analysis.classes[id];
        for slot in 0..class.columns.len() {
            voted.members.insert((class.linkage, slot), groups.membership(class.linkage, slot));
        }
    }
    add_entity_ids(&mut groups, columns, &mut voted);
    for class in unstaged {
        let title = groups.plan.title_of_vote(class);
        groups.plan.section_of(StatementPart::Vote, title, |plan| plan.vote_on_unstaged(class, &mut voted));
    }
    for class in staged {
        let linkage = analysis.classes[class].linkage;
        let fed_links = groups.fed_links(linkage, &voted);
        let slots = groups.of_slots(linkage);
        let title = format!("{}: by margins where ties decide who votes", groups.plan.title_of_vote(class));
        groups
            .plan
            .section_of(StatementPart::Vote, title, |plan| plan.vote_on_staged(class, &slots, &fed_links, &mut voted));
    }
    voted
}

/// Adds the ids of the entities that give their tables some of these columns.
fn add_entity_ids(groups: &mut GroupSteps<'_, '_>, columns: &BTreeSet<ColumnId>, voted: &mut Voted) {
    let analysis = groups.plan.analysis;
    let entities: Vec<_> = analysis.entities_adding(columns).into_iter().map(|id| (id, groups.of_entity(id))).collect();
    for (id, tables) in entities {
        let entity = &analysis.rules.entities[id];
        let comment = format!("each row's {}: the least key in its entity", entity.id_name());
        let ids_by_table =
            groups.plan.section_of(StatementPart::Groups, comment, |plan| plan.entity_ids(entity, &tables));
        for (member, ids) in entity.members.iter().zip(ids_by_table) {
            voted.ids.insert((id, member.table), ids);
        }
    }
}

impl<'a> Plan<'a> {
    /// What the names of a class's steps begin with.
    pub(super) fn class_stem(&self, class: ClassId) -> &'a str {
        &self.schema.field(self.analysis.classes[class].columns[0]).name
    }

    fn title_of_vote(&self, class: ClassId) -> String {
        let columns = listed(self.analysis.classes[class].columns.iter().map(|column| self.schema.label(*column)));
        match self.analysis.criteria(class) {
            None => format!("the vote on {columns}"),
            Some([]) => format!("the vote on {columns}, by any"),
            Some(criteria) => {
                let labels: Vec<_> = criteria.iter().map(Criterion::label).collect();
                format!("the vote on {columns}, by {}", labels.join(", "))
            }
        }
    }

    fn vote_on_unstaged(&mut self, id: ClassId, voted: &mut Voted) {
        let stem = self.class_stem(id);
        let values = self.values_of_groups(id, self.ballots(id, voted));
        let winners = match self.analysis.criteria(id) {
            Some(criteria) => self.ranked_first(stem, values, criteria),
            None => {
                let most = Aggregate::Max.of(Sql::count_rows()).over([name("grp")]);
                let votes = self.inline(stem, "votes", values.column("votes", Sql::count_rows()).column("most", most));
                Select::of(&votes).keep(["grp", "value"]).filter(name("votes").equals(name("most")))
            }
        };
        self.add_outcomes(id, winners, voted);
    }

    /// A row for each cell that votes: its `grp`, its `value`, and what it gives to the criteria.
    fn ballots(&self, id: ClassId, voted: &Voted) -> Query {
        let class = &self.analysis.classes[id];
        let criteria = self.analysis.criteria(id).unwrap_or_default();
        Query::union_all(class.columns.iter().enumerate().map(|(slot, &voter)| {
            let membership = &voted.members[&(class.linkage, slot)];
            membership
                .join(Select::from(self.source(voter.table), TABLE), "g")
                .column("grp", column("g", membership.group))
                .column("value", self.read(voter))
                .columns(self.ballot_marks(criteria, voter.table))
                .filter(self.has_value(voter))
        }))
    }

    /// The ballots, grouped by `grp` and `value`.
    fn values_of_groups(&self, id: ClassId, ballots: Query) -> Select {
        let groups = Select::from(ballots, "ballots").per(["grp"]);
        if !self.can_mix_integers_and_reals(self.analysis.classes[id].columns[0]) {
            return groups.per(["value"]);
        }
        // Of 3 and 3.0 the integer stands for both, whichever row comes first. "integer" sorts before "real".
        let value = || column("ballots", "value");
        let has_integer = Aggregate::Min.of(Sql::call("typeof", [value()])).equals(Sql::text("integer"));
        groups.column("value", has_integer.choose(value().cast(Affinity::Integer), value())).group_by([value()])
    }

    /// Adds a class's outcomes and ties, given each `grp` with each `value` that wins it.
    pub(super) fn add_outcomes(&mut self, id: ClassId, winners: Select, voted: &mut Voted) {
        let stem = self.class_stem(id);
        let winners = self.step(stem, "winners", winners);
        self.describe("the values that win each group");

        let outcomes = Select::of(&winners)
            .column(Outcomes::GROUP, name("grp").cast(Affinity::Integer))
            .column(Outcomes::VALUE, Aggregate::Min.of(name("value")))
            .column(Outcomes::COUNT, Sql::count_rows())
            .group_by([column(&winners, "grp")]);
        let outcomes = self.step(stem, "outcome", outcomes);
        self.describe("how many winners each group has. Its `value` counts only if that is 1");

        let ties = Select::from(&winners, "w")
            .then_join(&outcomes, "o", [column("o", Outcomes::GROUP).equals(column("w", "grp"))])
            .column(Winners::TIE, column("o", Outcomes::GROUP))
            .column(Winners::VALUE, column("w", "value"))
            .column(Winners::COUNT, column("o", Outcomes::COUNT))
            .filter(column("o", Outcomes::COUNT).above(Sql::integer(1)));
        let ties = self.step(stem, "ties", ties);
        self.describe("the winners of the groups that have several");

        voted.elected.insert(id, winners);
        voted.outcomes.insert(id, Outcomes(outcomes));
        voted.winners.insert(id, Winners(ties));
    }
}
