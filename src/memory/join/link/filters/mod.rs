//! For each measure, a way to find the similar values in a block without trying all pairs. None loses a match.
//!
//! | Measure | Filter | Idea |
//! |---|---|---|
//! | `equal`, `table` | `by_lookup` | look the value up, and those listed with it |
//! | `within`, `days` | `by_order` | sort, and take a run of neighbours |
//! | `jaccard`, `trigram` | `by_tokens` | similar sets share one of their rarest tokens |
//! | edit distances | `by_edits` | few edits leave some part of a text whole |
//! | `jaro_winkler` | `by_jaro` | similar texts have nearly the same characters |
//! | any, under `not` or with a value missing | `by_sweep` | most pairs match, so stop at the first match of each node |

mod by_chunks;
mod by_edits;
mod by_jaro;
mod by_lookup;
mod by_order;
pub mod by_sweep;
mod by_tokens;
mod near_sketches;
mod one_edit;
mod part_tree;
mod passes;
mod sketch;
mod texts;
mod vocabulary;

pub use self::sketch::sketch;
use super::blocks::Block;
use super::search::BlockSearch;
use crate::similarity::Measure;
use crate::similarity::edits::Edits;
use crate::similarity::score::Qualifier;

/// Finds all the matches in a block.
pub fn search_block(search: &BlockSearch<'_>, block: Block<'_>) {
    if block.pairs() <= search.tuning.few_pairs {
        search.all_pairs(block);
        return;
    }
    match search.driver.qualifier {
        Qualifier::Plain => find_similar(search, block),
        Qualifier::Maybe => {
            let with_value = by_sweep::match_missing(search, block);
            find_similar(search, with_value.as_ref().map(Vec::as_slice));
        }
        Qualifier::Not | Qualifier::NotMaybe => by_sweep::search(search, block),
    }
}

/// Finds the matches whose values are similar under the driver. Every node must have a value.
pub fn find_similar(search: &BlockSearch<'_>, block: Block<'_>) {
    if block.pairs() == 0 {
        return;
    }
    let measure = &search.driver.comparator.measure;
    if let Some(edits) = Edits::of(measure) {
        by_edits::search(search, block, edits);
    } else if let Some(reach) = measure.reach() {
        by_order::search(search, block, reach);
    } else if let Measure::JaroWinkler(threshold) = measure {
        by_jaro::search(search, block, *threshold);
    } else if let Measure::Jaccard(threshold) | Measure::Trigram(threshold) = measure {
        by_tokens::search(search, block, *threshold);
    } else {
        by_lookup::search(search, block);
    }
}
