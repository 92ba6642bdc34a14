//! Each server with 10,000 text routes and one that is proxied, and its way to change one.

use std::fs;
use std::io::{Read, Write};
use std::net::SocketAddr;
use std::os::unix::net::UnixStream;
use std::path::Path;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use super::clients::Connection;
use crate::Result;
use crate::proxies::{self, Process, free_address};

const ROUTES: usize = 10_000;
/// The first, which is the cheapest for a server that tries its routes in order.
pub(super) const STABLE: &str = "/t/t0/hello";
pub(super) const CHANGED: &str = "/t/t5000/hello";
pub(super) const SOCKET: &str = "/t/chat/echo";

pub(super) struct Subject {
    pub(super) process: Process,
    /// Has `CHANGED` answer `new`. A file that it needs has been written already.
    pub(super) change: Box<dyn FnOnce() -> Result + Send>,
}

/// Given the gateway's program, a scratch folder and the backend.
type Start = fn(&Path, &Path, SocketAddr) -> Result<Subject>;

pub(super) const KINDS: [(&str, Start); 5] = [
    ("trellis-gateway, admin route", gateway),
    ("nginx, reload", |_, folder, backend| nginx(folder, backend)),
    ("HAProxy, reload", |_, folder, backend| haproxy(folder, backend, false)),
    ("HAProxy, map entry", |_, folder, backend| haproxy(folder, backend, true)),
    ("Caddy, admin API", |_, folder, backend| caddy(folder, backend)),
];

/// Each route's path and text.
fn routes(is_changed: bool) -> impl Iterator<Item = (String, &'static str)> {
    let paths = (0..ROUTES).map(|n| format!("/t/t{n}/hello"));
    paths.map(move |path| if is_changed && path == CHANGED { (path, "new") } else { (path, "old") })
}

fn signal(process: &Process, signal: Signal) -> Result<Box<dyn FnOnce() -> Result + Send>> {
    let id = Pid::from_raw(process.id().try_into()?).ok_or("no process id")?;
    Ok(Box::new(move || Ok(kill_process(id, signal)?)))
}

fn gateway(program: &Path, folder: &Path, backend: SocketAddr) -> Result<Subject> {
    let tenant = |route: &str| {
        format!(
            "public = true\nrate_limit = {{ requests = 1_000_000, window_seconds = 60 }}\nroute = [{{ {route} }}]"
        )
    };
    for n in 0..ROUTES {
        fs::write(folder.join(format!("t{n}.toml")), tenant("path = '/hello', text = 'old'"))?;
    }
    fs::write(
        folder.join("chat.toml"),
        tenant(&format!("path = '/*', proxy = 'http://{backend}'")),
    )?;
    let process = proxies::gateway(program, folder)?;
    let (address, text) = (process.address, tenant("path = '/hello', text = 'new'"));
    let head = "PUT /admin/tenants/t5000 HTTP/1.1\r\nAuthorization: Bearer unused\r\n";
    let change = Box::new(move || Connection::default().send(address, head, &text).map(drop));
    Ok(Subject { process, change })
}

fn nginx(folder: &Path, backend: SocketAddr) -> Result<Subject> {
    let address = free_address()?;
    let configure = |is_changed| {
        let location = |(path, text)| format!("location = {path} {{ return 200 {text}; }}\n");
        let locations: String = routes(is_changed).map(location).collect();
        let server = format!(
            "listen {address}; {locations}
             location {SOCKET} {{
                 proxy_pass http://back/echo;
                 proxy_set_header Upgrade $http_upgrade;
                 proxy_set_header Connection upgrade;
             }}"
        );
        proxies::configure_nginx(folder, "", backend, &server)
    };
    configure(false)?;
    let process = proxies::start_nginx(folder, address)?;
    // Its worker has read the file by the time that it answers.
    Connection::default().get(address, STABLE)?;
    configure(true)?;
    Ok(Subject { change: signal(&process, Signal::HUP)?, process })
}

/// A map leads from each path to a backend that has its text, or else straight to the text. Only a
/// map's entry can change without a reload.
fn haproxy(folder: &Path, backend: SocketAddr, is_text_in_map: bool) -> Result<Subject> {
    let address = free_address()?;
    let [settings, map, socket] =
        ["haproxy.cfg", "routes.map", "admin.sock"].map(|name| folder.join(name));
    let entry = |(n, (path, text))| {
        if is_text_in_map { format!("{path} {text}\n") } else { format!("{path} b{n}\n") }
    };
    fs::write(&map, routes(false).enumerate().map(entry).collect::<String>())?;
    let lookup = format!("path,map_str({})", map.display());
    let configure = |is_changed| {
        let answer = "http-request return status 200 content-type text/plain";
        let own = |(n, (_, text))| format!("backend b{n}\n {answer} string {text}\n");
        let routing = match is_text_in_map {
            true => format!("{answer} lf-string %[{lookup}] if {{ {lookup} -m found }}\n"),
            false => format!(
                "use_backend %[{lookup}]\n{}",
                routes(is_changed).enumerate().map(own).collect::<String>()
            ),
        };
        let text = format!(
            "global\n nbthread 1\n maxconn 1000\n stats socket {} level admin
             defaults\n mode http\n timeout connect 10s\n timeout client 30s\n timeout server 60s
             backend chat\n http-request set-path /echo\n server back {backend}
             frontend front\n bind {address}\n use_backend chat if {{ path {SOCKET} }}\n {routing}",
            socket.display()
        );
        fs::write(&settings, text)
    };
    configure(false)?;
    let mut command = proxies::pinned(Path::new("haproxy"));
    let process = Process::start_on(command.args(["-W", "-f"]).arg(&settings), address)?;
    Connection::default().get(address, STABLE)?;
    if !is_text_in_map {
        configure(true)?;
        return Ok(Subject { change: signal(&process, Signal::USR2)?, process });
    }
    let change = Box::new(move || {
        let mut admin = UnixStream::connect(socket)?;
        admin.write_all(format!("set map {} {CHANGED} new\n", map.display()).as_bytes())?;
        Ok(admin.read_to_end(&mut Vec::new()).map(drop)?)
    });
    Ok(Subject { process, change })
}

fn caddy(folder: &Path, backend: SocketAddr) -> Result<Subject> {
    let (address, admin) = (free_address()?, free_address()?);
    let proxied = json!([
        { "handler": "rewrite", "uri": "/echo" },
        { "handler": "reverse_proxy", "upstreams": [{ "dial": backend.to_string() }] },
    ]);
    let fixed = routes(false)
        .map(|(path, text)| (path, json!([{ "handler": "static_response", "body": text }])));
    let all = [(SOCKET.to_owned(), proxied)].into_iter().chain(fixed);
    let all =
        all.map(|(path, handlers)| json!({ "match": [{ "path": [path] }], "handle": handlers }));
    let process = proxies::start_caddy(folder, address, Some(admin), all.collect())?;
    let head = "PATCH /config/apps/http/servers/front/routes/5001/handle/0/body HTTP/1.1\r\n\
                Content-Type: application/json\r\n";
    let change = Box::new(move || Connection::default().send(admin, head, "\"new\"").map(drop));
    Ok(Subject { process, change })
}
