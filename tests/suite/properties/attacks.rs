//! Every self-join-free query whose attack graph is acyclic compiles exactly. The graph is built
//! here from whole atoms, as Koutris and Wijsen define it.

use std::collections::BTreeSet;

use crate::support::{Case, assert_reached, seeds};

type Variables = BTreeSet<usize>;

struct Atom {
    terms: Vec<usize>,
    key_width: usize,
}

/// Variable 0 is returned, so it counts as a constant.
fn variables(terms: &[usize]) -> Variables {
    terms.iter().copied().filter(|variable| *variable != 0).collect()
}

fn attacks(atoms: &[Atom], from: usize, to: usize) -> bool {
    let mut known = variables(&atoms[from].terms[..atoms[from].key_width]);
    let mut reached = Variables::new();
    for _ in atoms {
        for (_, other) in atoms.iter().enumerate().filter(|(position, _)| *position != from) {
            if variables(&other.terms[..other.key_width]).is_subset(&known) {
                known.extend(variables(&other.terms));
            }
        }
    }
    reached.extend(&variables(&atoms[from].terms) - &known);
    for atom in atoms.iter().cycle().take(atoms.len() * atoms.len()) {
        if !variables(&atom.terms).is_disjoint(&reached) {
            reached.extend(&variables(&atom.terms) - &known);
        }
    }
    !variables(&atoms[to].terms).is_disjoint(&reached)
}

#[test]
fn every_acyclic_query_under_keys_compiles_exactly() {
    let (mut acyclic, mut cyclic) = (0, 0);
    for mut random in seeds(400) {
        let atoms = random.some(4, |random| {
            let key_width = 1 + random.below(2);
            Atom { terms: (0..=key_width + random.below(2)).map(|_| random.below(7)).collect(), key_width }
        });
        let (mut case, mut body) = (Case::new("", ""), Vec::new());
        for (table, Atom { terms, key_width }) in atoms.iter().enumerate() {
            let columns: Vec<String> = (0..terms.len()).map(|column| format!("c{column}")).collect();
            case.script += &format!("CREATE TABLE t{table} ({});", columns.join(", "));
            case.rules += &format!(
                "rule on t{table}: {} -> {}\n",
                columns[..*key_width].join(", "),
                columns[*key_width..].join(", ")
            );
            body.push(format!(
                "t{table}({})",
                terms.iter().map(|term| format!("x{term}")).collect::<Vec<_>>().join(", ")
            ));
        }
        let head = if atoms.iter().any(|atom| atom.terms.contains(&0)) { "x0" } else { "" };
        let query = format!("Q({head}) :- {}.", body.join(", "));
        // An attack graph with a cycle has one of two atoms.
        let has_cycle = (0..atoms.len()).any(|a| (0..a).any(|b| attacks(&atoms, a, b) && attacks(&atoms, b, a)));
        assert!(has_cycle || case.compile(&query).unwrap().exact, "{}{query}", case.rules);
        *(if has_cycle { &mut cyclic } else { &mut acyclic }) += 1;
    }
    assert_reached!(acyclic > 200 && cyclic > 20, "{acyclic} and {cyclic}");
}
