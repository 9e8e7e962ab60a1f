#![no_main]

libfuzzer_sys::fuzz_target!(|body: &str| resolq_fuzz::query(&format!("Q({body}")));
