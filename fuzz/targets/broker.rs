#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    gridseal_hostile::broker::run(input);
});
