//! The filter for edit distances.
//!
//! The targets of each length get an index of their own, and are probed by the texts that are as long or a little
//! longer. Under `levenshtein(2)`, those of length 7 are probed by those of length 7, 8 and 9.
//!
//! | The targets of one length are | Index |
//! |---|---|
//! | few, or too short to cut into parts | none: their sketches are scanned (`sketch`) |
//! | short, and one edit is allowed | by deletions (`one_edit`) |
//! | so long that they would need very many parts | by their rarest chunks (`by_chunks`) |
//! | anything else | by parts (`part_tree`) |

use std::ops::Range;

use super::by_chunks::{self, ChunkIndex};
use super::one_edit::{self, EqualLengthProbes, OneEditIndex};
use super::part_tree::{PartTree, PartTreeBuilder};
use super::passes::{Pass, SameSize, passes};
use super::sketch::SketchScan;
use super::texts::{LengthGroup, Texts, symbols_suffice};
use crate::memory::join::link::blocks::Block;
use crate::memory::join::link::search::{BlockSearch, Candidates, Probing};
use crate::similarity::edits::Edits;

/// How many times cheaper it is to scan the sketches of a whole group than those of a bucket.
const GROUP_SCAN_ADVANTAGE: usize = 6;

enum Index {
    Scan(SketchScan<4>),
    OneEdit(OneEditIndex),
    Parts(PartTree),
}

pub fn search(search: &BlockSearch<'_>, block: Block<'_>, edits: Edits) {
    let needs_many_parts = |group: &LengthGroup| edits.parts(group.length) > search.tuning.most_parts;
    let chunk_width = |group: &LengthGroup| {
        if needs_many_parts(group) { by_chunks::width(edits, group.length) } else { None }
    };
    let sides = Texts::read_or_match(search, block);
    for Pass { targets, probes, same_size } in passes(&sides) {
        let pass = EditPass { search, edits, targets, probes, same_size };
        targets.each_group(|group| {
            if chunk_width(group).is_none() {
                pass.search_group(group);
            }
        });
        if !targets.groups.last().is_some_and(needs_many_parts) {
            continue;
        }
        for width in by_chunks::WIDTHS {
            let groups: Vec<&LengthGroup> =
                targets.groups.iter().filter(|group| chunk_width(group) == Some(width)).collect();
            if let Some(index) = ChunkIndex::new(edits, width, targets, &groups) {
                index.search(search, probes, same_size);
            }
        }
    }
}

struct EditPass<'a> {
    search: &'a BlockSearch<'a>,
    edits: Edits,
    targets: &'a Texts,
    probes: &'a Texts,
    same_size: SameSize,
}

impl EditPass<'_> {
    /// Finds the matches of the targets of one length.
    fn search_group(&self, target_group: &LengthGroup) {
        let long_enough = self.probes.groups_from(self.same_size.smallest_probe(target_group.length));
        let longest = self.edits.longest_partner(target_group.length);
        let probe_groups = &long_enough[..long_enough.partition_point(|group| group.length <= longest)];
        let Some(index) = self.index(target_group, probe_groups) else { return };
        for probe_group in probe_groups {
            self.probe(&index, target_group, probe_group, probe_groups.len());
        }
    }

    /// It is `None` if there are no probes.
    fn index(&self, target_group: &LengthGroup, probe_groups: &[LengthGroup]) -> Option<Index> {
        let Self { edits, targets, probes, same_size, .. } = *self;
        let shortest_probes = probe_groups.first()?;
        let longest_probes = probe_groups.last()?;
        let parts = edits.allowed(longest_probes.length).saturating_add(1);
        // A probe looks for each part in about half as many positions as there are parts.
        let lookups = parts.saturating_mul(parts).div_ceil(2);
        let most_scanned = self.search.tuning.scanned_per_lookup.saturating_mul(lookups);
        let scan = || Index::Scan(SketchScan::new(&targets.sketches, target_group.places.clone()));

        // An index pays only if there are both many targets and many probes.
        let probe_count = longest_probes.places.end - shortest_probes.places.start;
        if target_group.places.len().min(probe_count) / GROUP_SCAN_ADVANTAGE < most_scanned {
            return Some(scan());
        }
        if parts == 2 && (1..=one_edit::LONGEST).contains(&target_group.length) {
            let equal_length = if same_size == SameSize::Earlier {
                EqualLengthProbes::TheTargets
            } else if shortest_probes.length == target_group.length {
                EqualLengthProbes::Others(probes.symbols(shortest_probes))
            } else {
                EqualLengthProbes::None
            };
            return Some(Index::OneEdit(OneEditIndex::new(targets, target_group, equal_length, edits)));
        }
        let builder = PartTreeBuilder { edits, parts, most_scanned: most_scanned.max(1) };
        Some(builder.build(targets, target_group).map_or_else(scan, Index::Parts))
    }

    fn probe(&self, index: &Index, target_group: &LengthGroup, probe_group: &LengthGroup, indexes_per_probe: usize) {
        let Self { search, edits, targets, probes, same_size } = *self;
        let allowed = edits.allowed(probe_group.length);
        let extra_length = probe_group.length - target_group.length;
        // An edit changes two bits of a sketch at most, and one that only adds a character changes one.
        let most_bits = (allowed.saturating_mul(2) - extra_length).min(u64::BITS as usize) as u32;
        let are_close = |sketch: u64, other: u64| (sketch ^ other).count_ones() <= most_bits;
        let places = &target_group.places;
        let end_for = |probe: usize| if extra_length == 0 { same_size.end(probe, places.clone()) } else { places.end };

        let find = |batch: Range<usize>, candidates: &mut Candidates| match index {
            Index::Scan(scan) => {
                for probe in batch {
                    let sketch = probes.sketches[probe];
                    let scanned = places.start..end_for(probe);
                    candidates.examined += scanned.len();
                    scan.each_near(sketch, most_bits as usize, scanned, |target| {
                        if are_close(targets.sketches[target], sketch) {
                            candidates.add(probe, target as u32);
                        }
                    });
                }
            }
            Index::OneEdit(index) => index.each_candidate(probes, probe_group, batch, |probe, target| {
                candidates.examined += 1;
                if (target as usize) < end_for(probe) {
                    candidates.add(probe, target);
                }
            }),
            Index::Parts(tree) => {
                let texts = batch.map(|probe| (probe, probes.text(probe_group, probe)));
                tree.each_leaf(texts, allowed, |probe, entries| {
                    let sketch = probes.sketches[probe];
                    let end = end_for(probe);
                    candidates.examined += entries.len();
                    for entry in entries.iter().take_while(|entry| (entry.place as usize) < end) {
                        if are_close(entry.sketch, sketch) {
                            candidates.add(probe, entry.place);
                        }
                    }
                });
            }
        };
        let verify = |probe: usize, target: usize| {
            let probe_text = probes.text(probe_group, probe);
            let target_text = targets.text(target_group, target);
            edits.hold(probe_text, target_text)
                && (symbols_suffice(probe_text, target_text)
                    || search.driver.is_met(probes.nodes[probe], targets.nodes[target]))
        };
        search.probe(Probing {
            probes: probe_group.places.clone(),
            probe_nodes: &probes.nodes,
            target_nodes: &targets.nodes,
            indexes_per_probe,
            find,
            verify,
            work_of_verifying: edits.work(probe_group.length),
        });
    }
}
