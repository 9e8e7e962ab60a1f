#![no_main]

libfuzzer_sys::fuzz_target!(|rest: &str| resolq_fuzz::query(&format!("SELECT {rest}")));
