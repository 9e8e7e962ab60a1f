//! Why a cell resolves as it does.

use super::select::Selector;
use crate::base::derivation::Reach;
use crate::base::error::{Error, Result};
use crate::base::schema::ColumnId;
use crate::base::value::{Value, ValueRef};
use crate::compiler::analysis::{ClassId, Matches};
use crate::compiler::rules::{Criterion, Rule};
use crate::engine::workspace::Workspace;
use crate::memory::evidence::{Ballot, Chain, Few, MatchGraph, RowName, ShortestPaths, VoteCount, chain, count_votes};
use crate::memory::join::UNLINKED;
use crate::memory::resolution::{ClassCells, Grouper, History, Located};

/// A tie can have thousands of winners, and each chain takes several lines.
const MOST_CHAINS: usize = 3;

/// Why a cell resolves as it does.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CellStory {
    /// The cell's row.
    pub row: RowName,
    /// The cell's column.
    pub column: String,
    /// Its value in the data as given.
    pub value: Value,
    /// Whether any rule can change the column.
    pub changeable: bool,
    /// The cells of its group: the row and the column of each.
    pub group: Few<(RowName, String)>,
    /// The criteria of its vote, unless that is a plain count.
    pub criteria: Option<Vec<String>>,
    /// The criterion by which the winners beat the best of the other values.
    pub decided_by: Option<String>,
    /// The best first.
    pub votes: Few<Ballot>,
    /// How many cells of the group are missing.
    pub abstentions: usize,
    /// The values that it has in some cleaning.
    pub winners: Few<Value>,
    /// Whether ties decide which cells are in its group. The group, its votes and the chains are then those of the one
    /// cleaning that `resolve` gives.
    pub is_one_cleaning: bool,
    /// From the cell to the nearest cell that holds a winner other than its own value.
    pub chains: Vec<(Value, Chain)>,
    /// If there is no such chain: a match that puts the cell in its group.
    pub membership: Option<Chain>,
}

/// Explains one cell of the selected row. No list is longer than `limit`.
pub fn cell(workspace: &mut Workspace, selector: &Selector<'_>, column: &str, limit: usize) -> Result<CellStory> {
    let entities = workspace.rules.bind(&workspace.dataset.schema)?.entities;
    if let Some(entity) = entities.iter().find(|entity| entity.id_name().eq_ignore_ascii_case(column)) {
        return Err(Error::usage(format!(
            "{} is not voted on: it is the least key of a row's {}",
            entity.id_name(),
            entity.name
        ))
        .help("explain a pair of rows, to see why they have the same one or not"));
    }
    let column = ColumnId {
        table: selector.table,
        index: workspace.dataset.schema.tables[selector.table].column_called(column)?,
    };
    let loaded = Selector::load(&[selector], Some(column), workspace)?;
    let dataset = &workspace.dataset;
    if loaded.schema.reach(column) == Reach::Live {
        return Err(Error::inexact(format!(
            "{} is computed from columns that cleaning can change",
            loaded.schema.label(column)
        ))
        .help("explain those, or a query of this one"));
    }
    let row = selector.row(dataset, &loaded, None)?;
    let cleaning = loaded.cleaning(dataset);
    let matching = &cleaning.matching;
    let value = loaded.snapshot.get(column, row);
    let name = RowName::new((column.table, row), matching.schema, matching.snapshot);
    let column_name = loaded.schema.field(column).name.clone();
    let alone = CellStory {
        group: Few { shown: vec![(name.clone(), column_name.clone())], total: 1 },
        row: name,
        column: column_name,
        value: value.owned(),
        changeable: false,
        votes: Few { shown: Vec::new(), total: 0 },
        abstentions: 0,
        winners: Few { shown: vec![value.owned()], total: 1 },
        chains: Vec::new(),
        criteria: None,
        decided_by: None,
        membership: None,
        is_one_cleaning: false,
    };
    let survey = cleaning.survey_of([column].into())?;
    let Some(Located { grouper, class, slot }) = survey.locate(column) else { return Ok(alone) };

    let analysis = grouper.analysis();
    let in_all = grouper.vote(class)?;
    let history = grouper.history()?;
    let vote = history.staged.as_ref().map_or(&in_all, |staged| &staged.votes[&class]);
    let cell = vote.cells.groups.cell(slot, row);
    let members = match vote.cells.groups.labels[cell as usize] {
        UNLINKED => &[cell][..],
        group => vote.members(group),
    };
    let winners = in_all.possible(cell);
    let is_held = |winner: &ValueRef<'_>| members.iter().any(|member| vote.cells.get(*member) == *winner);
    let others = winners.iter().copied().filter(|winner| *winner != value).filter(is_held);
    let wanted: Vec<_> = others.take(MOST_CHAINS.min(limit)).collect();
    let is_one_cleaning = history.staged.is_some() && {
        let sure = in_all.members(in_all.cells.groups.labels[cell as usize]);
        let is_dependent = |tie: u32| grouper.dependence().map(|all| all.ties.contains_key(&(class, tie.into())));
        sure.len() != members.len() || in_all.tie(cell).map(is_dependent).transpose()?.unwrap_or(false)
    };
    let VoteCount { ballots: votes, voters, deciding } = count_votes(&vote.cells, members, matching.missing, limit);
    let criteria: Option<Vec<String>> = analysis.criteria(class).map(|all| all.iter().map(Criterion::label).collect());
    let (chains, membership) =
        Group { grouper, history: &history, class, cells: &vote.cells, members }.chains(cell, &wanted, limit)?;
    let named = |member: &u32| {
        let (column, row) = vote.cells.place(*member);
        (
            RowName::new((column.table, row), matching.schema, matching.snapshot),
            loaded.schema.field(column).name.clone(),
        )
    };
    Ok(CellStory {
        changeable: true,
        group: Few::of(members.iter().map(named), limit),
        votes,
        abstentions: members.len() - voters,
        winners: Few::of(winners.iter().map(|winner| winner.owned()), limit),
        decided_by: deciding.zip(criteria.as_ref()).map(|(position, criteria)| criteria[position].clone()),
        criteria,
        chains,
        membership,
        is_one_cleaning,
        ..alone
    })
}

type Chains = (Vec<(Value, Chain)>, Option<Chain>);

struct Group<'a> {
    grouper: &'a Grouper<'a>,
    history: &'a History<'a>,
    class: ClassId,
    cells: &'a ClassCells,
    /// In ascending order. A cell's position here is its vertex.
    members: &'a [u32],
}

impl<'a> Group<'a> {
    /// The links of the class's closure, between the cells of this group.
    fn graph(&self) -> Result<MatchGraph<'a>> {
        let analysis = self.grouper.analysis();
        let matching = self.grouper.matching;
        let places: Vec<(usize, usize)> = self.members.iter().map(|cell| self.cells.groups.locate(*cell)).collect();
        let rows = places.iter().map(|(slot, row)| (self.cells.ids[*slot].table, *row)).collect();
        let mut graph = MatchGraph::new(rows);
        for link in &analysis.linkages[analysis.classes[self.class].linkage].links {
            // This leaves out the rows that a cycle joins but whose match a missing value stops.
            let carried = matches!(link.matches, Matches::Carried { .. }).then(|| self.grouper.linked(&link.matches));
            let carried = carried.transpose()?;
            let sides = [(0, link.left), (1, link.right)].map(|(side, slot)| {
                let is_open = |row: usize| carried.as_ref().is_none_or(|linked| linked.sides[side][row] != UNLINKED);
                graph.vertices_where(|vertex| places[vertex].0 == slot && is_open(places[vertex].1))
            });
            let rules = match link.matches {
                Matches::Rule(rule) => [rule].into(),
                Matches::Carried { cycle, .. } => analysis.rules_of(cycle),
            };
            for moment in self.history.of(rules) {
                graph.add_matches(moment, &sides, matching)?;
            }
        }
        graph.matches.sort_by_key(|matches| matches.moment.round);
        Ok(graph)
    }

    /// A chain to each of the values, or if there are none, one to the nearest other cell.
    fn chains(&self, start: u32, values: &[ValueRef<'_>], limit: usize) -> Result<Chains> {
        if self.members.len() == 1 {
            return Ok((Vec::new(), None));
        }
        let graph = self.graph()?;
        let start = self.members.partition_point(|member| *member < start) as u32;
        let paths = ShortestPaths::from(&graph, start, self.grouper.matching)?;
        let is_carried = |rule: &Rule, vertices: [u32; 2]| {
            let ends = vertices.map(|vertex| self.cells.place(self.members[vertex as usize]).0);
            !rule.outputs.iter().any(|pair| pair.columns() == ends || pair.flipped().columns() == ends)
        };
        let to = |value: &ValueRef<'_>| {
            let end = paths.order.iter().find(|vertex| self.cells.get(self.members[**vertex as usize]) == *value);
            Ok((value.owned(), chain(&paths, end.copied(), is_carried, limit, self.grouper.matching)?))
        };
        let nearest = || chain(&paths, paths.order.get(1).copied(), is_carried, limit, self.grouper.matching);
        Ok((values.iter().map(to).collect::<Result<_>>()?, values.is_empty().then(nearest).transpose()?))
    }
}
