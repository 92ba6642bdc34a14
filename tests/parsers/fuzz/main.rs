//! Runs the check that `CHECK` names under libFuzzer.
#![no_main]

#[path = "../checks/mod.rs"]
mod checks;
#[path = "../../../macros/src/styled/css.rs"]
mod css;
#[path = "../../../macros/src/styled/css_check.rs"]
mod css_check;

use std::sync::LazyLock;

// The sources that the checks include look for these here.
use trellis_http as error;

use self::checks::gateway::*;

static RUN: LazyLock<fn(&[u8])> = LazyLock::new(|| {
    let name = std::env::var("CHECK").unwrap();
    let check = match &*name {
        "css" => checks::Check { samples: &css_check::SAMPLES, run: css_check::check },
        name => checks::named(name).expect("no such check"),
    };
    for (index, sample) in check.samples.iter().enumerate() {
        std::fs::write(format!("corpus/{name}/sample-{index}"), sample).unwrap();
    }
    check.run
});

libfuzzer_sys::fuzz_target!(init: { LazyLock::force(&RUN); }, |input: &[u8]| RUN(input));
