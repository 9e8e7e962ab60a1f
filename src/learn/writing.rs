//! The suggested rule file, with the evidence in comments.

use super::echoes::Echo;
use super::fields::Field;
use super::mixture::Mixture;
use super::weighing::{Term, Weighed};
use crate::base::words::{listed, printable};
use crate::compiler::rules::spelled_name;

/// Everything that the file says, but for the threshold.
pub struct Draft<'a> {
    /// As in `entity person on people(id)`.
    pub head: String,
    /// The columns that must not be voted on.
    pub excepted: Vec<&'a str>,
    /// Each placeholder, after the column in which it was found.
    pub placeholders: &'a [(&'a str, String)],
    pub fields: &'a [Field<'a>],
    pub echoes: &'a [Vec<Echo>],
    pub mixture: &'a Mixture,
    pub weighed: &'a Weighed,
}

/// A name can hold a line break, which would end the comment.
pub fn comment(text: &str) -> String {
    format!("# {}\n", printable(text))
}

/// "93%", or "1 in 4200" for a small share.
pub fn share(share: f64) -> String {
    if share >= 0.0095 {
        return format!("{:.0}%", share * 100.0);
    }
    let unit = 10f64.powi((1.0 / share).log10() as i32 - 1);
    format!("1 in {:.0}", (1.0 / share / unit).round() * unit)
}

impl Draft<'_> {
    /// The statements, with `remarks` as comments on the threshold.
    pub fn text(&self, threshold: f64, remarks: &[String]) -> String {
        let mut text = self.missing();
        text += &format!("{}: score(\n", self.head);
        let groups = Vec::from_iter(self.weighed.terms.chunk_by(|a, b| a.field == b.field));
        for (number, terms) in (1..).zip(&groups) {
            text += &format!("    {}", comment(&self.evidence(terms[0].field)));
            let lines = Vec::from_iter(terms.iter().map(|term| self.term(term))).join(",\n");
            text += &format!("{lines}{}\n", if number < groups.len() { "," } else { "" });
        }
        let excepted = Vec::from_iter(self.excepted.iter().map(|name| spelled_name(name))).join(", ");
        text += &format!(") >= {threshold} -> *{}{excepted}\n", if excepted.is_empty() { "" } else { " except " });
        remarks.iter().fold(text, |text, remark| text + &comment(remark))
    }

    fn missing(&self) -> String {
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        for (column, value) in self.placeholders {
            let quoted = format!("\"{}\"", value.replace('"', "\"\""));
            columns.extend((!columns.contains(column)).then_some(*column));
            values.extend((!values.contains(&quoted)).then_some(quoted));
        }
        if values.is_empty() {
            return String::new();
        }
        format!(
            "{}missing {}\n\n",
            comment(&format!("These seem to stand for no value, in {}.", listed(columns))),
            values.join(", ")
        )
    }

    fn evidence(&self, field: usize) -> String {
        let (own, [others, matches]) = (&self.fields[field], self.mixture.shares[field][0].map(share));
        let echoed = Vec::from_iter(
            self.echoes[field]
                .iter()
                .filter(|echo| echo.from_level == 0)
                .take(3)
                .map(|other| self.fields[other.of].source.name),
        );
        let echo = if echoed.is_empty() { String::new() } else { format!("; partly repeats {}", listed(echoed)) };
        format!(
            "{} holds {}: equal in {matches} of matches and {others} of other pairs{echo}",
            own.source.name,
            own.kind.noun()
        )
    }

    fn term(&self, term: &Term) -> String {
        let field = &self.fields[term.field];
        let (name, similarity) = (spelled_name(field.source.name), field.similarity(term.measure));
        let compared = if similarity.is_identity() { name } else { format!("{name} ~{similarity}") };
        format!("    {:>5} {}{compared}", term.weight, term.qualifier().prefix())
    }
}
