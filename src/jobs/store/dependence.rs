//! How the ties of a voted cleaning hang together, as stored tables.

use std::collections::BTreeSet;

use super::insert::insert;
use super::layout::Layout;
use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, hint};
use crate::base::value::ValueRef::{self, Integer, Null};
use crate::compiler::analysis::ClassId;
use crate::io::dataset::Doing;
use crate::memory::dependence::{Decision, Dependence, FreeChoice};

/// Each table's name and definition. Rows are read in the order in which they were written.
pub const TABLES: [(&str, &str); 4] = [
    ("resolq_choices", "(choice INTEGER NOT NULL, class INTEGER NOT NULL, tie INTEGER NOT NULL, value)"),
    ("resolq_decisions", "(decision INTEGER NOT NULL, choice INTEGER, branch INTEGER, value)"),
    ("resolq_dependents", "(class INTEGER NOT NULL, tie INTEGER NOT NULL, decision INTEGER NOT NULL)"),
    ("resolq_blurred", "(class INTEGER NOT NULL, cells INTEGER NOT NULL)"),
];

fn number(position: usize) -> ValueRef<'static> {
    Integer(position as i64)
}

/// Stored groups are numbered from 1.
fn stored(tie: i64) -> ValueRef<'static> {
    Integer(if tie < 0 { tie } else { tie + 1 })
}

pub fn write_dependence(layout: &Layout<'_>, dependence: &Dependence) -> Result<()> {
    let choices =
        dependence.choices.iter().enumerate().flat_map(|(position, FreeChoice { class, tie, values, .. })| {
            values.iter().flat_map(move |value| [number(position), number(class.0), stored(*tie), value.borrowed()])
        });
    insert(layout, TABLES[0].0, 4, choices)?;
    let decisions = dependence.decisions.iter().enumerate().flat_map(|(position, decision)| match decision {
        Decision::Value(value) => vec![number(position), Null, Null, value.borrowed()],
        Decision::Kept(value) => vec![number(position), Null, Integer(0), value.borrowed()],
        Decision::Ask { choice, branches } => {
            branches.iter().flat_map(|branch| [number(position), number(*choice), number(*branch), Null]).collect()
        }
    });
    insert(layout, TABLES[1].0, 4, decisions)?;
    let ties =
        dependence.ties.iter().flat_map(|((class, tie), decision)| [number(class.0), stored(*tie), number(*decision)]);
    insert(layout, TABLES[2].0, 3, ties)?;
    insert(
        layout,
        TABLES[3].0,
        2,
        dependence.approximated.iter().flat_map(|(class, cells)| [number(class.0), number(*cells)]),
    )
}

/// It is empty unless one of the classes is staged.
pub fn read_dependence(layout: &Layout<'_>, classes: &BTreeSet<ClassId>) -> Result<Dependence> {
    let mut read = Dependence::default();
    if classes.iter().all(|class| !layout.analysis.classes[*class].is_staged) {
        return Ok(read);
    }
    for (table, (name, _)) in TABLES.iter().enumerate() {
        let task = "read the stored closure";
        let mut statement =
            layout.dataset.connection.prepare(&format!("SELECT * FROM {name} ORDER BY rowid")).doing(task)?;
        let mut rows = statement.raw_query();
        while let Some(row) = rows.next().doing(task)? {
            let values: Vec<ValueRef<'_>> = (0..4).filter_map(|at| row.get_ref(at).ok()).map(ValueRef::from).collect();
            add(&mut read, table, &values).ok_or_else(damaged)?;
        }
    }
    let is_whole = |decision: &Decision| match decision {
        Decision::Ask { choice, branches } => read.choices[*choice].values.len() == branches.len(),
        Decision::Value(_) | Decision::Kept(_) => true,
    };
    if read.decisions.iter().all(is_whole) { Ok(read) } else { Err(damaged()) }
}

/// Adds a row of the table at this position, unless it does not fit what came before.
fn add(read: &mut Dependence, table: usize, row: &[ValueRef<'_>]) -> Option<()> {
    let below = |number: i64, count: usize| usize::try_from(number).ok().filter(|position| *position < count);
    let class = |number: i64| usize::try_from(number).ok().map(ClassId);
    match (table, row) {
        (0, &[Integer(choice), Integer(own), Integer(tie), value]) => {
            if choice == read.choices.len() as i64 {
                read.choices.push(FreeChoice { class: class(own)?, tie, values: Vec::new(), cell: 0, cells: 0 });
            }
            read.choices.last_mut()?.values.push(value.owned());
        }
        (1, &[_, Null, Null, value]) => read.decisions.push(Decision::Value(value.owned())),
        (1, &[_, Null, _, value]) => read.decisions.push(Decision::Kept(value.owned())),
        (1, &[Integer(decision), Integer(choice), Integer(branch), _]) => {
            if decision == read.decisions.len() as i64 {
                read.decisions.push(Decision::Ask { choice: below(choice, read.choices.len())?, branches: Vec::new() });
            }
            let branch = below(branch, read.decisions.len().checked_sub(1)?)?;
            let Decision::Ask { branches, .. } = read.decisions.last_mut()? else { return None };
            branches.push(branch);
        }
        (2, &[Integer(own), Integer(tie), Integer(decision)]) => {
            read.ties.insert((class(own)?, tie), below(decision, read.decisions.len())?);
        }
        (3, &[Integer(own), Integer(cells)]) => _ = read.approximated.insert(class(own)?, usize::try_from(cells).ok()?),
        _ => return None,
    }
    Some(())
}

fn damaged() -> Error {
    Error::input("the stored closure is damaged").help(hint!["drop it, and make it again with ", Piece::Job("store")])
}
