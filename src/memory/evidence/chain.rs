//! A shortest chain of matches, with the evidence for each link.

use super::compared::Compared;
use super::paths::{Hop, Paths};
use super::{Few, RowName};
use crate::base::error::{Error, Result};
use crate::compiler::rules::Rule;
use crate::memory::resolution::Matching;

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
}

/// The chain from the start of the paths to `end`. `is_carried` takes a rule and two vertices.
pub fn chain(
    paths: &Paths<'_>,
    end: Option<u32>,
    is_carried: impl Fn(&Rule, [u32; 2]) -> bool,
    limit: usize,
    matching: &Matching<'_>,
) -> Result<Chain> {
    let lost = || Error::input("no chain was found between two rows of one group, which is a fault in resolq");
    let (web, path) = (paths.web, end.and_then(|end| paths.to(end)).ok_or_else(lost)?);
    let step = |position: usize| {
        let Hop { ends, strand, backwards } = path[position];
        let (rule, rows) = (web.strands[strand].rule, ends.map(|vertex| web.rows[vertex as usize]));
        let conditions = match backwards {
            true => {
                Compared::all(rule, [rows[1], rows[0]], true, matching)?.into_iter().map(Compared::flipped).collect()
            }
            false => Compared::all(rule, rows, true, matching)?,
        };
        let rows = rows.map(|row| RowName::new(row, matching.schema, matching.snapshot));
        Ok(Step { number: position + 1, rule: rule.name(), rows, carried: is_carried(rule, ends), conditions })
    };
    let is_shown = |position: &usize| *position < limit.div_ceil(2) || path.len() - position <= limit / 2;
    Ok(Few { shown: (0..path.len()).filter(is_shown).map(step).collect::<Result<_>>()?, total: path.len() })
}
