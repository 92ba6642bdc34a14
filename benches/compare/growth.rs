//! The time that a request takes just within a limit, beside one of a tenth of its size.

use std::time::Instant;

use trellis_http::prelude::*;

use crate::Result;
use crate::inputs::{INPUTS, tree};
use crate::report::{Target, median, row, time};

pub(crate) fn run() -> Result {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let root = mount(tree()).await?;
        for input in INPUTS {
            let mut samples = [Vec::new(), Vec::new()];
            for _ in 0..21 {
                for (times, samples) in [1, 10].into_iter().zip(&mut samples) {
                    let (request, started) = ((input.request)(input.usual * times), Instant::now());
                    if root.request(request).await.status() != input.status {
                        return Err(format!(
                            "{}: another status than {}",
                            input.name, input.status
                        )
                        .into());
                    }
                    samples.push(started.elapsed().as_secs_f64());
                }
            }
            let [tenth, whole] = samples.map(median);
            // Ten is linear and a hundred quadratic; the larger input also fits fewer caches.
            row(
                input.name,
                time(whole),
                format!("a tenth: {}", time(tenth)),
                whole / tenth,
                Target::AtMost(20.0),
            );
        }
        Ok(())
    })
}
