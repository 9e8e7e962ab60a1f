//! Splits a view's definition by column. A query can then read the columns that cleaning cannot
//! change, even from a view that we could not follow.

use super::columns::Cursor;
use crate::base::derivation::Mentions;
use crate::base::source::Source;

const AGGREGATES: &str = "count sum total avg min max group_concat string_agg json_group_array json_group_object";

/// What decides the rows of a single select, and what decides each of its `width` columns.
pub fn by_column(mut query: Cursor<'_>, source: &Source, width: usize) -> Option<(Mentions, Vec<Mentions>)> {
    query.take_any("select")?;
    let (outputs, clauses) = query.around("from")?;
    let outputs = outputs.items();
    let compares_rows = ["distinct", "union", "intersect", "except"].iter().any(|word| query.after(word).is_some());
    if compares_rows || outputs.len() != width || outputs.iter().any(|output| output.last_name() == Some("*")) {
        return None;
    }
    let line = |part: &Cursor<'_>| format!("{}\n", part.text(source));
    let mentions = |part: Cursor<'_>| Mentions::new(part.text(source));
    let (named, ordered) = (mentions(clauses), clauses.after("by").map(mentions));
    let is_referred_to = |(output, number): &(&Cursor<'_>, usize)| {
        output.last_name().is_some_and(|alias| named.names(alias))
            || ordered.as_ref().is_some_and(|ordered| ordered.counts_to(*number))
    };
    let referred = outputs.iter().zip(1..).filter(is_referred_to).map(|(output, _)| output);
    let rows: String = referred.chain([&clauses]).map(line).collect();

    // SQLite takes a column that is neither grouped nor aggregated from the row of a MIN or a MAX.
    let picks_row = |output: &&Cursor<'_>| ["min", "max"].iter().any(|name| mentions(**output).names(name));
    let picking: String = outputs.iter().filter(picks_row).map(line).collect();
    let picking_if = |may_read_such_a_column: bool| if may_read_such_a_column { picking.as_str() } else { "" };
    let keys: Vec<&str> = group_keys(clauses).iter().map(|key| key.text(source)).collect();
    let column = |(output, number): (&Cursor<'_>, usize)| {
        let value = output.around("as").map_or(*output, |(value, _)| value);
        let is_key = keys.contains(&value.text(source)) || keys.contains(&number.to_string().as_str());
        Mentions::new(&(line(output) + &rows + picking_if(!is_key && !is_aggregate(value))))
    };
    let columns = outputs.iter().zip(1..).map(column).collect();
    let drops_groups = clauses.after("having").or(clauses.after("limit")).is_some();
    Some((Mentions::new(&(rows + picking_if(drops_groups))), columns))
}

fn group_keys(clauses: Cursor<'_>) -> Vec<Cursor<'_>> {
    let Some(keys) = clauses.after("group by") else { return Vec::new() };
    let next_clause = ["having", "window", "order", "limit"].iter().find_map(|clause| keys.around(clause));
    next_clause.map_or(keys, |(keys, _)| keys).items()
}

/// Whether it is one call of an aggregate, with at most an alias after it.
fn is_aggregate(mut value: Cursor<'_>) -> bool {
    let most_arguments = if value.is_at("min max") { 1 } else { 2 };
    value.take_any(AGGREGATES).is_some()
        && value.parenthesised().is_some_and(|arguments| arguments.len() <= most_arguments)
        && value.len() <= 1
}
