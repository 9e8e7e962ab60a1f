//! The vote of a class whose groups hang on cleaned values, for rules of equalities without a cycle.
//!
//! Cells that are together in every cleaning form a *node*. A node with a tied key is a *guest* at each key that it
//! may have, and the node that surely has the key is its *host*. A vote is decided if no guests can overturn it.
//! Guests that could also join two hosts with each other are not followed: all such nodes share one *venue*, in
//! which any value may win. So the winners may be too many, but never too few.

use std::collections::BTreeSet;

use super::groups::cell;
use super::reading::TABLE;
use super::seam::{Membership, Voted};
use super::versions::{FedLink, Versions};
use super::{Plan, key_names};
use crate::base::error::{Error, Result};
use crate::base::expr::Aggregate::{Max, Min, Sum};
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::hint::{Piece, Setting, hint};
use crate::base::schema::Schema;
use crate::compiler::analysis::{Analysis, ClassId};
use crate::compiler::sql::{Builtin, Query, Select, Sql, column, name};

/// The kinds of venue.
const HOSTED: i64 = 0;
const UNHOSTED: i64 = 1;
const TANGLED: i64 = 2;

/// Fails if SQL cannot follow the stages behind these classes.
pub fn check_stages(analysis: &Analysis, classes: &BTreeSet<ClassId>, schema: &Schema) -> Result<()> {
    let linkages = analysis.with_feeders(classes).into_iter().map(|class| analysis.classes[class].linkage);
    for id in linkages.flat_map(|linkage| analysis.rules_of(linkage)).filter(|id| analysis.is_fed(*id)) {
        let rule = &analysis.rules.rules[id];
        let why = match rule.conditions.iter().find(|condition| !condition.is_equality()) {
            _ if analysis.stages.iter().any(|stage| stage.is_cycle && stage.rules.contains(&id)) => {
                "it is in a stage that changes what it reads, and so runs in rounds".to_owned()
            }
            Some(fuzzy) => format!("it reads cleaned values, and {} is no equality", fuzzy.label(schema)),
            None => continue,
        };
        return Err(Error::inexact(format!("SQL alone cannot follow {} through the cleaning", rule.title()))
            .at(&rule.place)
            .note(why)
            .help(hint![
                Piece::Job("store"),
                " keeps the groups in a SQLite file, for compiling with ",
                Setting::Stored
            ])
            .help(hint![Piece::Job("run"), " answers from a closure in memory"]));
    }
    Ok(())
}

fn flag(condition: Sql) -> Sql {
    condition.choose(Sql::integer(1), Sql::integer(0))
}

fn is(flag: &str) -> Sql {
    name(flag).equals(Sql::integer(1))
}

/// Whether the condition holds in some row with the same values in these columns.
fn any_per(columns: &[&str], condition: Sql) -> Sql {
    Max.of(flag(condition)).over(columns.iter().map(|own| name(own)))
}

fn varies_per(columns: &[&str], value: Sql) -> Sql {
    let [least, greatest] =
        [Min, Max].map(|extreme| extreme.of(value.clone()).over(columns.iter().map(|own| name(own))));
    least.below(greatest)
}

impl Plan<'_> {
    /// Adds the class's results to `voted`. `slots` has the number of a row and the sure groups for each slot.
    pub(super) fn count_staged(
        &mut self,
        id: ClassId,
        slots: &[(Sql, Membership)],
        fed: &[FedLink<'_>],
        voted: &mut Voted,
    ) {
        let class = &self.analysis.classes[id];
        let stem = &self.schema.field(class.columns[0]).name;
        let cells = self.placed_cells(id, slots);
        let visits = self.visits(id, &cells, fed);
        let winners = self.possible_winners(id, &cells, &visits);
        self.conclude(stem, id, winners, voted);
        for (slot, (row, _)) in slots.iter().enumerate() {
            let keys = vec![("cell".to_owned(), cell(row.clone(), slot, &self.analysis.linkages[class.linkage]))];
            voted.members.insert((class.linkage, slot), Membership { relation: cells.clone(), keys, group: "grp" });
        }
        voted.guests.push(visits);
    }

    /// Every `cell` with its `node`, its `value` and its `grp`. Cells without a voter in their node may each keep their
    /// own way of being missing, so those are in one group only if it is the same.
    fn placed_cells(&mut self, id: ClassId, slots: &[(Sql, Membership)]) -> String {
        let (class, criteria) = (&self.analysis.classes[id], self.analysis.criteria(id).unwrap_or_default());
        let of_slot = |(slot, (row, groups)): (usize, &(Sql, Membership))| {
            let (own, number) = (class.columns[slot], cell(row.clone(), slot, &self.analysis.linkages[class.linkage]));
            (groups.left_join(Select::from(self.source(own.table), TABLE), "g"))
                .column("cell", number.clone())
                .column("node", column("g", groups.group).or_else(number))
                .column("value", self.read(own))
                .column("votes", flag(self.has_value(own)))
                .columns(self.ballot_marks(criteria, own.table))
        };
        let cells = Query::union_all(slots.iter().enumerate().map(of_slot));
        let alike = Min.of(name("cell")).over([name("node"), name("value")]);
        let group = any_per(&["node"], is("votes")).equals(Sql::integer(1)).choose(name("node"), alike);
        let placed = Select::from(cells.clone(), "cells").keep(cells.names()).column("grp", group);
        self.step(&self.schema.field(class.columns[0]).name, "cells", placed)
    }

    /// The nodes at each `spot` of one link that has a guest. A spot is a key, or one version that matches nothing.
    fn seats(
        &mut self,
        stem: &str,
        cells: &str,
        (position, links): (usize, usize),
        fed: &FedLink<'_>,
        id: ClassId,
    ) -> Select {
        let FedLink { link, rule, versions } = fed;
        let (keys, linkage) = (key_names(rule), &self.analysis.linkages[self.analysis.classes[id].linkage]);
        let is_one_side = rule.is_symmetric() && link.left == link.right;
        let of_side = |(side, slot): (usize, usize)| {
            let Versions { relation, row, doubt } = &versions[side];
            let compared = rule.conditions.iter().map(|own| self.compared(own, own.pair.columns()[side]));
            let (values, are_present): (Vec<Sql>, Vec<Sql>) = compared.unzip();
            let is_whole = Sql::all(are_present);
            let values = values.into_iter().map(|value| is_whole.clone().choose(value, Sql::NULL));
            Select::from(relation, TABLE)
                .join(cells, "c", [column("c", "cell").equals(cell(column(TABLE, row), slot, linkage))])
                .distinct()
                .column("node", column("c", "node"))
                .column("side", Sql::integer(side))
                .column("doubt", column(TABLE, doubt))
                .columns(keys.iter().cloned().zip(values))
                .filter(Sql::any([is_whole.clone(), column(TABLE, doubt).not_null()]))
        };
        let sides = [link.left, link.right].into_iter().enumerate().take(if is_one_side { 1 } else { 2 });
        let seats = Query::union_all(sides.map(of_side));
        let numbered =
            Select::from(seats.clone(), "seats").keep(seats.names()).column("seat", Builtin::RowNumber.of([]));
        let numbered = self.step(stem, "seats", numbered);

        let spot =
            name(&keys[0]).null().choose(name("seat"), Min.of(name("seat")).over(keys.iter().map(|key| name(key))));
        let spot = spot
            .arithmetic(Arithmetic::Multiply, Sql::integer(links))
            .arithmetic(Arithmetic::Add, Sql::integer(position));
        let spots = Select::of(&numbered).keep(["node", "side", "doubt"]).column("spot", spot);
        let is_sure = || name("doubt").null();
        let has_sure = |side: i64| any_per(&["spot"], Sql::all([is_sure(), name("side").equals(Sql::integer(side))]));
        let has_partner = match is_one_side {
            true => has_sure(0),
            false => name("side").equals(Sql::integer(0)).choose(has_sure(1), has_sure(0)),
        };
        let seen = Select::from(spots, "spots")
            .keep(["node", "spot", "doubt"])
            .column("way", name("side").arithmetic(Arithmetic::Add, Sql::integer(2 * position)))
            .column("has_partner", has_partner)
            .column("has_guest", any_per(&["spot"], !is_sure()));
        Select::from(seen, "seen").keep(["node", "spot", "doubt", "way", "has_partner"]).filter(is("has_guest"))
    }

    /// Each `node` that is a guest or a host, with the `kind` and the number of each `venue` where it can be.
    fn visits(&mut self, id: ClassId, cells: &str, fed: &[FedLink<'_>]) -> String {
        let stem = &self.schema.field(self.analysis.classes[id].columns[0]).name;
        let seats =
            fed.iter().enumerate().map(|(position, own)| self.seats(stem, cells, (position, fed.len()), own, id));
        let seats = Query::union_all(seats.collect::<Vec<_>>());
        let (is_guest, is_sure) = (|| name("doubt").not_null(), || name("doubt").null());
        let host = is_sure().choose(name("node"), Sql::NULL);
        let ways = [name("doubt"), is_guest().choose(name("way"), Sql::NULL), flag(is_guest())];
        let bridges = Sql::any(ways.map(|way| varies_per(&["node"], way)));
        let carried = ["node", "spot", "doubt", "has_partner", "host"];
        let mut rows = Select::from(seats, "seats")
            .keep(&carried[..4])
            .column("host", Min.of(host.clone()).over([name("spot")]))
            .column("tangled", flag(Sql::any([bridges, varies_per(&["spot"], host)])));
        // A tangle spreads from a node to its spots, from those to their hosts, and from those to their other spots.
        for (per, spreads) in [("spot", Sql::all([])), ("node", is_sure()), ("spot", is_sure())] {
            let is_tangled =
                Sql::any([is("tangled"), any_per(&[per], Sql::all([is("tangled"), spreads])).equals(Sql::integer(1))]);
            rows = Select::from(rows, "spread").keep(carried).column("tangled", flag(is_tangled));
        }
        let by_kind = |[tangled, hosted, unhosted]: [Sql; 3]| {
            Sql::case([(is("tangled"), tangled), (name("host").not_null(), hosted)], unhosted)
        };
        let visits = Select::from(rows, "spread")
            .distinct()
            .keep(["node"])
            .column("kind", by_kind([TANGLED, HOSTED, UNHOSTED].map(Sql::integer)))
            .column("venue", by_kind([Sql::integer(0), name("host"), name("spot")]))
            .column("is_guest", flag(is_guest()))
            .column("may_be_alone", flag(Sql::all([is_guest(), !is("has_partner")])));
        self.step(stem, "visits", visits)
    }

    /// Each `node`, `grp` and `value` with its `votes`. Under criteria, a winner of the node has two and a loser one.
    fn own_votes(&mut self, id: ClassId, cells: &str) -> Select {
        let votes = Select::of(cells).per(["node", "grp", "value"]).column("votes", Sum.of(name("votes")));
        let Some(criteria) = self.analysis.criteria(id) else { return votes };
        let stem = &self.schema.field(self.analysis.classes[id].columns[0]).name;
        let leading = self.ranked_first(stem, Select::of(cells).per(["grp", "value"]).filter(is("votes")), criteria);
        let rank = [(column("v", "votes").equals(Sql::integer(0)), 0), (column("l", "grp").null(), 1)];
        Select::from(votes, "v")
            .left_join(leading, "l", ["grp", "value"].map(|own| column("l", own).equals(column("v", own))))
            .columns(["node", "grp", "value"].map(|own| (own.to_owned(), column("v", own))))
            .column("votes", Sql::case(rank.map(|(when, votes)| (when, Sql::integer(votes))), Sql::integer(2)))
    }

    /// Each `grp` with each `value` that it may take.
    fn possible_winners(&mut self, id: ClassId, cells: &str, visits: &str) -> Select {
        const VENUE: [&str; 2] = ["kind", "venue"];
        let stem = &self.schema.field(self.analysis.classes[id].columns[0]).name;
        let at_home = [("kind", Sql::integer(HOSTED)), ("venue", column("o", "node"))]
            .into_iter()
            .chain(["is_guest", "may_be_alone"].map(|own| (own, Sql::integer(0))));
        let present = Select::from(self.own_votes(id, cells), "o")
            .left_join(visits, "v", [column("v", "node").equals(column("o", "node"))])
            .columns(["grp", "value", "votes"].map(|own| (own.to_owned(), column("o", own))))
            .column("most", Max.of(column("o", "votes")).over([column("o", "node")]))
            .columns(at_home.map(|(own, otherwise)| (own.to_owned(), column("v", own).or_else(otherwise))));
        // Criteria have no margin here: a guest's vote may overturn anything.
        let upsets =
            self.analysis.criteria(id).map(|_| Sql::all([is("is_guest"), name("votes").above(Sql::integer(0))]));
        let is_open = [is("may_be_alone"), name("kind").compare(Comparison::NotEqual, Sql::integer(HOSTED))];
        let is_open = any_per(&VENUE, Sql::any(is_open.into_iter().chain(upsets))).equals(Sql::integer(1));
        let hosts_most = Max.of(is("is_guest").choose(Sql::integer(0), name("most"))).over(VENUE.map(name));
        let contest = Select::from(present, "present")
            .keep(["grp", "value", "votes", "most"])
            .keep(VENUE)
            .column("support", Sum.of(name("votes")).over(VENUE.into_iter().chain(["value"]).map(name)))
            .column("bar", is_open.choose(Sql::integer(0), hosts_most));
        let contest = self.step(stem, "contest", contest);

        let is_zero = |own: &str| name(own).equals(Sql::integer(0));
        let contends = Sql::all([!is_zero("votes"), name("support").compare(Comparison::AtLeast, name("bar"))]);
        let offers = Select::of(&contest)
            .distinct()
            .keep(VENUE)
            .keep(["value"])
            .column("only_for", is_zero("votes").choose(name("grp"), Sql::NULL))
            .filter(Sql::any([contends, Sql::all([is_zero("most"), is_zero("bar")])]));
        let is_for_it = Op::Coalesce.of([column("f", "only_for"), column("g", "grp")]).equals(column("g", "grp"));
        Select::from(Select::of(&contest).distinct().keep(["grp"]).keep(VENUE), "g")
            .join(&self.step(stem, "offers", offers), "f", VENUE.map(|own| column("f", own).equals(column("g", own))))
            .distinct()
            .column("grp", column("g", "grp"))
            .column("value", column("f", "value"))
            .filter(is_for_it)
    }
}
