//! Explanations for programs. A list that `--limit` can cut short comes with its full length.

use serde_json::{Value as Json, json};

use crate::base::value::Value;
use crate::jobs::explain::{AnswerStory, CellStory, Joined, PairStory, Position, Standing, TieStory};
use crate::memory::evidence::{Ballot, Chain, Compared, Few, Judged, Mended, RowName, Step};

fn value(value: &Value) -> Json {
    match value {
        Value::Null => Json::Null,
        Value::Integer(number) => json!(number),
        Value::Real(number) if number.is_finite() => json!(number),
        other => json!(other.to_string()),
    }
}

fn few<T>(list: &Few<T>, item: impl Fn(&T) -> Json) -> Json {
    json!({ "count": list.total, "shown": list.shown.iter().map(item).collect::<Json>() })
}

fn row(row: &RowName) -> Json {
    let key = row.key.as_ref().map(|(column, key)| json!({ column: value(key) }));
    json!({ "table": row.table, "row": row.number, "key": key })
}

fn conditions(conditions: &[Compared]) -> Json {
    let condition = |one: &Compared| {
        let mut fields = json!({
            "columns": one.columns, "values": one.values.each_ref().map(value), "similarity": one.similarity.to_string(),
            "holds": (one.outcome != Judged::Unmeasured).then_some(one.outcome == Judged::Holds),
            "missing": one.lacks_value, "prefix": one.prefix.trim_end(),
            "score": one.score, "threshold": one.threshold().map(|(threshold, _)| threshold),
        });
        if let Some(term) = &one.term {
            let total = term
                .total()
                .map(|all| json!({ "sum": all.sum(), "threshold": all.threshold(), "holds": all.is_reached() }));
            fields["term"] = json!({ "weight": term.weight(), "points": term.points(), "total": total });
        }
        fields
    };
    conditions.iter().map(condition).collect()
}

fn chain(chain: &Chain) -> Json {
    let mended = |own: &Mended| json!({ "row": row(&own.row), "column": own.column, "given": value(&own.given), "value": value(&own.value) });
    few(chain, |step: &Step| {
        json!({
            "stage": step.round.map(|[stage, _]| stage), "round": step.round.map(|[_, round]| round),
            "mended": step.mended.iter().map(mended).collect::<Json>(),
            "link": step.number, "rule": step.rule, "carried": step.carried,
            "from": row(&step.rows[0]), "to": row(&step.rows[1]), "conditions": conditions(&step.conditions),
        })
    })
}

pub fn cell(story: &CellStory) -> Json {
    let chains = story.chains.iter().map(|(winner, links)| json!({ "winner": value(winner), "links": chain(links) }));
    json!({
        "row": row(&story.row), "column": story.column, "value": value(&story.value),
        "changeable": story.changeable, "certain": story.winners.total == 1, "winners": few(&story.winners, value),
        "group": few(&story.group, |(member, column)| json!({ "row": row(member), "column": column })),
        "votes": few(&story.votes, |ballot: &Ballot| json!({ "value": value(&ballot.value), "votes": ballot.votes, "marks": ballot.marks.iter().map(value).collect::<Json>() })),
        "criteria": story.criteria, "decided_by": story.decided_by, "membership": story.membership.as_ref().map(chain),
        "one_cleaning": story.is_one_cleaning, "missing": story.abstentions, "chains": chains.collect::<Json>(),
    })
}

pub fn pair(story: &PairStory) -> Json {
    let misses = story.misses.iter().map(|(rule, all)| json!({ "rule": rule, "conditions": conditions(all) }));
    json!({
        "rows": story.rows.each_ref().map(row), "joined": story.chain.is_some(), "exact": story.inexact.is_empty(),
        "links": story.chain.as_ref().map(chain), "shared_columns": few(&story.shared, |column| json!(column)),
        "one_cleaning": story.is_one_cleaning, "entities": story.entities,
        "failed_rules": misses.collect::<Json>(),
    })
}

pub fn answer(story: &AnswerStory) -> Json {
    let tie = |tie: &TieStory| {
        let choice = |which: usize| tie.choices.as_ref().map(|choices| value(&choices[which]));
        json!({
            "row": row(&tie.row), "column": tie.column, "cells": tie.cells, "winners": few(&tie.winners, value),
            "disappears_with": choice(0), "holds_with": choice(1),
        })
    };
    let (verdict, ties) = match &story.standing {
        Standing::Certain(ties) => ("certain", few(ties, tie)),
        Standing::Possible(ties) => ("possible", few(ties, tie)),
        Standing::Impossible | Standing::OtherRanges => ("none", Json::Null),
    };
    let position = |Position { number, is_printed }: &Position| json!({ "number": number, "printed": is_printed });
    let joined = |Joined { table, column, key }: &Joined| json!({ "table": table, "key": { column: value(key) } });
    json!({
        "answer": story.names.iter().cloned().zip(story.row.iter().map(value)).collect::<serde_json::Map<_, _>>(),
        "verdict": verdict, "ties": ties,
        "sources": story.sources.iter().map(|source| source.iter().map(joined).collect::<Json>()).collect::<Json>(),
        "more_sources": story.has_more_sources,
        "range_ties": story.range_ties.as_ref().map(|ties| few(ties, tie)),
        "position": story.position.as_ref().map(position),
    })
}
