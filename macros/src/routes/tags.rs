//! The library's own tags. The list is closed: a new one would capture users' components of its name.

/// A tag stands for the function of its name in snake case.
pub(super) struct Tag {
    /// The module of that function, below the crate's root.
    pub(super) module: Option<&'static str>,
    /// The attributes that are its arguments, in order. One that ends in `?` is `""` if absent.
    pub(super) arguments: &'static [&'static str],
    pub(super) takes_children: bool,
}

pub(super) fn find(name: &str) -> Option<Tag> {
    let (arguments, takes_children): (&[&str], _) = match name {
        "Server" | "Fragment" | "Cors" | "SameOrigin" | "FileUpload" | "Logger" | "RequestId"
        | "SecureHeaders" | "Compression" => (&[], true),
        "Route" => (&["path"], true),
        "Domain" => (&["name"], true),
        "Get" | "Post" | "Put" | "Delete" | "Patch" | "Options" | "Head" | "Any" => {
            (&["path?", "handler"], false)
        }
        "On" => (&["method", "path?", "handler"], false),
        "Fallback" | "OnError" => (&["handler"], false),
        "Middleware" | "Transform" | "TransformJson" | "Layer" | "Layout" => (&["use"], true),
        "Provide" => (&["value"], true),
        "ErrorBoundary" | "Suspense" => (&["fallback"], true),
        "Each" => (&["of", "component"], false),
        "Guard" => (&["condition"], true),
        "BearerAuth" => (&["tokens"], true),
        "BasicAuth" => (&["users"], true),
        "ApiKey" => (&["keys"], true),
        "BearerAuthWith" | "BasicAuthWith" | "ApiKeyWith" => (&["verify"], true),
        "RateLimit" => (&["requests", "window"], true),
        "ConcurrencyLimit" => (&["most"], true),
        "Timeout" => (&["limit"], true),
        "BodyLimit" => (&["bytes"], true),
        "Annotate" => (&["value"], true),
        "Hidden" => (&[], true),
        "Tagged" => (&["name"], true),
        "Describe" => (&["use"], true),
        "Openapi" => (&[], false),
        "Inspector" => (&["guard"], false),
        "Health" => (&["path"], false),
        "StaticFiles" | "Pages" => (&["folder"], false),
        "Service" => (&["prefix", "use"], false),
        "Proxy" => (&["upstream"], false),
        "Stylesheet" => (&["path", "css"], false),
        "ContentSecurityPolicy" => (&["policy"], false),
        _ => return None,
    };
    let module = match name {
        "Layout" | "Stylesheet" | "ContentSecurityPolicy" => Some("view"),
        "Openapi" | "Hidden" | "Tagged" | "Describe" => Some("openapi"),
        "Pages" => Some("markdown"),
        _ => None,
    };
    Some(Tag { module, arguments, takes_children })
}
