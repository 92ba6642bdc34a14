//! A proxy that exports a span for each request.

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::TracerProvider;
use opentelemetry::{Context, ContextGuard};
use opentelemetry_http::{HeaderExtractor, HeaderInjector};
use opentelemetry_otlp::SpanExporter;
use opentelemetry_sdk::{propagation::TraceContextPropagator, trace::SdkTracerProvider};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::{filter::LevelFilter, prelude::*};
use trellis_http::{BoxError, observe::request_span_with, prelude::*, upstream::proxy};

/// Makes the caller's span the parent of the request's.
fn extract(headers: &HeaderMap) -> ContextGuard {
    let headers = HeaderExtractor(headers);
    TraceContextPropagator::new().extract_with_context(&Context::new(), &headers).attach()
}

/// Makes the request's span the parent of the backend's.
fn inject(headers: &mut HeaderMap) {
    let context = tracing::Span::current().context();
    TraceContextPropagator::new().inject_context(&context, &mut HeaderInjector(headers));
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let exporter = SpanExporter::builder().with_http().build()?;
    let provider = SdkTracerProvider::builder().with_batch_exporter(exporter).build();
    let spans = tracing_opentelemetry::layer().with_tracer(provider.tracer("shop"));
    tracing_subscriber::registry().with(LevelFilter::INFO).with(spans).init();

    let app = server()
        .port(std::env::var("PORT")?.parse()?)
        .child(request_span_with(extract, inject))
        .child(get("/users/:id", |Path(id): Path<u32>| async move { format!("user {id}") }))
        .child(route("/orders").child(proxy(std::env::var("BACKEND")?)));
    let root = mount(app).await?;
    println!("listening on http://{}", root.listen().await?[0]);

    tokio::signal::ctrl_c().await?;
    root.shutdown().await;
    // Sends the spans that are still in the batch.
    Ok(provider.shutdown()?)
}
