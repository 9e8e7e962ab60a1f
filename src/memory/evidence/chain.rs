//! A shortest chain of matches, with the evidence for each link.

use std::collections::BTreeSet;

use super::compared::Compared;
use super::paths::{Hop, Paths};
use super::{Few, Row, RowName};
use crate::base::error::{Error, Result};
use crate::base::schema::ColumnId;
use crate::base::value::Value;
use crate::compiler::rules::Rule;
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

fn mended(moment: Moment<'_>, rows: [Row; 2], matching: &Matching<'_>) -> Vec<Mended> {
    let Matching { schema, snapshot, .. } = matching;
    let cells = (0..2).flat_map(|side| moment.rule.reads_on(side).map(move |column| (rows[side], column)));
    let changed = |(row, column): (Row, ColumnId)| {
        let (given, value) = (snapshot.get(column, row.1), moment.snapshot.get(column, row.1));
        let (row, column) = (RowName::new(row, schema, snapshot), schema.field(column).name.clone());
        (given != value).then(|| Mended { row, column, given: given.owned(), value: value.owned() })
    };
    BTreeSet::from_iter(cells).into_iter().filter_map(changed).collect()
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
        let (moment, rows) = (web.strands[strand].moment, ends.map(|vertex| web.rows[vertex as usize]));
        let (rule, sides) = (moment.rule, if backwards { [rows[1], rows[0]] } else { rows });
        let conditions = Compared::all(rule, sides, true, &matching.over(moment.snapshot))?;
        let conditions = if backwards { conditions.into_iter().map(Compared::flipped).collect() } else { conditions };
        let (round, mended) = (moment.round, mended(moment, sides, matching));
        let rows = rows.map(|row| RowName::new(row, matching.schema, matching.snapshot));
        Ok(Step {
            number: position + 1,
            rule: rule.name(),
            rows,
            carried: is_carried(rule, ends),
            conditions,
            round,
            mended,
        })
    };
    let is_shown = |position: &usize| *position < limit.div_ceil(2) || path.len() - position <= limit / 2;
    Ok(Few { shown: (0..path.len()).filter(is_shown).map(step).collect::<Result<_>>()?, total: path.len() })
}
