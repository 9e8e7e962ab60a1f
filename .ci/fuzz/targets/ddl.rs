#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| resolq_fuzz::ddl(text));
