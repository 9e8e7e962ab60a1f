//! A hash that is the same on every machine and in every run, so that keys can be stored.
//! It is not collision-proof: whoever joins on it must verify what they find.

use crate::base::value::ValueRef;

/// Adds a word to a hash, by folding the two halves of a wide product together.
#[inline]
pub fn mix(hash: u64, word: u64) -> u64 {
    // The fractional digits of pi and of the golden ratio.
    let product = u128::from(hash.rotate_left(23) ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

#[inline]
pub fn mix_bytes(hash: u64, bytes: &[u8]) -> u64 {
    let hash = hash.wrapping_add(bytes.len() as u64);
    if let Some(last) = bytes.last_chunk() {
        let (words, _) = bytes[..bytes.len() - 1].as_chunks();
        words.iter().chain([last]).fold(hash, |hash, word| mix(hash, u64::from_le_bytes(*word)))
    } else if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        mix(hash, u64::from(u32::from_le_bytes(*first)) << 32 | u64::from(u32::from_le_bytes(*last)))
    } else {
        mix(hash, bytes.iter().fold(0, |word, byte| word << 8 | u64::from(*byte)))
    }
}

/// Equal values mix alike, 1 and 1.0 included.
pub fn mix_value(hash: u64, value: ValueRef<'_>) -> u64 {
    match value.canonical() {
        ValueRef::Null => mix(hash, 0),
        ValueRef::Integer(number) => mix(mix(hash, 1), number as u64),
        ValueRef::Real(number) => mix(mix(hash, 2), number.to_bits()),
        ValueRef::Text(bytes) => mix_bytes(mix(hash, 3), bytes),
        ValueRef::Blob(bytes) => mix_bytes(mix(hash, 4), bytes),
    }
}
