//! The sizes of the groups of rows that matches join, and the largest as graphs.
//!
//! Each part of the rules has its own groups. Otherwise a rule about hospitals and one about the
//! measures that they report would make a whole table one group.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use serde_json::{Value as Json, json};

use super::{LONG_LIST, cell, phrase, sentence, within};
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::compiler::analysis::Part;
use crate::compiler::rules::Rule;
use crate::memory::evidence::{Bridge, Compared, Known, MatchGraph, Row, ShortestPaths, bridges, excerpts};
use crate::memory::join::Sides;
use crate::memory::resolution::{Entities, Grouper, Matching, Moment};

const MOST_GROUPS: usize = 200;
const MOST_VERTICES: usize = 40;
const MOST_COLUMNS: usize = 12;
/// The bridges of a group that are put into words.
const MOST_TOLD: usize = 3;

pub fn facts(grouper: &Grouper<'_>) -> Result<Json> {
    let matching = grouper.matching;
    let history = grouper.history()?;
    let drawing = |part: &Part| Drawing::new(history.of(part.rules.iter().copied()), matching);
    let drawings: Vec<Drawing> = grouper.analysis().parts.iter().map(drawing).collect();
    let (mut sizes, mut largest) = (BTreeMap::new(), Vec::<(&Drawing, Vec<Row>)>::new());
    for drawing in &drawings {
        let entities = Entities::joined_over_time(&drawing.moments, matching)?;
        let size_of = |label: &u32| entities.rows_of(*label).len();
        for label in 0..entities.count() {
            *sizes.entry(size_of(&label)).or_default() += 1;
        }
        let mut with_duplicates: Vec<u32> = (0..entities.count()).filter(|label| size_of(label) > 1).collect();
        with_duplicates.sort_by_key(|label| Reverse(size_of(label)));
        with_duplicates.truncate(MOST_GROUPS);
        largest.extend(with_duplicates.into_iter().map(|label| (drawing, entities.rows_of(label).collect())));
        largest.sort_by_key(|(_, rows)| Reverse(rows.len()));
        largest.truncate(MOST_GROUPS);
    }
    let count = sizes.range(2..).map(|(_, count)| count).sum();
    Ok(json!({
        "parts": drawings.len(),
        "largest": sizes.keys().next_back().unwrap_or(&0),
        "sizes": histogram(&sizes),
        "list": within(LONG_LIST, count, largest.iter().map(|(drawing, rows)| drawing.group(rows)))?,
    }))
}

/// Each size has a bar if they are few. Otherwise only the small ones do, and the rest double in width.
fn histogram(sizes: &BTreeMap<usize, usize>) -> Json {
    const FEW: usize = 14;
    const SMALL: usize = 8;
    let (Some((&least, _)), Some((&most, _))) = (sizes.first_key_value(), sizes.last_key_value()) else {
        return json!([]);
    };
    let end_of = |size: usize| if size <= SMALL || most - least < FEW { size } else { size.next_power_of_two() };
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    sizes.iter().for_each(|(size, count)| *counts.entry(end_of(*size)).or_default() += count);
    let starts =
        std::iter::successors(Some(least), |start| Some(end_of(*start) + 1)).take_while(|start| *start <= most);
    let bar = |from| json!({ "from": from, "to": end_of(from), "count": counts.get(&end_of(from)).unwrap_or(&0) });
    starts.map(bar).collect()
}

/// A moment by its position, and the positions of its left row and its right row.
type Match = (usize, [usize; 2]);

/// Draws the groups of one part.
struct Drawing<'a> {
    moments: Vec<Moment<'a>>,
    /// Each table's compared columns, and then those that the rules change.
    columns: BTreeMap<TableId, Vec<ColumnId>>,
    matching: &'a Matching<'a>,
}

impl<'a> Drawing<'a> {
    fn new(moments: Vec<Moment<'a>>, matching: &'a Matching<'a>) -> Self {
        let rules = || moments.iter().map(|moment| moment.rule);
        let (mut columns, mut seen) = (BTreeMap::<TableId, Vec<ColumnId>>::new(), BTreeSet::new());
        let mentioned = rules().flat_map(Rule::reads).chain(rules().flat_map(Rule::writes));
        mentioned.filter(|one| seen.insert(*one)).for_each(|one| columns.entry(one.table).or_default().push(one));
        Self { moments, columns, matching }
    }

    /// The table's first column, which usually names the row, and then those of the rules.
    fn shown(&self, table: TableId) -> impl Iterator<Item = ColumnId> {
        let others = self.columns[&table].iter().copied().filter(|column| column.index > 0);
        [ColumnId { table, index: 0 }].into_iter().chain(others).take(MOST_COLUMNS)
    }

    /// One vertex for the rows that are alike in every column of the rules: its first row, and how many it has.
    fn vertices(&self, rows: &[Row]) -> (Vec<Row>, Vec<usize>) {
        let mut known: HashMap<(TableId, Vec<ValueRef<'_>>), usize> = HashMap::default();
        let (mut firsts, mut weights) = (Vec::new(), Vec::new());
        for &(table, row) in rows {
            let values = self.columns[&table].iter().map(|column| self.matching.snapshot.get(*column, row)).collect();
            let vertex = *known.entry((table, values)).or_insert(firsts.len());
            if vertex == firsts.len() {
                firsts.push((table, row));
                weights.push(0);
            }
            weights[vertex] += 1;
        }
        (firsts, weights)
    }

    fn group(&self, rows: &[Row]) -> Result<Json> {
        let (firsts, weights) = self.vertices(rows);
        let graph = MatchGraph::with_all_matches(firsts, &self.moments, self.matching)?;
        let edges = graph.sparse_edges();
        let mut found = edges.as_ref().map(|edges| bridges(&weights, edges)).unwrap_or_default();
        // The bridge that cuts off the most rows is the likeliest to have fused two entities.
        found.sort_by_key(|bridge| (Reverse(bridge.beyond.min(rows.len() - bridge.beyond)), *bridge));

        let mut drawn = graph.vertices_where(|_| true);
        if drawn.len() > MOST_VERTICES {
            let centre = found.first().map_or([0; 2], |bridge| bridge.ends);
            drawn = ShortestPaths::from(&graph, centre[0], self.matching)?.order;
            drawn.retain(|vertex| *vertex != centre[1]);
            drawn.insert(0, centre[1]);
            drawn.truncate(MOST_VERTICES);
            drawn.sort_unstable();
        }
        let own: Vec<Row> = drawn.iter().map(|vertex| graph.rows[*vertex as usize]).collect();
        let links = self.links(&own)?;
        let placed = |bridge: &Bridge| {
            let [a, b] = bridge.ends.map(|end| drawn.binary_search(&end).ok());
            Some(([a?, b?], bridge.beyond))
        };
        let bridge = |(rank, (ends, beyond)): (usize, ([usize; 2], usize))| {
            let told = links.get(&[ends[0].min(ends[1]), ends[0].max(ends[1])]).filter(|_| rank < MOST_TOLD);
            let why = told.map(|(rule, ends)| self.evidence(*rule, ends.map(|end| own[end]))).transpose()?;
            Ok(json!({ "ends": ends, "sides": [rows.len() - beyond, beyond], "why": why }))
        };
        let vertex = |(&(table, row), vertex): (&Row, &u32)| {
            let values = self.shown(table).map(|column| cell(self.matching.snapshot.get(column, row), self.matching));
            json!({ "table": table.0, "row": row + 1, "rows": weights[*vertex as usize], "values": values.collect::<Json>() })
        };
        let Matching { schema, .. } = self.matching;
        let table = |id: TableId| {
            let columns: Json = self.shown(id).map(|column| phrase(&schema.field(column).name)).collect();
            json!({ "id": id.0, "name": phrase(&schema.tables[id].name), "columns": columns })
        };
        Ok(json!({
            "rows": rows.len(),
            "tables": BTreeSet::from_iter(own.iter().map(|(id, _)| *id)).into_iter().map(table).collect::<Json>(),
            "variants": graph.rows.len(),
            "vertices": own.iter().zip(&drawn).map(vertex).collect::<Json>(),
            "links": links.iter().map(|([a, b], (rule, _))| json!([a, b, self.moments[*rule].id.0])).collect::<Json>(),
            "bridge_count": edges.is_some().then_some(found.len()),
            "bridges": found.iter().filter_map(placed).enumerate().map(bridge).collect::<Result<Json>>()?,
        }))
    }

    /// A match for each two of these rows that have one, the lesser row first.
    fn links(&self, rows: &[Row]) -> Result<BTreeMap<[usize; 2], Match>> {
        let mut links = BTreeMap::new();
        for (id, Moment { rule, snapshot, .. }) in self.moments.iter().enumerate() {
            let sides = rule.tables().map(|table| Vec::from_iter((0..rows.len()).filter(|at| rows[*at].0 == table)));
            let [left, right] = sides.each_ref().map(|side| Vec::from_iter(side.iter().map(|at| rows[*at].1)));
            let [left_values, right_values] = excerpts(rule, [&left, &right], snapshot);
            let scorer = self.matching.over(snapshot).scorer(rule, Sides::two(&left_values, &right_values))?;
            for (i, j) in (0..left.len()).flat_map(|i| (0..right.len()).map(move |j| (i, j))) {
                let (a, b) = (sides[0][i], sides[1][j]);
                if (a < b || (a > b && !rule.is_symmetric())) && scorer.matches(i, j) {
                    links.entry([a.min(b), a.max(b)]).or_insert((id, [a, b]));
                }
            }
        }
        Ok(links)
    }

    fn evidence(&self, moment: usize, rows: [Row; 2]) -> Result<Json> {
        let Moment { rule, snapshot, .. } = self.moments[moment];
        let conditions = Compared::all(rule, rows, Known::TheyMatch, &self.matching.over(snapshot))?;
        let told: Json = conditions.iter().take(MOST_COLUMNS).map(|one| sentence(&one.to_string())).collect();
        Ok(json!({ "rule": phrase(&rule.name()), "conditions": told }))
    }
}
