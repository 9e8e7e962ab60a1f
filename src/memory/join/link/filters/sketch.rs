//! A text's characters in 64 bits, which rule out most pairs without reading the texts. The idea is
//! that of the bag distance (Bartolini, Ciaccia and Patella 2002).
//!
//! The sketch of `anna` says "an a, a second a, an n, a second n", and that of `anne` says "an a, an e, an n, a second
//! n". Each bit that one sketch has and the other lacks is a character with no counterpart in the other text. Here two
//! bits differ, as they can after one edit.

use std::ops::Range;

/// Symbols fall into this many kinds, by their low bits. The letters a to z all differ there.
const KINDS: u8 = 32;

/// For each kind of symbol, a low bit if it occurs and a high bit if it occurs again.
#[inline]
pub fn sketch(symbols: &[u8]) -> u64 {
    let mut once = 0u32;
    let mut twice = 0u32;
    for symbol in symbols {
        let bit = 1 << (symbol % KINDS);
        twice |= once & bit;
        once |= bit;
    }
    u64::from(twice) << KINDS | u64::from(once)
}

/// How often each kind of symbol occurs, for a text so long that its sketch says little.
pub struct SymbolCounts([u16; KINDS as usize]);

impl SymbolCounts {
    pub fn of(symbols: &[u8]) -> Self {
        let mut counts = [0u16; KINDS as usize];
        for symbol in symbols {
            let count = &mut counts[usize::from(symbol % KINDS)];
            *count = count.saturating_add(1);
        }
        Self(counts)
    }

    /// How many of its characters, at least, have no counterpart in the other text.
    #[inline]
    pub fn surplus_over(&self, other: &Self) -> usize {
        let surpluses = self.0.iter().zip(other.0).map(|(count, other)| u32::from(count.saturating_sub(other)));
        surpluses.sum::<u32>() as usize
    }
}

/// How many sketches are compared at once. Each has a *lane*: one byte in every [`ByteRow`] of its tile.
const LANES: usize = 16;
/// A byte times this is a word with that byte in every lane.
const EVERY_BYTE: u64 = u64::MAX / 0xff;

/// The same byte of each of 16 sketches.
type ByteRow = [u64; LANES / 8];

/// The low `BYTES` of many sketches, transposed so that plain word operations compare a whole tile of 16 at once.
/// `BYTES` is even.
pub struct SketchScan<const BYTES: usize> {
    tiles: Vec<[ByteRow; BYTES]>,
    first_place: usize,
}

impl<const BYTES: usize> SketchScan<BYTES> {
    pub fn new(sketches: &[u64], places: Range<usize>) -> Self {
        let mut tiles = vec![[ByteRow::default(); BYTES]; places.len().div_ceil(LANES)];
        for (tile, sketches) in tiles.iter_mut().zip(sketches[places.clone()].chunks(LANES)) {
            for (lane, sketch) in sketches.iter().enumerate() {
                for (row, byte) in tile.iter_mut().zip(sketch.to_le_bytes()) {
                    row[lane / 8] |= u64::from(byte) << (lane % 8 * 8);
                }
            }
        }
        Self { tiles, first_place: places.start }
    }

    /// Visits those of the places where the low bytes differ from the sketch's in `most_bits` or fewer.
    #[inline]
    pub fn each_near(&self, sketch: u64, most_bits: usize, places: Range<usize>, mut visit: impl FnMut(usize)) {
        const TOP_BITS: u64 = 0x80 * EVERY_BYTE;
        let probe_tile = std::array::from_fn(|row| [u64::from(sketch.to_le_bytes()[row]) * EVERY_BYTE; LANES / 8]);
        // When a lane's count is taken from this, the lane keeps its top bit just if the count is within the limit.
        let limits = (0x80 + most_bits.min(64) as u64) * EVERY_BYTE;
        let end_tile = (places.end - self.first_place).div_ceil(LANES);
        let start_tile = ((places.start - self.first_place) / LANES).min(end_tile);
        for (number, tile) in (start_tile..end_tile).zip(&self.tiles[start_tile..end_tile]) {
            let [low, high] = count_differing_bits(tile, &probe_tile).map(|counts| (limits - counts) & TOP_BITS);
            let mut near_lanes = u128::from(high) << 64 | u128::from(low);
            while near_lanes != 0 {
                let lane = near_lanes.trailing_zeros() as usize / 8;
                let place = self.first_place + number * LANES + lane;
                if places.contains(&place) {
                    visit(place);
                }
                near_lanes &= near_lanes - 1;
            }
        }
    }
}

/// For each lane, in how many bits the two tiles differ. This is the usual sideways addition, stopped at bytes. It is
/// a function of its own so that the compiler does both words of a row in one vector register.
#[inline(never)]
fn count_differing_bits<const BYTES: usize>(tile: &[ByteRow; BYTES], other: &[ByteRow; BYTES]) -> ByteRow {
    let count_by_nibble = |row: usize, word: usize| {
        let bits = tile[row][word] ^ other[row][word];
        let by_pair = bits - (bits >> 1 & (0x55 * EVERY_BYTE));
        (by_pair & (0x33 * EVERY_BYTE)) + (by_pair >> 2 & (0x33 * EVERY_BYTE))
    };
    let mut counts = ByteRow::default();
    // A nibble has room for the counts of two rows.
    for row in (0..BYTES / 2).map(|pair| 2 * pair) {
        for (word, count) in counts.iter_mut().enumerate() {
            let by_nibble = count_by_nibble(row, word) + count_by_nibble(row + 1, word);
            *count += (by_nibble & (0x0f * EVERY_BYTE)) + (by_nibble >> 4 & (0x0f * EVERY_BYTE));
        }
    }
    counts
}
