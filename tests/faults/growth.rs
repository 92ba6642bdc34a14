//! Ten times the input takes no more than ten times the memory, give or take a doubling buffer.

use trellis_http::prelude::*;

use crate::inputs::{INPUTS, tree};
use crate::is_alone;

#[test]
fn memory_grows_no_faster_than_a_request() {
    if !is_alone(256) {
        return;
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let root = runtime.block_on(async { mount(tree()).await.unwrap() });
    for input in INPUTS {
        let [_, usual, tenfold] = [1, 1, 10].map(|times| {
            let request = (input.request)(input.usual * times);
            let answer = || runtime.block_on(async { root.request(request).await.status() });
            allocation_counter::measure(|| assert_eq!(answer(), input.status, "{}", input.name))
                .bytes_total
        });
        assert!(tenfold <= usual * 20, "{}: from {usual} to {tenfold} bytes", input.name);
    }
}
