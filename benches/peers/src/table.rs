//! Prints results as Markdown, a row as soon as it is measured.

use crate::contenders::OURS;
use crate::race::Times;

pub struct Table {
    peers: Vec<&'static str>,
    /// For each peer, the ratios so far.
    ratios: Vec<Vec<f64>>,
}

impl Table {
    pub fn new(title: &str, peers: &[&'static str]) -> Table {
        println!("\n### {title}\n");
        let names: String = peers
            .iter()
            .map(|peer| format!(" {peer} | ratio |"))
            .collect();
        println!("| Job | Shards | {OURS} |{names}");
        println!("|---|---|--:|{}", "--:|--:|".repeat(peers.len()));
        Table {
            peers: peers.to_vec(),
            ratios: vec![Vec::new(); peers.len()],
        }
    }

    /// Speeds are `bytes` a call, in GB/s.
    pub fn row(&mut self, job: &str, size: &str, bytes: usize, times: &Times) {
        let speed = |name| bytes as f64 / times.seconds(name) / 1e9;
        print!("| {job} | {size} | {:.1} |", speed(OURS));
        for (peer, ratios) in self.peers.iter().zip(&mut self.ratios) {
            let ratio = times.ratio(peer);
            if ratio.is_nan() {
                print!(" | |");
            } else {
                print!(" {:.1} | {ratio:.2} |", speed(peer));
                ratios.push(ratio);
            }
        }
        println!();
    }

    pub fn summarise(self) {
        let line = |label: &str, summary: fn(&[f64]) -> f64| {
            let cell = |ratios: &Vec<f64>| match ratios.len() {
                0 => " | |".to_string(),
                _ => format!(" | **{:.2}** |", summary(ratios)),
            };
            println!(
                "| {label} | | |{}",
                self.ratios.iter().map(cell).collect::<String>()
            );
        };
        line("Geometric mean", |ratios| {
            (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
        });
        line("Lowest", |ratios| {
            ratios.iter().copied().fold(f64::NAN, f64::min)
        });
    }
}
