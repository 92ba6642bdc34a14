pub const NAME: &str = "Garden";

pub async fn get() -> &'static str {
    "Contact: mailto:security@example.com"
}
