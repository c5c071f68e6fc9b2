//! Prints results as Markdown, a row as soon as it is measured.

use crate::contenders::{BEST, ISAL, OURS, RS_SIMD};
use crate::race::Times;

pub struct Table {
    peers: Vec<&'static str>,
    /// For each peer, the ratios so far.
    ratios: Vec<Vec<f64>>,
}

/// The two main peers share one ratio, where a table has that.
fn has_ratio(peers: &[&str], peer: &str) -> bool {
    !(peers.contains(&BEST) && [ISAL, RS_SIMD].contains(&peer))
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
        }
    }

    /// Speeds are `bytes` a call, in GB/s.
    pub fn row(&mut self, job: &str, size: &str, bytes: usize, times: &Times) {
        let speed = |name| bytes as f64 / times.seconds(name) / 1e9;
        print!("| {job} | {size} | {:.1} |", speed(OURS));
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
                print!("{}", cell(format!("{:.1}", speed(peer))));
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
