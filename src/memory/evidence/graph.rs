//! The matches within one group, as a graph to search.

use rayon::prelude::*;

use super::Row;
use super::rule_matches::RuleMatches;
use crate::base::error::Result;
use crate::memory::resolution::{Matching, Moment};

/// A graph whose *vertices* are rows, or cells of rows. A vertex is known by its position in `rows`.
pub struct MatchGraph<'a> {
    pub rows: Vec<Row>,
    /// The edges, rule by rule.
    pub matches: Vec<RuleMatches<'a>>,
}

impl<'a> MatchGraph<'a> {
    /// It has no edges yet.
    pub fn new(rows: Vec<Row>) -> Self {
        Self { rows, matches: Vec::new() }
    }

    /// With every match between these rows, at any of the moments.
    pub fn with_all_matches(rows: Vec<Row>, moments: &[Moment<'a>], matching: &Matching<'_>) -> Result<Self> {
        let mut graph = Self::new(rows);
        for moment in moments {
            let sides = moment.rule.tables().map(|table| graph.vertices_where(|vertex| graph.rows[vertex].0 == table));
            graph.add_matches(*moment, &sides, matching)?;
        }
        Ok(graph)
    }

    pub fn vertices_where(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<u32> {
        (0..self.rows.len() as u32).filter(|vertex| is_wanted(*vertex as usize)).collect()
    }

    /// Adds the rule's matches between these left vertices and these right ones.
    pub fn add_matches(&mut self, moment: Moment<'a>, sides: &[Vec<u32>; 2], matching: &Matching<'_>) -> Result<()> {
        if sides.iter().all(|vertices| !vertices.is_empty()) {
            self.matches.push(RuleMatches::find(moment, sides, &self.rows, matching)?);
        }
        Ok(())
    }

    /// Enough of the edges to have the same bridges as all of them, each once and the lesser vertex first. It is `None`
    /// if the matches were too many to store.
    pub fn sparse_edges(&self) -> Option<Vec<[u32; 2]>> {
        let mut edges = Vec::new();
        for matches in &self.matches {
            edges.extend(matches.sparse_edges()?);
        }
        edges.retain(|[a, b]| a != b);
        for edge in &mut edges {
            edge.sort_unstable();
        }
        edges.par_sort_unstable();
        edges.dedup();
        Some(edges)
    }
}
