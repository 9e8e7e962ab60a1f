//! A shortest chain of matches, with the evidence for each link.

use std::collections::BTreeSet;

use super::compared::{Compared, Known};
use super::paths::{Hop, ShortestPaths};
use super::{Few, Row, RowName};
use crate::base::error::{Error, Result};
use crate::base::value::Value;
use crate::compiler::rules::Rule;
use crate::memory::join::Side;
use crate::memory::resolution::{Matching, Moment};

/// Of a long chain, both ends are shown.
pub type Chain = Few<Step>;

/// One match in a chain.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Step {
    /// Counted from 1.
    pub number: usize,
    /// The name of the rule under which the rows match.
    pub rule: String,
    /// The two rows.
    pub rows: [RowName; 2],
    /// The rule does not itself change the column: its match is carried round a cycle to one that does.
    pub carried: bool,
    /// How they fare under each of the rule's conditions.
    pub conditions: Vec<Compared>,
    /// The stage and its round, counted from 1, if the rule read values that had been cleaned.
    pub round: Option<[usize; 2]>,
    /// The compared cells that no longer held their given values then.
    pub mended: Vec<Mended>,
}

/// A cell that cleaning had changed before a rule compared it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Mended {
    /// Its row.
    pub row: RowName,
    /// Its column.
    pub column: String,
    /// Its value as given.
    pub given: Value,
    /// The value that was compared.
    pub value: Value,
}

/// The cells of a left row and a right row that the rule read at this moment, and that had changed by then.
fn mended(moment: Moment<'_>, rows: [Row; 2], matching: &Matching<'_>) -> Vec<Mended> {
    let Matching { schema, snapshot, .. } = matching;
    let mut cells = BTreeSet::new();
    for (side, row) in rows.into_iter().enumerate() {
        cells.extend(moment.rule.reads_on(side).map(|column| (row, column)));
    }
    let mut mended = Vec::new();
    for (row, column) in cells {
        let given = snapshot.get(column, row.1);
        let value = moment.snapshot.get(column, row.1);
        if given != value {
            mended.push(Mended {
                row: RowName::new(row, schema, snapshot),
                column: schema.field(column).name.clone(),
                given: given.owned(),
                value: value.owned(),
            });
        }
    }
    mended
}

/// The chain from the start of the paths to `end`, with at most `limit` steps shown. `is_carried` takes a rule and two
/// vertices.
pub fn chain(
    paths: &ShortestPaths<'_>,
    end: Option<u32>,
    is_carried: impl Fn(&Rule, [u32; 2]) -> bool,
    limit: usize,
    matching: &Matching<'_>,
) -> Result<Chain> {
    let Some(path) = end.and_then(|end| paths.to(end)) else {
        return Err(Error::input("no chain was found between two rows of one group, which is a fault in resolq"));
    };
    let mut shown = Vec::new();
    for (position, &Hop { ends, rule, from_side }) in path.iter().enumerate() {
        let is_near_an_end = position < limit.div_ceil(2) || path.len() - position <= limit / 2;
        if !is_near_an_end {
            continue;
        }
        let moment = paths.graph.matches[rule].moment;
        let [from, to] = ends.map(|vertex| paths.graph.rows[vertex as usize]);
        let left_and_right = if from_side == Side::Left { [from, to] } else { [to, from] };
        let mut conditions =
            Compared::all(moment.rule, left_and_right, Known::TheyMatch, &matching.over(moment.snapshot))?;
        if from_side == Side::Right {
            conditions = conditions.into_iter().map(Compared::flipped).collect();
        }
        shown.push(Step {
            number: position + 1,
            rule: moment.rule.name(),
            rows: [from, to].map(|row| RowName::new(row, matching.schema, matching.snapshot)),
            carried: is_carried(moment.rule, ends),
            conditions,
            round: moment.round,
            mended: mended(moment, left_and_right, matching),
        });
    }
    Ok(Few { shown, total: path.len() })
}
