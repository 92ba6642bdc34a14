//! The realm that a challenge names.

pub(super) const DEFAULT_REALM: &str = "Restricted";

/// As it stands between the quotes in `WWW-Authenticate`.
pub(super) fn quoted_realm(realm: &str) -> Result<String, String> {
    if !realm.chars().all(|character| matches!(character, ' '..='~')) {
        return Err("the realm has to be printable ASCII".into());
    }
    Ok(realm.replace('\\', "\\\\").replace('"', "\\\""))
}
