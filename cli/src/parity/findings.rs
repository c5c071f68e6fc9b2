//! What the windows of one pass add up to.

use std::ops::Range;

use super::judge::{Judge, Judgement, Loss};
use super::object_check::CheckReport;
use super::striping::ShardWindow;
use super::window::Source;
use super::{IdentifiedBy, ParitySet, Proof};
use crate::error::{Error, Result};
use crate::output::{first_few, shard_list};
use crate::set::Doubts;

const OTHER_CODE: &str =
    "the shards that are left also fit another matrix or numbering, which gives other bytes";
const UNSEEN_SWAP: &str = "no check that is left would notice if they had changed places";
const BY_TRIAL: &str = "parity could not tell which shards are wrong, and the object's own check \
                        leaves out some bytes; a wrong --code looks the same";
const UNWRITTEN: &str = "the parity shards hold only zeros, so perhaps they were wiped or never \
                         filled in: if the data shards are right, move the others away and repair";

pub struct Findings {
    pub layout: usize,
    /// The members that were left out wherever parity could not decide.
    pub suspects: Vec<usize>,
    /// For each member, in how many rows it is wrong, and the last of them.
    pub bad_blocks: Vec<u64>,
    last_bad: Vec<Option<(usize, u64)>>,
    pub doubts: Doubts,
    /// The members of the first window that was lost, if it was because they disagree.
    pub disputed: Vec<usize>,
    /// Whether some window had too few shards.
    pub lacks_shards: bool,
    /// Whether some correction [rests on zeros](Judgement::rests_on_zeros).
    rests_on_zeros: bool,
    /// What the object's check said, if it saw the whole object.
    pub report: CheckReport,
    /// How many bytes a strict check had seen when it stopped at a fault.
    pub stopped_at: Option<u64>,
    /// Whether another layout gives an object that is no worse.
    pub is_layout_open: bool,
    /// For rows so wide that they are read twice, by data shard: a member that was right throughout
    /// the first reading, and a checksum by which the second notices any change.
    pub sound_members: Vec<Option<usize>>,
    pub sums: Vec<u64>,
    /// The bytes of the object that `sound_members` and `sums` cover.
    pub covered: Range<u64>,
    /// The object's length, or the first failure.
    pub result: Result<u64>,
}

impl Findings {
    pub fn new(set: &ParitySet, layout: usize, suspects: &[usize]) -> Self {
        let k = set.codec().code().k();
        let mut sound_members = vec![None; k];
        for (number, member) in set.members().iter().enumerate().rev() {
            if member.shard < k && member.flaw.get().is_none() {
                sound_members[member.shard] = Some(number);
            }
        }
        Self {
            layout,
            suspects: suspects.to_vec(),
            bad_blocks: vec![0; set.members().len()],
            last_bad: vec![None; set.members().len()],
            doubts: Doubts::default(),
            disputed: Vec::new(),
            lacks_shards: false,
            rests_on_zeros: false,
            report: CheckReport::default(),
            stopped_at: None,
            is_layout_open: false,
            sound_members,
            sums: vec![0; k],
            covered: 0..0,
            result: Ok(set.store.layouts[layout].object_len()),
        }
    }

    /// Adds a window, or with `None` an empty object. Fails if it has no right bytes to give.
    pub fn note(
        &mut self,
        set: &ParitySet,
        window: Option<&ShardWindow>,
        judgement: Judgement,
    ) -> Result<()> {
        let row = window.map(|window| (window.rows.part, window.rows.start));
        for member in judgement.bad {
            let is_new = std::mem::replace(&mut self.last_bad[member], row) != row;
            self.bad_blocks[member] += u64::from(is_new);
        }
        self.doubts.merge(&judgement.doubts);
        self.rests_on_zeros |= judgement.rests_on_zeros;
        self.lacks_shards |= matches!(judgement.loss, Some(Loss::TooMany(_)));
        if let (Some(Loss::Disputed(members, _)), Ok(_)) = (&judgement.loss, &self.result) {
            self.disputed = members.clone();
        }
        let start = window.map_or(0, |window| window.rows.first_byte);
        let column = window.map_or(0, |window| window.columns.start);
        let place = format!("the row from byte {start} (column {column} on)");
        let spec = set.codec().code().spec().unwrap_or("a code without parity");
        let is_raw = set.store.identified_by == IdentifiedBy::User;
        Err(match judgement.loss {
            _ if judgement.has_wrong_padding && is_raw => Error::usage(
                "the padding after the file is not zero: is --length right? If it is, the shards \
                 may be interleaved in other cells than --cell says",
            ),
            None if judgement.has_wrong_padding => Error::cannot_recover(format_args!(
                "the padding in {place} is not zero, so the shards were cut short, or one is wrong"
            )),
            None => return Ok(()),
            Some(Loss::TooMany(lost)) => Error::cannot_recover(format_args!(
                "{place} has lost {}, and the rest do not determine it under {spec}",
                shard_list(&lost)
            )),
            Some(Loss::Disputed(_, None)) => Error::cannot_recover(format_args!(
                "the shards disagree in {place}, and the spare parity of {spec} cannot tell which \
                 are wrong"
            )),
            Some(Loss::Disputed(_, Some(limit))) => search_limit(limit),
        })
    }

    /// Adds the checksum of a window of a wide row, and where its bytes came from.
    pub fn add_sum(&mut self, shard: usize, source: Source, sum: u64) {
        self.sound_members[shard].take_if(|member| source != Source::Member(*member));
        self.sums[shard] ^= sum;
    }

    /// Whether the object has faults that another layout might not have.
    pub fn questions_layout(&self) -> bool {
        !self.report.faults.is_empty() && !self.report.are_harmless
    }

    /// Takes the report of the object's check. Unless the pass `is_strict`, its faults fail it only
    /// if the shards may be to blame.
    pub fn weigh_report(&mut self, judge: &Judge, report: CheckReport, is_strict: bool) {
        let store = &judge.set.store;
        let may_be_swapped = || {
            store.identified_by == IdentifiedBy::Names
                && report.passed < report.len / 2
                && judge.alternatives.unseen_swap().is_some()
        };
        // A hash that could have proved the bytes is more to be trusted than a correction.
        let is_miscorrected = self.rests_on_zeros
            || store.proof == Some(Proof::Object) && self.bad_blocks.iter().any(|&count| count > 0);
        // The faults were there before encoding if checksums prove every piece. They were too if no
        // correction is suspect, and either the store makes such faults or parity confirms the shards.
        let is_confirmed = || self.doubts.is_empty() && !may_be_swapped();
        let is_excused = || {
            store.proof == Some(Proof::Pieces)
                || !is_miscorrected && (report.are_harmless || is_confirmed())
        };
        self.result = match report.faults.is_empty() || !is_strict && is_excused() {
            true => Ok(report.len),
            false => Err(
                Error::cannot_recover(first_few(&report.faults, 3, "; ", "; "))
                    .followed_by("nothing shows that it was so before it was encoded"),
            ),
        };
        self.report = report;
    }

    /// Records an error. The first loss or limit stays, but any other error replaces it.
    pub fn fail(&mut self, error: Error) {
        if self.result.is_ok() || !error.is_loss_or_limit() {
            self.result = Err(error);
        }
    }

    /// After the last window, adds the doubts about the shards of which `is_used` holds.
    pub fn conclude(&mut self, judge: &Judge, is_used: impl Fn(usize) -> bool) {
        let (alternatives, members) = (&judge.alternatives, judge.set.members());
        let disputed = alternatives.disputed().filter(|&shard| is_used(shard));
        self.doubts.add(OTHER_CODE, disputed);
        if judge.set.store.identified_by == IdentifiedBy::User {
            let swap = alternatives.unseen_swap();
            self.doubts.add(UNSEEN_SWAP, swap.into_iter().flatten());
        }
        (self.doubts).add(BY_TRIAL, self.suspects.iter().map(|&it| members[it].shard));
        let blank = alternatives.blank_parity();
        if let Err(error) = &mut self.result
            && error.is_loss()
            && !blank.is_empty()
        {
            *error = error.clone().followed_by(UNWRITTEN);
        }
        self.doubts.add(UNWRITTEN, blank);
    }
}

pub fn search_limit(limit: impl std::fmt::Display) -> Error {
    Error::limit(format_args!(
        "the shards disagree, and the search for the wrong ones met a work limit ({limit}); the \
         data may well be recoverable: move away the shards that you suspect"
    ))
}
