//! `hydla serve`: an editor with live results, on the loopback address.

mod access;
mod assets;
mod document;
mod encoding;
mod handle;
mod http;
mod job;
mod problems;
mod routes;
mod runs;
mod simulation;

use std::io::{self, IsTerminal};
use std::net::{Ipv4Addr, TcpListener};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;
use std::{env, thread};

use access::Access;
use document::Document;
use routes::Server;

use super::arguments::Serving;
use super::console::{self, Status};
use crate::Error;

/// The most connections that are served at once; a further one is closed.
const MAX_CONNECTIONS: usize = 64;

/// Serves until a signal ends the process.
pub(super) fn serve(Serving { file, port, no_open }: Serving) -> Result<Status, Error> {
    let document = file.map(Document::new).transpose().map_err(Error::new)?;
    let unable = |cause: io::Error| {
        Error::new(format!("cannot listen on port {port}: {cause}")).with_hint("without `--port`, a free one is taken")
    };
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(unable)?;
    let address = listener.local_addr().map_err(unable)?;
    let mut access = Access::new().map_err(Error::new)?;
    console::print(&format!("http://{address}{}\n", access.home()))?;
    console::note("the editor is at this address until you press Ctrl-C");
    if !no_open && io::stdout().is_terminal() {
        open_browser(format!("http://{address}{}", access.issue_ticket().map_err(Error::new)?));
    }
    let server = Arc::new(Server { access, document, runs: Arc::default() });
    loop {
        match listener.accept() {
            // Each connection holds one reference.
            Ok(_) if Arc::strong_count(&server) > MAX_CONNECTIONS => {}
            Ok((stream, _)) => {
                let server = server.clone();
                _ = thread::Builder::new().spawn(move || server.answer(stream));
            }
            // The process may be out of descriptors for a moment.
            Err(_) => thread::sleep(Duration::from_millis(50)),
        }
    }
}

/// Shows an address in the user's browser, if there is a desktop.
fn open_browser(address: String) {
    let opener = match env::consts::OS {
        "macos" => "open",
        "windows" => "explorer",
        _ if ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| env::var_os(name).is_some()) => "xdg-open",
        _ => return,
    };
    let mut command = Command::new(opener);
    command.arg(address).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    // In a group of its own, a browser that this starts outlives Ctrl-C.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    _ = thread::Builder::new().spawn(move || command.status());
}
