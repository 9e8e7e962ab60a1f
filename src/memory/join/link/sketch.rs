//! A text's characters in 64 bits, which rule out most pairs without reading the texts. The idea is
//! that of the bag distance (Bartolini, Ciaccia and Patella 2002).
//!
//! Each bit that one sketch has and another lacks is a character of the first text with no
//! counterpart in the second.

use std::ops::Range;

/// For each of 32 kinds of symbol, a low bit if it occurs and a high bit if it occurs again.
#[inline]
pub fn sketch(symbols: &[u8]) -> u64 {
    let (once, twice) = symbols.iter().fold((0u32, 0u32), |(once, twice), symbol| {
        let bit = 1 << (symbol % 32);
        (once | bit, twice | (once & bit))
    });
    u64::from(twice) << 32 | u64::from(once)
}

/// How often each of the 32 kinds of symbol occurs, for a text so long that its sketch says little.
pub struct Counts([u16; 32]);

impl Counts {
    pub fn of(symbols: &[u8]) -> Self {
        let mut counts = [0u16; 32];
        for kind in symbols.iter().map(|symbol| usize::from(symbol % 32)) {
            counts[kind] = counts[kind].saturating_add(1);
        }
        Self(counts)
    }

    /// How many of its characters, at least, have no counterpart in the other text.
    #[inline]
    pub fn surplus_over(&self, other: &Self) -> usize {
        self.0.iter().zip(other.0).map(|(own, other)| u32::from(own.saturating_sub(other))).sum::<u32>() as usize
    }
}

const LANES: usize = 16;
const EVERY_BYTE: u64 = u64::MAX / 0xff;

/// One byte of each sketch in a group.
type Row = [u64; LANES / 8];

/// The low `BYTES` of many sketches, transposed so that plain word operations compare a whole
/// group at once. `BYTES` is even.
pub struct Scan<const BYTES: usize> {
    groups: Vec<[Row; BYTES]>,
    first_place: usize,
}

impl<const BYTES: usize> Scan<BYTES> {
    pub fn new(sketches: &[u64], places: Range<usize>) -> Self {
        let mut groups = vec![[Row::default(); BYTES]; places.len().div_ceil(LANES)];
        for (group, sketches) in groups.iter_mut().zip(sketches[places.clone()].chunks(LANES)) {
            for (lane, sketch) in sketches.iter().enumerate() {
                for (row, byte) in group.iter_mut().zip(sketch.to_le_bytes()) {
                    row[lane / 8] |= u64::from(byte) << (lane % 8 * 8);
                }
            }
        }
        Self { groups, first_place: places.start }
    }

    /// Visits those of the places where the low bytes differ from the sketch's in `most_bits` or fewer.
    #[inline]
    pub fn each_near(&self, sketch: u64, most_bits: usize, places: Range<usize>, mut visit: impl FnMut(usize)) {
        let own = std::array::from_fn(|row| [u64::from(sketch.to_le_bytes()[row]) * EVERY_BYTE; LANES / 8]);
        // Counting down from here, a byte keeps its top bit just as long as it is within the limit.
        let limit = (0x80 + most_bits.min(64) as u64) * EVERY_BYTE;
        let numbers = (places.start - self.first_place) / LANES..(places.end - self.first_place).div_ceil(LANES);
        for (number, group) in numbers.clone().zip(&self.groups[numbers.start.min(numbers.end)..numbers.end]) {
            let [low, high] = differing_bits(group, &own).map(|bits| (limit - bits) & (0x80 * EVERY_BYTE));
            let mut near = u128::from(high) << 64 | u128::from(low);
            while near != 0 {
                let place = self.first_place + number * LANES + near.trailing_zeros() as usize / 8;
                if places.contains(&place) {
                    visit(place);
                }
                near &= near - 1;
            }
        }
    }
}

/// The usual sideways addition, stopped at bytes. It is a function of its own so that the compiler
/// does both words of a row in one vector register.
#[inline(never)]
fn differing_bits<const BYTES: usize>(group: &[Row; BYTES], own: &[Row; BYTES]) -> Row {
    let by_nibble = |row: usize, word: usize| {
        let bits = group[row][word] ^ own[row][word];
        let pairs = bits - (bits >> 1 & (0x55 * EVERY_BYTE));
        (pairs & (0x33 * EVERY_BYTE)) + (pairs >> 2 & (0x33 * EVERY_BYTE))
    };
    let mut counts = Row::default();
    for row in (0..BYTES / 2).map(|pair| 2 * pair) {
        for (word, count) in counts.iter_mut().enumerate() {
            let nibbles = by_nibble(row, word) + by_nibble(row + 1, word);
            *count += (nibbles & (0x0f * EVERY_BYTE)) + (nibbles >> 4 & (0x0f * EVERY_BYTE));
        }
    }
    counts
}
