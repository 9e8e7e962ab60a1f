//! Which nodes may vote together. A *node* is a set of a class's cells that are together in every cleaning, and a
//! *pool* has the nodes whose votes may end up in one group. [`winners`](super::winners) then counts each pool.
//!
//! A *bucket* holds the nodes that can have one key of one rule, such as zip 10. A node is in it *surely* if it has a
//! row with that key in every cleaning, and *conditionally* if a tie decides. A node that is surely there is the
//! bucket's *anchor*. The buckets of one anchor make up its pool, and a bucket without an anchor is a pool by itself.
//!
//! Under `zip -> city`, say that the rows of node A surely have zip 10, those of B surely have 20, and those of T have
//! a zip that is tied between 10 and 30. That makes four *entries*, each a node with a key that it can have:
//!
//! ```text
//! node  bucket  is there       pool
//!  A    zip 10  surely         anchored by A
//!  T    zip 10  conditionally  anchored by A
//!  T    zip 30  conditionally  unanchored, and T may be alone in it
//!  B    zip 20  surely         left out, because no tie has a say in this bucket
//! ```
//!
//! This works because T is in one bucket at a time. If T had two rows whose zips had different ties, it could be in two
//! buckets at once, and connect their groups. Such a node is *untracked*, and so is every entry that could be in a
//! group with it. All those go into one pool, which any of their values may win.
//!
//! A *link* says which cells a rule's matches join: one of the left row, and one of the right. Those are its two
//! *sides*. If the rule is symmetric and both cells are in the same column, the left side stands for both.

use super::any_per;
use crate::base::expr::Aggregate::{Max, Min};
use crate::compiler::analysis::ClassId;
use crate::compiler::plan::idioms::{flag, names};
use crate::compiler::plan::linking::cell_number;
use crate::compiler::plan::reading::TABLE;
use crate::compiler::plan::versions::FedLink;
use crate::compiler::plan::{Plan, key_names};
use crate::compiler::sql::{Builtin, Query, Select, Sql, column, name};

// These constants name columns of the generated SQL, which has words of its own for them.

/// The number of an entry: of a node, with a key that it can have.
const ENTRY: &str = "seat";
/// The number of a bucket.
const BUCKET: &str = "spot";
/// NULL if the node is surely in the bucket, and otherwise a number for the ties that decide it. On one side of a link,
/// rows with the same number have the same key in every cleaning.
const TIE_PATTERN: &str = "doubt";
/// A number for the link, and the side of its rule, by which the node is in the bucket.
const LINK_SIDE: &str = "way";
/// A flag for whether some node is surely in the bucket to match the entry. If the link has two sides, that node must
/// be on the other one.
const HAS_PARTNER: &str = "has_partner";
/// A flag for whether some node is in the bucket only conditionally.
const HAS_CONDITIONAL: &str = "has_guest";
/// The anchor of the bucket, or NULL.
const ANCHOR: &str = "host";
/// A flag for whether we have given up on telling which groups the node joins.
const UNTRACKED: &str = "tangled";

/// The two columns that identify a pool: its [`PoolKind`], and its number among those of that kind.
pub const POOL: [&str; 2] = ["kind", "venue"];
/// A flag for whether the node is in the pool only conditionally.
pub const IS_CONDITIONAL: &str = "is_guest";
/// A flag for whether the node may come to the pool and match nothing there. It then cannot count on being in one group
/// with the anchor.
pub const MAY_BE_ALONE: &str = "may_be_alone";

#[derive(Clone, Copy)]
pub enum PoolKind {
    /// It has the number of its anchor.
    Anchored = 0,
    /// It has the number of its bucket.
    Unanchored = 1,
    /// There is only one, with the number 0.
    Untracked = 2,
}

impl PoolKind {
    pub fn sql(self) -> Sql {
        Sql::integer(self as i64)
    }
}

fn is_sure() -> Sql {
    name(TIE_PATTERN).null()
}

fn is_conditional() -> Sql {
    !is_sure()
}

/// Whether the rows with the same value in a column differ in `value`. NULL does not count.
fn varies_per(column: &str, value: Sql) -> Sql {
    let least = Min.of(value.clone()).over([name(column)]);
    let greatest = Max.of(value).over([name(column)]);
    least.below(greatest)
}

impl Plan<'_> {
    /// Adds the step with each `node` and each [`POOL`] that it can be in, and returns its name. It also has the flags
    /// [`IS_CONDITIONAL`] and [`MAY_BE_ALONE`]. A node is left out if none of its buckets has a conditional node.
    ///
    /// `cells` names the step that gives each `cell` of the class its `node`. `links` are the class's links whose rules
    /// read cleaned values.
    pub(super) fn pools_of_nodes(&mut self, id: ClassId, cells: &str, links: &[FedLink<'_>]) -> String {
        let mut buckets_by_link = Vec::new();
        for (position, link) in links.iter().enumerate() {
            let entries = self.entries(id, cells, link);
            buckets_by_link.push(contested_buckets(&entries, link, position, links.len()));
        }
        let entries = spread_untracked(with_anchors(Query::union_all(buckets_by_link)));

        let by_kind = |untracked: Sql, anchored: Sql, unanchored: Sql| {
            Sql::case([(name(UNTRACKED).equals_one(), untracked), (name(ANCHOR).not_null(), anchored)], unanchored)
        };
        let [pool_kind, pool_number] = POOL;
        let pools = Select::from(entries, "spread")
            .distinct()
            .keep(["node"])
            .column(pool_kind, by_kind(PoolKind::Untracked.sql(), PoolKind::Anchored.sql(), PoolKind::Unanchored.sql()))
            .column(pool_number, by_kind(Sql::integer(0), name(ANCHOR), name(BUCKET)))
            .column(IS_CONDITIONAL, flag(is_conditional()))
            .column(MAY_BE_ALONE, flag(Sql::all([is_conditional(), !name(HAS_PARTNER).equals_one()])));
        self.step(self.class_stem(id), "visits", pools)
    }

    /// Adds the step with each `node` and each key that it can have on each `side` of one link, and returns its name.
    ///
    /// A row has one *version* for each way that its ties can fall. One that lacks a compared value matches nothing. If
    /// the row is untied, it gets no entry. If it is tied, it gets one with NULL in all the columns of its key, which
    /// records that the node may stay alone.
    fn entries(&mut self, id: ClassId, cells: &str, fed: &FedLink<'_>) -> String {
        let linkage = &self.analysis.linkages[self.analysis.classes[id].linkage];
        let slots = if fed.has_one_side() { vec![fed.link.left] } else { vec![fed.link.left, fed.link.right] };
        let mut entries_by_side = Vec::new();
        for (side, slot) in slots.into_iter().enumerate() {
            let versions = &fed.versions[side];
            let compared =
                fed.rule.conditions.iter().map(|condition| self.compared(condition, condition.pair.columns()[side]));
            let (values, are_present): (Vec<Sql>, Vec<Sql>) = compared.unzip();
            let has_whole_key = Sql::all(are_present);
            let key = values.into_iter().map(|value| has_whole_key.clone().choose(value, Sql::NULL));
            let cell = cell_number(column(TABLE, &versions.row_number), slot, linkage);
            let tie_pattern = column(TABLE, &versions.tie_pattern);
            entries_by_side.push(
                Select::from(&versions.relation, TABLE)
                    .join(cells, "c", [column("c", "cell").equals(cell)])
                    .distinct()
                    .column("node", column("c", "node"))
                    .column("side", Sql::integer(side))
                    .column(TIE_PATTERN, tie_pattern.clone())
                    .columns(key_names(fed.rule).into_iter().zip(key))
                    .filter(Sql::any([has_whole_key, tie_pattern.not_null()])),
            );
        }
        let entries = Query::union_all(entries_by_side);
        let numbered =
            Select::from(entries.clone(), "seats").keep(entries.names()).column(ENTRY, Builtin::RowNumber.of([]));
        self.step(self.class_stem(id), "seats", numbered)
    }
}

/// The entries of one link with their buckets, for just the buckets that some node is in conditionally.
fn contested_buckets(entries: &str, fed: &FedLink<'_>, link_position: usize, link_count: usize) -> Select {
    // A bucket goes by its first entry. An entry without a key matches nothing, and has one to itself.
    let keys = key_names(fed.rule);
    let first_entry = name(&keys[0]).null().choose(name(ENTRY), Min.of(name(ENTRY)).over(names(&keys)));
    // Each link numbers its entries from 1, so the link's position is mixed in to keep their buckets apart.
    let bucket = first_entry.times(Sql::integer(link_count)).plus(Sql::integer(link_position));
    let in_buckets = Select::of(entries).keep(["node", "side", TIE_PATTERN]).column(BUCKET, bucket);

    let has_sure_node = |side: i64| any_per(&[BUCKET], Sql::all([is_sure(), name("side").equals(Sql::integer(side))]));
    let has_partner = if fed.has_one_side() {
        has_sure_node(0)
    } else {
        name("side").equals_zero().choose(has_sure_node(1), has_sure_node(0))
    };
    let flagged = Select::from(in_buckets, "spots")
        .keep(["node", BUCKET, TIE_PATTERN])
        .column(LINK_SIDE, name("side").plus(Sql::integer(2 * link_position)))
        .column(HAS_PARTNER, has_partner)
        .column(HAS_CONDITIONAL, any_per(&[BUCKET], is_conditional()));
    Select::from(flagged, "seen")
        .keep(["node", BUCKET, TIE_PATTERN, LINK_SIDE, HAS_PARTNER])
        .filter(name(HAS_CONDITIONAL).equals_one())
}

/// Gives each entry the anchor of its bucket, and marks as [`UNTRACKED`] those that could connect two groups.
fn with_anchors(entries: Query) -> Select {
    // A node is in just one bucket at a time if all its entries are alternatives: versions under the same ties, on the
    // same side of the same link.
    let has_several_tie_patterns = varies_per("node", name(TIE_PATTERN));
    let has_several_link_sides = varies_per("node", is_conditional().choose(name(LINK_SIDE), Sql::NULL));
    let is_both_sure_and_conditional = varies_per("node", flag(is_conditional()));
    let sure_node = is_sure().choose(name("node"), Sql::NULL);
    // Two sure nodes on the same side of a two-sided link do not match each other, but one from the other side would
    // connect them.
    let bucket_has_several_anchors = varies_per(BUCKET, sure_node.clone());
    let may_connect_groups = Sql::any([
        has_several_tie_patterns,
        has_several_link_sides,
        is_both_sure_and_conditional,
        bucket_has_several_anchors,
    ]);
    Select::from(entries, "seats")
        .keep(["node", BUCKET, TIE_PATTERN, HAS_PARTNER])
        .column(ANCHOR, Min.of(sure_node).over([name(BUCKET)]))
        .column(UNTRACKED, flag(may_connect_groups))
}

/// Marks all that can be in a group with a marked entry: the rest of its bucket, then the other entries of that
/// bucket's anchor, and then the rest of their buckets. A tracked conditional node is in one bucket at a time, and
/// passes nothing on.
///
/// These three steps reach them all. A bucket that the last one marks has no other anchor to go on from, because a
/// bucket with several was marked from the start.
fn spread_untracked(entries: Select) -> Select {
    let spread = |entries: Select, within: &str, can_pass_it_on: Sql| {
        let is_untracked = name(UNTRACKED).equals_one();
        let has_untracked_peer = any_per(&[within], Sql::all([is_untracked.clone(), can_pass_it_on])).equals_one();
        Select::from(entries, "spread")
            .keep(["node", BUCKET, TIE_PATTERN, HAS_PARTNER, ANCHOR])
            .column(UNTRACKED, flag(Sql::any([is_untracked, has_untracked_peer])))
    };
    let any_entry = Sql::all([]);
    let to_buckets = spread(entries, BUCKET, any_entry);
    let to_anchors = spread(to_buckets, "node", is_sure());
    spread(to_anchors, BUCKET, is_sure())
}
