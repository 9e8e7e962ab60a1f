//! The tuple-attribute closure in SQL: from the rules' matches to a group for each linked cell.

use std::collections::{BTreeMap, BTreeSet};

use super::entities::Grouped;
use super::matches::{Matched, RowNumbers};
use super::reading::TABLE;
use super::seam::{Membership, Voted};
use super::versions::{FedLink, Versions};
use super::{Part, Plan};
use crate::base::expr::{Arithmetic, Comparison};
use crate::base::names::Names;
use crate::base::schema::{ColumnId, TableId, by_table};
use crate::base::value::Affinity;
use crate::base::words::listed;
use crate::compiler::analysis::{Link, Linkage, LinkageId, Matches};
use crate::compiler::rules::{EntityId, RuleId};
use crate::compiler::sql::{Builtin, Query, Select, Sql, column, name};

/// Builds each rule's matches and each linkage once, however many columns need them.
pub struct GroupSteps<'p, 'a> {
    pub plan: &'p mut Plan<'a>,
    rows: RowNumbers,
    matched: BTreeMap<Matches, Matched>,
    versions: BTreeMap<RuleId, [Versions; 2]>,
    /// Each linkage as a relation of `cell` and `grp`, or the like, with those two names.
    closed: BTreeMap<LinkageId, (String, [&'static str; 2])>,
}

/// The number of the cell in a slot of a row.
pub(super) fn cell(row: Sql, slot: usize, linkage: &Linkage) -> Sql {
    if linkage.tables.len() == 1 {
        return row;
    }
    let first = row.arithmetic(Arithmetic::Multiply, Sql::integer(linkage.tables.len()));
    if slot == 0 { first } else { first.arithmetic(Arithmetic::Add, Sql::integer(slot)) }
}

impl<'p, 'a> GroupSteps<'p, 'a> {
    /// Prepares to find the groups that these columns need. The rows of their tables will have the columns too.
    pub fn new(plan: &'p mut Plan<'a>, read: &BTreeSet<ColumnId>) -> Self {
        let analysis = plan.analysis;
        let ids = analysis.linkages_behind(read);
        let linkages = || ids.iter().map(|id| &analysis.linkages[*id]);
        let linked: BTreeSet<TableId> = linkages().flat_map(|linkage| linkage.tables.clone()).collect();
        // Rowids can be so large that numbering cells by them would overflow.
        let slotted: BTreeSet<TableId> =
            linkages().filter(|one| one.tables.len() > 1).flat_map(|one| one.tables.clone()).collect();
        let stored = read.iter().copied().filter(|column| analysis.entity_adding(*column).is_none());
        let mut rows = RowNumbers::new();
        for (id, columns) in by_table(analysis.inputs(read).into_iter().chain(stored)) {
            let table = &plan.schema.tables[id];
            match table.rowid {
                _ if !linked.contains(&id) => {}
                Some(rowid) if plan.dialect.can().has_rowid && !slotted.contains(&id) => {
                    _ = rows.insert(id, column(TABLE, rowid))
                }
                _ => {
                    let number = Names::avoiding(table.names()).exact("row_id");
                    let kept = columns.iter().map(|index| &table.columns[*index]);
                    let spellings = kept.clone().filter_map(|field| field.spelling.as_ref());
                    let numbered = Select::from(&table.name, TABLE)
                        .column(&number, Builtin::RowNumber.of([]))
                        .columns(kept.map(|kept| (kept.inner_name(), column(TABLE, &kept.name))))
                        .columns(spellings.map(|spelling| (spelling.column.clone(), column(TABLE, &spelling.column))));
                    let step = plan.part(Part::Preparation, |plan| plan.step(&table.name, "numbered", numbered));
                    plan.describe(&format!(
                        "{}, with a number for each row, so that equal rows count apart",
                        table.name
                    ));
                    plan.numbered.insert(id, step);
                    rows.insert(id, column(TABLE, &number));
                }
            }
        }
        Self { plan, rows, matched: BTreeMap::new(), versions: BTreeMap::new(), closed: BTreeMap::new() }
    }

    /// How the rows of one slot find their groups.
    pub fn membership(&mut self, id: LinkageId, slot: usize) -> Membership {
        let linkage = &self.plan.analysis.linkages[id];
        let (relation, [key, group]) = self.close(id);
        let row = self.rows[&linkage.tables[slot]].clone();
        Membership { relation, keys: vec![(key.to_owned(), cell(row, slot, linkage))], group }
    }

    /// For each slot, its rows' numbers and their groups.
    pub fn slots(&mut self, id: LinkageId) -> Vec<(Sql, Membership)> {
        let tables = self.plan.analysis.linkages[id].tables.iter().enumerate();
        tables.map(|(slot, table)| (self.rows[table].clone(), self.membership(id, slot))).collect()
    }

    /// The links whose rules read cleaned values. From now on, their matches are those that hold in every cleaning.
    pub fn fed_links(&mut self, id: LinkageId, voted: &Voted) -> Vec<FedLink<'a>> {
        let (analysis, mut fed) = (self.plan.analysis, Vec::new());
        for link in &analysis.linkages[id].links {
            let Matches::Rule(id) = link.matches else { continue };
            let rule = &analysis.rules.rules[id];
            if analysis.is_fed(id) && !self.versions.contains_key(&id) {
                let mut of_side = |side: usize| {
                    let row = self.rows[&rule.tables()[side]].clone();
                    self.plan.part(Part::Matches, |plan| plan.versions(rule, side, row, voted))
                };
                let left = of_side(0);
                let sides = [left.clone(), if rule.is_symmetric() { left } else { of_side(1) }];
                let sure = sides.each_ref().map(|Versions { relation, row, doubt }| {
                    Select::from(relation, TABLE)
                        .column("row_id", column(TABLE, row))
                        .filter(column(TABLE, doubt).null())
                });
                self.matched.insert(link.matches.clone(), self.plan.matches(rule, sure));
                self.versions.insert(id, sides);
            }
            fed.extend(self.versions.get(&id).map(|versions| FedLink { link, rule, versions: versions.clone() }));
        }
        fed
    }

    /// For each of an entity's tables, its rows' numbers and their groups.
    pub fn of_entity(&mut self, id: EntityId) -> Vec<Grouped> {
        let (entity, linkage) = (&self.plan.analysis.rules.entities[id], self.plan.analysis.entity_linkages[id.0]);
        let grouped = |table: TableId| Grouped {
            row: self.rows[&table].clone(),
            groups: self.membership(linkage, entity.slot(table)),
        };
        entity.members.iter().map(|member| member.table).map(grouped).collect()
    }

    fn close(&mut self, id: LinkageId) -> (String, [&'static str; 2]) {
        if let Some(closed) = self.closed.get(&id) {
            return closed.clone();
        }
        let (analysis, schema) = (self.plan.analysis, self.plan.schema);
        let linkage = &analysis.linkages[id];
        let matched: Vec<Matched> = linkage.links.iter().map(|link| self.matched(&link.matches)).collect();
        let columns: Vec<ColumnId> =
            analysis.classes.iter().filter(|class| class.linkage == id).map(|class| class.columns[0]).collect();
        let stem = columns.first().map_or("cycle", |column| &schema.field(*column).name);
        let entity = analysis.entity_linkages.iter().position(|own| *own == id);
        let stem = entity.map_or(stem, |entity| &analysis.rules.entities[entity].name);
        let mut rules: Vec<String> =
            analysis.rules_of(id).into_iter().map(|rule| analysis.rules.rules[rule].title()).collect();
        rules.dedup();
        let rules = listed(rules);
        let is_symmetric =
            linkage.tables.len() == 1 && linkage.links.iter().all(|link| analysis.is_symmetric(&link.matches));
        let rows = (linkage.tables[0], &self.rows[&linkage.tables[0]]);
        let closed = self.plan.section_of(
            Part::Groups,
            format!("the groups of cells that chains of matches link, under {rules}"),
            |plan| match (linkage.links.as_slice(), matched.as_slice()) {
                ([_], [only]) if is_symmetric => plan.close_leaders(stem, only),
                // With loops, the joins that this takes cost more than the edges that it saves.
                ([_, links @ ..], [first, others @ ..])
                    if is_symmetric && !plan.dialect.can().joins_by_loops && !plan.is_short =>
                {
                    let others = links.iter().zip(others).flat_map(|(link, one)| edges(link, one, true, linkage));
                    (plan.close_over_leaders(stem, rows, first, others.collect()), ["row_id", "grp"])
                }
                ([link], [only]) if link.left != link.right && linkage.owner.is_none() && is_key_join(plan, link) => {
                    (plan.step(stem, "groups", partners(link, only, linkage)), ["node", "grp"])
                }
                _ => {
                    let edges = linkage.links.iter().zip(&matched).flat_map(|(link, matched)| {
                        edges(link, matched, analysis.is_symmetric(&link.matches), linkage)
                    });
                    (plan.components(union_of_many(edges.collect())), ["node", "grp"])
                }
            },
        );
        self.closed.insert(id, closed.clone());
        closed
    }

    fn matched(&mut self, matches: &Matches) -> Matched {
        if let Some(matched) = self.matched.get(matches) {
            return matched.clone();
        }
        let matched = match matches {
            Matches::Rule(rule) => {
                let rule = &self.plan.analysis.rules.rules[*rule];
                let rows =
                    |table| Select::from(self.plan.source(table), TABLE).column("row_id", self.rows[&table].clone());
                self.plan.matches(rule, rule.tables().map(rows))
            }
            Matches::Carried { cycle, gates } => self.carried(*cycle, gates),
        };
        self.matched.insert(matches.clone(), matched.clone());
        matched
    }

    fn carried(&mut self, cycle: LinkageId, gates: &[ColumnId]) -> Matched {
        let members = self.membership(cycle, 0);
        let open = members
            .join(Select::from(self.plan.source(gates[0].table), TABLE), "g")
            .column("grp", column("g", members.group))
            .filter(Sql::any(gates.iter().map(|gate| self.plan.has_value(*gate))));
        let rows = Select::of(&members.relation)
            .column("row_id", name(&members.keys[0].0))
            .column("leader", name(members.group))
            .filter(name(members.group).among(open));
        let labels = gates.iter().map(|gate| self.plan.schema.label(*gate)).collect::<Vec<_>>().join(" or ");
        let stem = &self.plan.schema.field(gates[0]).name;
        let comment = format!("a match goes round the cycle only in groups that have a value in {labels}");
        let rows = self.plan.section_of(Part::Groups, comment, |plan| plan.step(stem, "carried", rows));
        Matched { sides: [rows.clone(), rows], pairs: None }
    }
}

impl Plan<'_> {
    /// The linkage of one symmetric rule. Equal keys need no recursion, so only leaders take part.
    fn close_leaders(&mut self, stem: &str, matched: &Matched) -> (String, [&'static str; 2]) {
        let Some(pairs) = &matched.pairs else {
            return (matched.sides[0].clone(), ["row_id", "leader"]);
        };
        let components = self.components(Select::of(pairs).keep(["a", "b"]).into());
        let groups = Select::from(&matched.sides[0], "m")
            .left_join(&components, "c", [column("c", "node").equals(column("m", "leader"))])
            .column("row_id", column("m", "row_id"))
            .column("grp", column("c", "grp").or_else(column("m", "leader")).cast(Affinity::Integer));
        let groups = self.step(stem, "groups", groups);
        self.describe("each row is in the group of its leader");
        (groups, ["row_id", "grp"])
    }

    /// The linkage of several symmetric rules. Each row stands aside for its leader under the first
    /// rule, which leaves few edges of the others when the rules mostly agree.
    fn close_over_leaders(
        &mut self,
        stem: &str,
        (table, row): (TableId, &Sql),
        first: &Matched,
        others: Vec<Select>,
    ) -> String {
        let led = &first.sides[0];
        let leading =
            |rows: Select, alias: &str, row: Sql| rows.left_join(led, alias, [column(alias, "row_id").equals(row)]);
        let [a, b] = ["a", "b"].map(|end| column(end, "leader").or_else(column("e", end)));
        let ends = ["a", "b"].into_iter();
        let moved = (ends
            .fold(Select::from(union_of_many(others), "e"), |rows, end| leading(rows, end, column("e", end))))
        .column("a", a.clone())
        .column("b", b.clone())
        .filter(a.compare(Comparison::NotEqual, b));
        let own = first.pairs.iter().map(|pairs| Select::of(pairs).keep(["a", "b"]));
        let components = self.components(Query::union_all(own.chain([moved])).distinct());

        let group = column("c", "grp").or_else(column("m", "leader"));
        let groups = leading(Select::from(self.source(table), TABLE), "m", row.clone())
            .left_join(&components, "c", [column("c", "node").equals(column("m", "leader").or_else(row.clone()))])
            .column("row_id", row.clone().cast(Affinity::Integer))
            .column("grp", group.clone().cast(Affinity::Integer))
            .filter(group.not_null());
        self.step(stem, "groups", groups)
    }
}

/// Whether the link is a rule of equalities between two sides, whose leaders pair off one to one.
fn is_key_join(plan: &Plan<'_>, link: &Link) -> bool {
    let Matches::Rule(rule) = link.matches else { return false };
    let rule = &plan.analysis.rules.rules[rule];
    !rule.is_symmetric() && rule.is_equality()
}

/// The groups of a key join, each named after its left leader.
fn partners(link: &Link, matched: &Matched, linkage: &Linkage) -> Query {
    let pairs = matched.pairs.as_deref().unwrap_or_default();
    let side = |(side, end, slot): (usize, &str, usize)| {
        Select::from(&matched.sides[side], "m")
            .then_join(pairs, "p", [column("p", end).equals(column("m", "leader"))])
            .column("node", cell(column("m", "row_id"), slot, linkage).cast(Affinity::Integer))
            .column("grp", column("p", "a"))
    };
    Query::union_all([(0, "a", link.left), (1, "b", link.right)].map(side))
}

/// A link as edges between cells: each row to its leader, and leader to leader.
fn edges(link: &Link, matched: &Matched, symmetric: bool, linkage: &Linkage) -> Vec<Select> {
    let edge = |from: &String, ends: [(&str, usize); 2]| {
        let [a, b] = ends.map(|(row, slot)| cell(name(row), slot, linkage));
        Select::of(from).column("a", a).column("b", b)
    };
    let is_follower = || name("row_id").compare(Comparison::NotEqual, name("leader"));
    let star = |side: usize, slot: usize| {
        edge(&matched.sides[side], [("row_id", slot), ("leader", slot)]).filter(is_follower())
    };
    let mut edges: Vec<Select> =
        matched.pairs.iter().map(|pairs| edge(pairs, [("a", link.left), ("b", link.right)])).collect();
    if symmetric {
        edges.push(star(0, link.left));
        // Every row matches itself, which joins its cells in the two slots.
        if link.left != link.right {
            edges.push(edge(&matched.sides[0], [("row_id", link.left), ("row_id", link.right)]));
        }
    } else {
        // Equal rows on one side are linked only through a partner on the other.
        let has_partner =
            |end: &str| name("leader").among(Select::of(matched.pairs.as_deref().unwrap_or_default()).keep([end]));
        edges.extend([star(0, link.left).filter(has_partner("a")), star(1, link.right).filter(has_partner("b"))]);
    }
    edges
}

/// SQLite combines at most 500 selects at a time.
fn union_of_many(selects: Vec<Select>) -> Query {
    Query::union_all(selects.chunks(400).map(|some| Query::union_all(some.to_vec())))
}
