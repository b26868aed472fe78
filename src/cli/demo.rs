//! `heelstrike demo`.

use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};

use anyhow::Context;

use super::common::{Output, Threads};
use super::exit::Exit;
use crate::config::{self, Site};
use crate::daemon::Daemon;
use crate::floor::vibration::G_M_S2;
use crate::sim::Floor;

const FLOOR_SEED: u64 = 1;
/// Chosen for its story: mostly even walks, and someone who limps soon after the start.
const TRAFFIC_SEED: u64 = 15;
/// So much has been simulated at the start, so that there are walks to look at.
const HEAD_START_S: f64 = 210.0;

/// Run the daemon and its dashboard on a simulated hallway. Needs no file, and leaves none
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  heelstrike demo
  heelstrike demo --listen 127.0.0.1:9000 --format jsonl")]
pub(super) struct Args {
    /// The dashboard's address on this machine [default: 127.0.0.1:8080, or a free port if that is taken]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    threads: Threads,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    args.threads.install()?;
    let listen = args.listen.unwrap_or_else(|| {
        let usual = SocketAddr::from((Ipv4Addr::LOCALHOST, 8080));
        if TcpListener::bind(usual).is_ok() { usual } else { SocketAddr::new(usual.ip(), 0) }
    });
    if !listen.ip().is_loopback() {
        return Err(Exit::Usage.error("the demo has no token, so it listens on this machine only, as at 127.0.0.1"));
    }
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let site = Site::parse(&site_text(listen), &folder.path().join("demo.toml"))?;
    let on_listening = |address| {
        let _ =
            writeln!(io::stderr(), "Dashboard: http://{address}/\nThe hallway is simulated. Ctrl-C stops the demo.");
    };
    super::run::serve(Daemon { on_listening, ..Daemon::new(site, args.output.printer()) }).map(drop)
}

fn site_text(listen: SocketAddr) -> String {
    let mut zone = Floor::hallway(FLOOR_SEED).zone("hallway");
    zone.sensors.iter_mut().for_each(|sensor| sensor.sensitivity_per_g = Some(G_M_S2));
    let zone = config::template(&zone, &[]);
    format!(
        r#"[[source]]
name = "simulator"
kind = "simulate"
seed = {TRAFFIC_SEED}
head_start_s = {HEAD_START_S:?}

[recorder]
mode = "walks"
max_gb = 0.25

[http]
listen = "{listen}"

{zone}"#
    )
}
