//! Prints results as Markdown, a row as soon as it is measured.

use crate::contenders::{BEST, OURS, RIVALS};
use crate::race::Times;

pub struct Table {
    peers: Vec<&'static str>,
    /// For each peer, the ratios so far.
    ratios: Vec<Vec<f64>>,
    /// Whether cells are microseconds a call, and not GB/s.
    shows_times: bool,
}

/// The main peers share one ratio, where a table has that.
fn has_ratio(peers: &[&str], peer: &str) -> bool {
    !(peers.contains(&BEST) && RIVALS.contains(&peer))
}

impl Table {
    pub fn new(title: &str, peers: &[&'static str]) -> Table {
        println!("\n### {title}\n");
        let names: String = peers
            .iter()
            .map(|&peer| match peer {
                BEST => " ratio to the better |".into(),
                _ if has_ratio(peers, peer) => format!(" {peer} | ratio |"),
                _ => format!(" {peer} |"),
            })
            .collect();
        println!("| Job | Shards | {OURS} |{names}");
        println!("|---|---|--:|{}", "--:|".repeat(names.matches('|').count()));
        Table {
            peers: peers.to_vec(),
            ratios: vec![Vec::new(); peers.len()],
            shows_times: false,
        }
    }

    pub fn of_times(title: &str, peers: &[&'static str]) -> Table {
        Table {
            shows_times: true,
            ..Table::new(&format!("{title}, in µs"), peers)
        }
    }

    /// Speeds are `bytes` a call, in GB/s. A table of times has no use for `bytes`.
    pub fn row(&mut self, job: &str, size: &str, bytes: usize, times: &Times) {
        let shows_times = self.shows_times;
        let figure = |name| match (times.seconds(name), shows_times) {
            (seconds, true) if seconds < 1e-5 => format!("{:.2}", seconds * 1e6),
            (seconds, true) => format!("{:.0}", seconds * 1e6),
            (seconds, false) => format!("{:.1}", bytes as f64 / seconds / 1e9),
        };
        print!("| {job} | {size} | {} |", figure(OURS));
        for (&peer, ratios) in self.peers.iter().zip(&mut self.ratios) {
            let ratio = times.ratio(peer);
            let cell = |text: String| {
                if ratio.is_nan() {
                    " |".into()
                } else {
                    format!(" {text} |")
                }
            };
            if peer != BEST {
                print!("{}", cell(figure(peer)));
            }
            if has_ratio(&self.peers, peer) {
                print!("{}", cell(format!("{ratio:.2}")));
                ratios.extend(Some(ratio).filter(|ratio| !ratio.is_nan()));
            }
        }
        println!();
    }

    pub fn summarise(self) {
        let line = |label: &str, summary: fn(&[f64]) -> f64| {
            print!("| {label} | | |");
            for (&peer, ratios) in self.peers.iter().zip(&self.ratios) {
                if peer != BEST {
                    print!(" |");
                }
                if !ratios.is_empty() {
                    print!(" **{:.2}** |", summary(ratios));
                } else if has_ratio(&self.peers, peer) {
                    print!(" |");
                }
            }
            println!();
        };
        line("Geometric mean", |ratios| {
            (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
        });
        line("Lowest", |ratios| {
            ratios.iter().copied().fold(f64::NAN, f64::min)
        });
    }
}
