#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| resolq_fuzz::file(bytes, "jsonl"));
