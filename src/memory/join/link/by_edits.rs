//! The filter for edit distances. The texts of each length get the index that suits their number
//! and the edits allowed, and are probed by the texts that are as long or a little longer. Texts
//! that would have to be cut into very many parts are left to `by_chunks`.

use std::ops::Range;

use super::by_chunks::{self, Chunks};
use super::one_edit::{self, OneEdit, Peers};
use super::part_tree::{Tree, TreeBuilder};
use super::search::{BlockSearch, Found, Probing};
use super::sides::{SameSize, Sides};
use super::sketch::Scan;
use super::texts::{Class, Texts, are_exact};
use crate::similarity::edits::Edits;

/// How many times cheaper it is to scan the sketches of a whole class than those of a bucket.
const CLASS_SCAN_ADVANTAGE: usize = 6;

enum Index {
    Scan(Scan<4>),
    OneEdit(OneEdit),
    Parts(Tree),
}

pub fn search(search: &BlockSearch<'_>, block: Sides<&[u32]>, edits: Edits) {
    for (targets, probes, same_size) in Texts::of(search, block).passes() {
        let has_many_parts = |class: &Class| edits.parts(class.length) > search.tuning.most_parts;
        let width = |class: &Class| has_many_parts(class).then(|| by_chunks::width(edits, class.length)).flatten();
        let pass = Pass { search, edits, targets, probes, same_size };
        targets.each_class(|class| {
            if width(class).is_none() {
                pass.search(class);
            }
        });
        if targets.classes.last().is_some_and(has_many_parts) {
            for own in by_chunks::WIDTHS {
                let classes: Vec<&Class> = targets.classes.iter().filter(|class| width(class) == Some(own)).collect();
                if let Some(chunks) = Chunks::new(edits, own, targets, &classes) {
                    chunks.search(search, probes, same_size);
                }
            }
        }
    }
}

struct Pass<'a> {
    search: &'a BlockSearch<'a>,
    edits: Edits,
    targets: &'a Texts,
    probes: &'a Texts,
    same_size: SameSize,
}

impl Pass<'_> {
    fn search(&self, class: &Class) {
        let longer = self.probes.classes_from(class.length + usize::from(self.same_size == SameSize::None));
        let longest = self.edits.longest_partner(class.length);
        let longer = &longer[..longer.partition_point(|longer| longer.length <= longest)];
        if let Some(index) = self.index(class, longer) {
            longer.iter().for_each(|probe_class| self.probe(class, &index, probe_class, longer.len()));
        }
    }

    /// It is `None` if there are no probes.
    fn index(&self, class: &Class, probe_classes: &[Class]) -> Option<Index> {
        let Self { edits, targets, probes, same_size, .. } = *self;
        let (first, last) = (probe_classes.first()?, probe_classes.last()?);
        let parts = edits.allowed(last.length).saturating_add(1);
        let lookups = parts.saturating_mul(parts).div_ceil(2);
        let most_scanned = self.search.tuning.scanned_per_lookup.saturating_mul(lookups);
        let scan = || Index::Scan(Scan::new(&targets.sketches, class.places.clone()));
        let fewer = class.places.len().min(last.places.end - first.places.start);
        Some(if fewer / CLASS_SCAN_ADVANTAGE < most_scanned {
            scan()
        } else if parts == 2 && (1..=one_edit::LONGEST).contains(&class.length) {
            let peers = match same_size {
                SameSize::Earlier => Peers::Themselves,
                _ => Peers::Others(if first.length == class.length { probes.symbols(first) } else { &[] }),
            };
            Index::OneEdit(OneEdit::new(targets, class, peers, matches!(edits, Edits::Damerau(_))))
        } else {
            TreeBuilder { edits, parts, most_scanned: most_scanned.max(1) }
                .index(targets, class)
                .map_or_else(scan, Index::Parts)
        })
    }

    fn probe(&self, class: &Class, index: &Index, probe_class: &Class, rounds: usize) {
        let Self { search, edits, targets, probes, same_size } = *self;
        let (allowed, extra) = (edits.allowed(probe_class.length), probe_class.length - class.length);
        // An edit changes two bits of a sketch at most, and one that only adds a character changes one.
        let most_bits = (allowed.saturating_mul(2) - extra).min(64) as u32;
        let end = |probe: usize| if extra == 0 { same_size.end(probe, class.places.clone()) } else { class.places.end };
        let candidates = |batch: Range<usize>, found: &mut Found| match index {
            Index::Scan(scan) => batch.for_each(|probe| {
                let sketch = probes.sketches[probe];
                found.examined += end(probe) - class.places.start;
                scan.each_near(sketch, most_bits as usize, class.places.start..end(probe), |target| {
                    if (targets.sketches[target] ^ sketch).count_ones() <= most_bits {
                        found.add(probe, target as u32);
                    }
                });
            }),
            Index::OneEdit(index) => index.each_candidate(probes, probe_class, batch, |probe, target| {
                found.examined += 1;
                if (target as usize) < end(probe) {
                    found.add(probe, target);
                }
            }),
            Index::Parts(tree) => {
                let texts = batch.map(|probe| (probe, probes.text(probe_class, probe)));
                tree.each_leaf(texts, allowed, |probe, entries| {
                    let (sketch, end) = (probes.sketches[probe], end(probe));
                    found.examined += entries.len();
                    for entry in entries.iter().take_while(|entry| (entry.place as usize) < end) {
                        if (entry.sketch ^ sketch).count_ones() <= most_bits {
                            found.add(probe, entry.place);
                        }
                    }
                });
            }
        };
        let verify = |probe: usize, target: usize| {
            let (a, b) = (probes.text(probe_class, probe), targets.text(class, target));
            edits.hold(a, b) && (are_exact(a, b) || search.driver.holds(probes.nodes[probe], targets.nodes[target]))
        };
        let (probe_nodes, target_nodes) = (&probes.nodes, &targets.nodes);
        search.probe(Probing {
            probes: probe_class.places.clone(),
            probe_nodes,
            target_nodes,
            rounds,
            candidates,
            verify,
            work_of_verifying: edits.work(probe_class.length),
        });
    }
}
