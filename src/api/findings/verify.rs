//! What `verify` found.

use serde_json::{Value as Json, json};

use crate::base::words::counted;
use crate::compiler::rules::CleaningKind;
use crate::jobs::verify::{Faults, Judgement};

/// Each question's key in JSON, its words, and its answer or why there is none.
fn questions(judgement: &Judgement) -> [(&str, &str, Result<&Faults, &String>); 4] {
    [
        ("fan", "Satisfies the rules under Fan's semantics", Ok(&judgement.fan)),
        ("paper", "Satisfies the rules under the paper's semantics", Ok(&judgement.paper)),
        ("stable", "Stable", Ok(&judgement.stable)),
        match judgement.cleaning {
            CleaningKind::Minimal => ("minimal", "Minimally resolved", judgement.minimal.as_ref()),
            CleaningKind::Voted => ("voted", "A voted cleaning", judgement.minimal.as_ref()),
        },
    ]
}

pub fn lines(judgement: &Judgement) -> Vec<String> {
    let mut lines = vec![format!("The cleaning changed {}.", counted(judgement.changes, "cell"))];
    for (_, question, answer) in questions(judgement) {
        lines.push(match answer {
            Ok(Faults { count: 0, .. }) => format!("{question}: yes"),
            Ok(faults) => format!("{question}: no, {}", counted(faults.count, "fault")),
            Err(reason) => format!("{question}: undecided, since {reason}"),
        });
        let Ok(Faults { count, shown }) = answer else { continue };
        let more = (*count > shown.len()).then(|| format!("and {} more", count - shown.len()));
        lines.extend(shown.iter().cloned().chain(more).map(|fault| format!("  {fault}")));
    }
    lines
}

pub fn json(judgement: &Judgement) -> Json {
    let mut all = json!({ "changes": judgement.changes });
    for (key, _, answer) in questions(judgement) {
        all[key] = match answer {
            Ok(faults) => json!({ "holds": faults.count == 0, "faults": faults.count, "examples": faults.shown }),
            Err(reason) => json!({ "holds": null, "reason": reason }),
        };
    }
    all
}
