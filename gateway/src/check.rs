//! `trellis-gateway check DIR`, which binds nothing and contacts nobody.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use trellis_http::BoxError;
use trellis_http::prelude::*;
use trellis_http::source::{Redis, Source};

use crate::config::{self, Tenant};
use crate::domains;
use crate::folders::Folders;
use crate::refusal::explain;
use crate::settings::{self, Abilities, AdminToken};
use crate::tenant::{Counters, tenant};

pub(crate) async fn check(folder: PathBuf) -> Result<(), BoxError> {
    let folders = Folders { base: folder.clone(), state: settings::state_folder()? };
    let abilities = Abilities { has_tls: true, has_acme: true };
    let parse = move |name: &str, text: &str| config::parse(name, text, &folders, abilities);
    let tenants = Source::folder(&folder, "toml", parse);
    let _together = mount(server().child(tenants.each(domains_of))).await?;
    tenants.sync().await?;
    let errors = tenants.errors().into_iter().map(|(name, error)| (name, explain(&error)));
    let mut errors: BTreeMap<_, _> = errors.collect();

    // Each is tried in a dry run, which starts no health check and fetches no key.
    let trial = Collection::new();
    let tree =
        provide(Counters::default()).child(provide(None::<Redis>).child(each(&trial, tenant)));
    let _alone = mount(server().child(provide(AdminToken("unused".into())).child(tree))).await?;
    let names = tenants.collection().keys();
    for name in &names {
        let Some(tenant) = tenants.collection().get(name) else { continue };
        let mut tenant = Tenant::clone(&tenant);
        if let Some(domains) = &mut tenant.domains {
            domains.certificate.take_if(|source| *source == domains::Source::Acme);
        }
        if let Err(error) = trial.dry_run(name.clone(), Arc::new(tenant)).await {
            let file = folder.join(format!("{name}.toml"));
            errors.insert(name.clone(), format!("{}: {}", file.display(), error.message()));
        }
    }
    errors.values().for_each(|error| eprintln!("{error}"));
    match errors.len() {
        0 => println!("every tenant is valid: {}", names.len()),
        count => return Err(format!("tenants that are not valid: {count}").into()),
    }
    Ok(())
}

/// All that two tenants can clash over.
fn domains_of(_: &mut Scope, tenant: &Arc<Tenant>) -> Element {
    let names = tenant.domains.iter().flat_map(|domains| &domains.names);
    names.map(|name| domain(name).exclusive()).into()
}
