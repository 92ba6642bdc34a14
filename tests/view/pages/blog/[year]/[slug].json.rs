use trellis_http::prelude::*;

pub async fn get(Path(post): Path<(u16, String)>) -> Json<(u16, String)> {
    Json(post)
}
