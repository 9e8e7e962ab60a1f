//! The values that may win each pool, and so the values that each node may take.

use super::any_per;
use super::pools::{IS_CONDITIONAL, MAY_BE_ALONE, POOL, PoolKind};
use crate::base::expr::Aggregate::{Max, Sum};
use crate::compiler::analysis::ClassId;
use crate::compiler::plan::Plan;
use crate::compiler::plan::idioms::{columns_of, equal_in, names};
use crate::compiler::sql::{Select, Sql, column, name};

/// The votes of the best value of the node.
const BEST_IN_NODE: &str = "most";
/// All the votes that the value can get in the pool.
const VOTES_IN_POOL: &str = "support";
/// The votes that the pool's winner is sure to have.
const VOTES_TO_REACH: &str = "bar";
/// For a missing value, the one group that can keep it. It is NULL for a value that any group in the pool may take.
const ONLY_FOR: &str = "only_for";

/// Under criteria, what stands for the votes of a value that ranks first in its node, and of one that does not.
const VOTES_OF_WINNER: i64 = 2;
const VOTES_OF_LOSER: i64 = 1;

impl Plan<'_> {
    /// Each `grp` with each `value` that it may take. `cells` and `pools` are the steps with those.
    pub(super) fn possible_winners(&mut self, id: ClassId, cells: &str, pools: &str) -> Select {
        let votes = in_pools(self.votes_in_nodes(id, cells), pools);
        let contest = self.contest(id, votes);
        let offers = self.step(self.class_stem(id), "offers", values_that_may_win(&contest));

        let groups_in_pools = Select::of(&contest).distinct().keep(["grp"]).keep(POOL);
        let is_offered_to_group = column("f", ONLY_FOR).or_else(column("g", "grp")).equals(column("g", "grp"));
        Select::from(groups_in_pools, "g")
            .join(&offers, "f", equal_in("f", "g", POOL))
            .distinct()
            .column("grp", column("g", "grp"))
            .column("value", column("f", "value"))
            .filter(is_offered_to_group)
    }

    /// Each `node`, `grp` and `value` with its `votes`. A missing value has 0.
    fn votes_in_nodes(&mut self, id: ClassId, cells: &str) -> Select {
        let counted = Select::of(cells).per(["node", "grp", "value"]).column("votes", Sum.of(name("votes")));
        let Some(criteria) = self.analysis.criteria(id) else { return counted };
        let values = Select::of(cells).per(["grp", "value"]).filter(name("votes").equals_one());
        let leading = self.ranked_first(self.class_stem(id), values, criteria);
        let is_missing = column("v", "votes").equals_zero();
        let is_loser = column("l", "grp").null();
        let votes = Sql::case(
            [(is_missing, Sql::integer(0)), (is_loser, Sql::integer(VOTES_OF_LOSER))],
            Sql::integer(VOTES_OF_WINNER),
        );
        Select::from(counted, "v")
            .left_join(leading, "l", equal_in("l", "v", ["grp", "value"]))
            .columns(columns_of("v", ["node", "grp", "value"]))
            .column("votes", votes)
    }

    /// Adds the step that gives each value in each pool its [`VOTES_IN_POOL`] and [`VOTES_TO_REACH`].
    fn contest(&mut self, id: ClassId, votes_in_pools: Select) -> String {
        let [pool_kind, pool_number] = POOL;
        // The anchor's votes set a bar only if the anchor is in every group that can form in the pool.
        let mut reasons_for_no_bar =
            vec![name(MAY_BE_ALONE).equals_one(), name(pool_kind).differs_from(PoolKind::Anchored.sql())];
        if self.analysis.criteria(id).is_some() {
            // Criteria have no margin here: one more voter may overturn anything.
            let is_voter = name("votes").above(Sql::integer(0));
            reasons_for_no_bar.push(Sql::all([name(IS_CONDITIONAL).equals_one(), is_voter]));
        }
        let has_no_bar = any_per(&POOL, Sql::any(reasons_for_no_bar)).equals_one();
        let best_if_sure = name(IS_CONDITIONAL).equals_one().choose(Sql::integer(0), name(BEST_IN_NODE));
        let best_of_anchor = Max.of(best_if_sure).over(names(POOL));
        let contest = Select::from(votes_in_pools, "present")
            .keep(["grp", "value", "votes", BEST_IN_NODE])
            .keep(POOL)
            .column(VOTES_IN_POOL, Sum.of(name("votes")).over(names([pool_kind, pool_number, "value"])))
            .column(VOTES_TO_REACH, has_no_bar.choose(Sql::integer(0), best_of_anchor));
        self.step(self.class_stem(id), "contest", contest)
    }
}

/// The votes of each node, once for each of its pools. A node that no tie concerns is the anchor of a pool of its own.
fn in_pools(votes_in_nodes: Select, pools: &str) -> Select {
    let [pool_kind, pool_number] = POOL;
    Select::from(votes_in_nodes, "o")
        .left_join(pools, "v", equal_in("v", "o", ["node"]))
        .columns(columns_of("o", ["grp", "value", "votes"]))
        .column(BEST_IN_NODE, Max.of(column("o", "votes")).over([column("o", "node")]))
        .column(pool_kind, column("v", pool_kind).or_else(PoolKind::Anchored.sql()))
        .column(pool_number, column("v", pool_number).or_else(column("o", "node")))
        .column(IS_CONDITIONAL, column("v", IS_CONDITIONAL).or_else(Sql::integer(0)))
        .column(MAY_BE_ALONE, column("v", MAY_BE_ALONE).or_else(Sql::integer(0)))
}

/// Each pool with each `value` that may win it, and whom that is [`ONLY_FOR`].
fn values_that_may_win(contest: &str) -> Select {
    let is_missing = name("votes").equals_zero();
    let may_win = Sql::all([!is_missing.clone(), name(VOTES_IN_POOL).at_least(name(VOTES_TO_REACH))]);
    // The node has no voter, and is not sure to meet one.
    let may_stay_missing = Sql::all([name(BEST_IN_NODE).equals_zero(), name(VOTES_TO_REACH).equals_zero()]);
    Select::of(contest)
        .distinct()
        .keep(POOL)
        .keep(["value"])
        .column(ONLY_FOR, is_missing.choose(name("grp"), Sql::NULL))
        .filter(Sql::any([may_win, may_stay_missing]))
}
