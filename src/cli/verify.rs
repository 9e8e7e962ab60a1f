use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::args::{Inputs, input};
use super::findings::{Findings, Reporting};
use crate::base::error::{Error, Result};
use crate::base::watch::Watch;
use crate::base::words::counted;
use crate::io::dataset::{Access, Dataset, Input};
use crate::jobs::verify::{Faults, Judgement, verify};

/// Judge somebody's cleaning of the data
#[derive(Args)]
#[command(after_help = "Example:\n  resolq resolve -r fixtures/people.rules -d fixtures/people.csv -o clean.csv\n  \
                        resolq verify -r fixtures/people.rules -d fixtures/people.csv --after clean.csv")]
pub struct Verify {
    /// The data after cleaning, given like -d, with the rows in the same order
    #[arg(long, value_name = "DATA", required = true)]
    after: Vec<PathBuf>,

    /// Exit with status 1 unless the result is shown to be a minimally resolved instance
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    reporting: Reporting,

    #[command(flatten)]
    inputs: Inputs,
}

impl Verify {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let (rules, mut before) = self.inputs.open(None, watch)?;
        let cleaned: Vec<Input> = self.after.iter().map(|argument| input(argument)).collect();
        let mut after = Dataset::open(&cleaned, &self.inputs.data.reading.options(), Access::Read, watch)?;
        let judgement = verify(&mut before, &mut after, &rules)?;
        self.reporting.print(&findings(&judgement), &before)?;
        match judgement.minimal {
            Ok(Faults { count: 1.., .. }) if self.strict => {
                Err(Error::input("the cleaned data is not a minimally resolved instance"))
            }
            Err(reason) if self.strict => {
                Err(Error::inexact("whether the cleaning is minimal cannot be decided").note(reason))
            }
            _ => Ok(()),
        }
    }
}

fn findings(judgement: &Judgement) -> Findings {
    let questions = [
        ("fan", "Satisfies the rules under Fan's semantics", Ok(&judgement.fan)),
        ("paper", "Satisfies the rules under the paper's semantics", Ok(&judgement.paper)),
        ("stable", "Stable", Ok(&judgement.stable)),
        ("minimal", "Minimally resolved", judgement.minimal.as_ref()),
    ];
    let mut findings = Findings {
        lines: vec![format!("The cleaning changed {}.", counted(judgement.changes, "cell"))],
        json: json!({ "changes": judgement.changes }),
    };
    for (key, question, answer) in questions {
        findings.json[key] = match answer {
            Ok(faults) => json!({ "holds": faults.count == 0, "faults": faults.count, "examples": faults.shown }),
            Err(reason) => json!({ "holds": null, "reason": reason }),
        };
        findings.lines.push(match answer {
            Ok(Faults { count: 0, .. }) => format!("{question}: yes"),
            Ok(faults) => format!("{question}: no, {}", counted(faults.count, "fault")),
            Err(reason) => format!("{question}: undecided, since {reason}"),
        });
        let Ok(faults) = answer else { continue };
        let more =
            (faults.count > faults.shown.len()).then(|| format!("and {} more", faults.count - faults.shown.len()));
        findings.lines.extend(faults.shown.iter().cloned().chain(more).map(|fault| format!("  {fault}")));
    }
    findings
}
