//! Explanations for people. Each starts with its verdict.

use crate::base::value::Value;
use crate::base::words::{counted, listed};
use crate::jobs::explain::{AnswerStory, CellStory, Joined, PairStory, Position, Standing, TieStory};
use crate::memory::evidence::{Chain, Compared, Few, Judged, Mended};

fn quoted(value: &Value) -> String {
    value.borrowed().quoted()
}

fn rest<T>(list: &Few<T>) -> Option<String> {
    (list.hidden() > 0).then(|| format!("{} more", list.hidden()))
}

/// "a, b and 5 more".
fn in_line<T>(list: &Few<T>, item: impl Fn(&T) -> String) -> String {
    listed(list.shown.iter().map(item).chain(rest(list)))
}

fn indented<T>(list: &Few<T>, item: impl Fn(&T) -> String) -> Vec<String> {
    let lines = list.shown.iter().map(item).chain(rest(list).map(|rest| format!("and {rest}")));
    lines.map(|line| format!("  {line}")).collect()
}

fn chain(title: &str, chain: &Chain) -> Vec<String> {
    let mut lines = vec![format!("{title}: {}", counted(chain.total, "link"))];
    let gap = || format!("  … {} not shown", counted(chain.hidden(), "link"));
    let mut last = 0;
    for step in &chain.shown {
        lines.extend((step.number > last + 1).then(gap));
        let carried = if step.carried { ", carried round its cycle" } else { "" };
        let [from, to] = &step.rows;
        let when = step.round.map(|[stage, round]| match round {
            1 => format!(", in stage {stage}"),
            _ => format!(", in round {round} of stage {stage}"),
        });
        let when = when.unwrap_or_default();
        lines.push(format!("  {}. {from} matches {to} by rule {}{carried}{when}", step.number, step.rule));
        lines.extend(condition_lines(&step.conditions, |_| "").map(|line| format!("       {line}")));
        lines.extend(step.mended.iter().map(|Mended { row, column, given, value }| {
            format!("       {column} in {row} had been mended from {} to {}", quoted(given), quoted(value))
        }));
        last = step.number;
    }
    lines.extend((last < chain.total).then(gap));
    lines
}

/// Each condition after the `verdict` on whether it holds. A score comes as its total, and then its terms.
fn condition_lines(all: &[Compared], verdict: fn(Option<bool>) -> &'static str) -> impl Iterator<Item = String> {
    let is_last = |one: &Compared| one.term.as_ref().is_none_or(|term| term.total().is_some());
    all.split_inclusive(is_last).flat_map(move |conditions| {
        let total = conditions.last().and_then(|last| last.term.as_ref()?.total());
        let line = move |one: &Compared| match &one.term {
            Some(term) => format!("{}{term:>10}  {one}", " ".repeat(verdict(None).len())),
            None => {
                format!("{}{one}", verdict((one.outcome != Judged::Unmeasured).then_some(one.outcome == Judged::Holds)))
            }
        };
        total
            .map(|total| format!("{}{total}", verdict(total.is_reached())))
            .into_iter()
            .chain(conditions.iter().map(line))
    })
}

pub fn cell(story: &CellStory) -> Vec<String> {
    let mut lines = vec![format!("In {}, {} is {}.", story.row, story.column, quoted(&story.value))];
    let winners = in_line(&story.winners, quoted);
    let by = story.decided_by.as_ref().map(|criterion| format!(" by {criterion}")).unwrap_or_default();
    lines.push(match story.winners.total {
        _ if !story.changeable => "It stays: no rule changes this column.".to_owned(),
        2.. if story.is_one_cleaning => {
            format!("It has no certain value: {winners} are possible, as ties decide its group.")
        }
        1 if story.is_one_cleaning && story.winners.shown[0].borrowed() != story.value.borrowed() => {
            format!("It becomes {winners}, for certain: that wins in every group that it can join.")
        }
        1 if story.is_one_cleaning => "It stays, for certain, whichever group it joins.".to_owned(),
        _ if story.group.total == 1 => "It stays: no match links it to another cell.".to_owned(),
        _ if story.votes.total == 0 => "It stays: no cell of its group has a value.".to_owned(),
        1 if story.winners.shown[0].borrowed() == story.value.borrowed() => {
            format!("It stays, for certain: its value wins the vote{by}.")
        }
        1 if by.is_empty() => format!("It becomes {winners}, for certain."),
        1 => format!("It becomes {winners}, for certain: that wins the vote{by}."),
        _ => format!("It has no certain value: {winners} are tied."),
    });
    if story.is_one_cleaning {
        let alone = if story.group.total == 1 { " no match links it to another cell." } else { "" };
        lines.push(format!("In the cleaning that `resolve` gives{}{alone}", if alone.is_empty() { ":" } else { "," }));
    }
    if story.group.total == 1 {
        return lines;
    }
    lines.push(format!("Group: {}", counted(story.group.total, "cell")));
    lines.extend(indented(&story.group, |(row, column)| format!("{column} in {row}")));
    lines.push(match story.criteria.as_deref() {
        None => "Votes".to_owned(),
        Some([]) => "Votes, of which any value wins".to_owned(),
        Some(criteria) => format!("Votes, by {}", criteria.join(", then ")),
    });
    lines.extend(indented(&story.votes, |ballot| {
        let marks = story
            .criteria
            .iter()
            .flatten()
            .zip(&ballot.marks)
            .filter(|(criterion, _)| !criterion.eq_ignore_ascii_case("count"));
        let marks: String = marks.map(|(criterion, mark)| format!(", {criterion} {}", quoted(mark))).collect();
        format!("{} for {}{marks}", ballot.votes, quoted(&ballot.value))
    }));
    lines.extend((story.abstentions > 0).then(|| format!("  {} missing, with no vote", story.abstentions)));
    for (winner, links) in &story.chains {
        lines.extend(chain(&format!("Shortest chain to {}", quoted(winner)), links));
    }
    lines.extend(story.membership.iter().flat_map(|links| chain("Why it is in this group", links)));
    lines
}

pub fn pair(story: &PairStory) -> Vec<String> {
    let [first, second] = &story.rows;
    let mut lines = vec![match &story.chain {
        Some(_) => format!("A chain of matches joins {first} and {second}."),
        None => format!("No chain of matches joins {first} and {second}."),
    }];
    if !story.inexact.is_empty() {
        lines.push(format!(
            "This is about the data as it stands, and is not certain: cleaning under {} can make and break matches.",
            listed(&story.inexact)
        ));
    }
    if story.is_one_cleaning {
        lines.push(
            "That is so in the cleaning that `resolve` gives. Other tie-breaks may make or break matches.".to_owned(),
        );
    }
    lines.extend(story.entities.iter().map(|entity| format!("They are the same {entity}.")));
    if let Some(links) = &story.chain {
        lines.extend(match story.shared.total {
            0 if !story.inexact.is_empty() || story.is_one_cleaning || !story.entities.is_empty() => None,
            0 => Some("They share no group, because no column is linked by every match on the way.".to_owned()),
            _ => Some(format!("They share a group in {}.", in_line(&story.shared, String::clone))),
        });
        lines.extend(chain("Shortest chain", links));
    } else if story.misses.is_empty() {
        lines.push(format!("No rule compares a row of {} with a row of {}.", first.table, second.table));
    }
    for (rule, conditions) in &story.misses {
        lines.push(format!("Rule {rule} does not match them{}", if story.chain.is_some() { " directly" } else { "" }));
        lines.extend(condition_lines(conditions, |holds| match holds {
            Some(true) => "  holds    ",
            Some(false) => "  fails    ",
            None => "  unknown  ",
        }));
    }
    lines
}

fn tie(tie: &TieStory) -> String {
    format!("{} in the group of {}", tie.column, tie.row)
}

pub fn answer(story: &AnswerStory) -> Vec<String> {
    let values: Vec<String> = story.row.iter().map(quoted).collect();
    let row = if values.is_empty() { "\"Yes\"".to_owned() } else { format!("({})", values.join(", ")) };
    let among = |one: &TieStory| format!("{}: {} are tied", tie(one), in_line(&one.winners, quoted));
    let mut lines = Vec::new();
    match &story.standing {
        Standing::Impossible => lines.push(format!("{row} is not an answer, however the duplicates are merged.")),
        Standing::OtherRanges => lines.push(format!("{row} is not among the rows that the query can give.")),
        Standing::Certain(ties) if ties.total == 0 => {
            let subject = if story.range_ties.is_some() { "Its group" } else { "It" };
            lines.push(format!("{row} is a certain answer. {subject} needs no tie."));
        }
        Standing::Certain(ties) => {
            let count = counted(ties.total, "tie");
            lines.push(format!("{row} is a certain answer. It holds under every choice of winners in {count}:"));
            lines.extend(indented(ties, among));
        }
        Standing::Possible(ties) => {
            lines.push(format!("{row} is a possible answer, but not a certain one."));
            lines.push(format!("It hangs on {}", counted(ties.total, "tie")));
            lines.extend(indented(ties, among));
            for (which, title) in ["It disappears with these winners", "It holds with these"].into_iter().enumerate() {
                let winner = |one: &TieStory| one.choices.as_ref().map(|choices| quoted(&choices[which]));
                lines.push(title.to_owned());
                lines.extend(indented(ties, |one| format!("{}: {}", tie(one), winner(one).unwrap_or_default())));
            }
        }
    }
    if let Some(ties) = &story.range_ties {
        lines.push(format!("Its ranges hang on {}", counted(ties.total, "tie")));
        lines.extend(indented(ties, among));
    }
    if let Some(Position { number, is_printed }) = story.position {
        let kind = if matches!(story.standing, Standing::Certain(_)) { "certain" } else { "possible" };
        let fate = if is_printed { "keep it" } else { "leave it out" };
        lines.push(format!("It is number {number} of the {kind} answers, so LIMIT and OFFSET {fate}."));
    }
    let joined = |Joined { table, column, key }: &Joined| format!("{table} ({column} {})", quoted(key));
    lines.extend((!story.sources.is_empty()).then(|| "Rows behind it".to_owned()));
    for source in &story.sources {
        lines.push(format!("  {}", source.iter().map(joined).collect::<Vec<_>>().join(" with ")));
    }
    lines.extend(story.has_more_sources.then(|| "  and more".to_owned()));
    lines
}
