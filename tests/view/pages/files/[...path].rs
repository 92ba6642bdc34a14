use trellis_http::prelude::*;

pub async fn get(Path(path): Path<String>) -> String {
    path
}
