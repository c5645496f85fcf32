//! What `pin add` takes for each platform, wherever the downloads come from.

use std::collections::{BTreeMap, BTreeSet};

use pinwheel_base::{Cpu, Os, Platform, Result, error, report};
use rayon::prelude::*;

use crate::locking::downloading;

/// A platform's download, or why it has none.
pub(crate) type Choice<T> = Result<Taken<T>, String>;

#[derive(Debug, Clone)]
pub(crate) struct Taken<T> {
    pub(crate) download: T,
    /// Tells the download from the other platforms'.
    pub(crate) label: String,
    /// An x86-64 build stands in on ARM.
    pub(crate) is_emulated: bool,
    pub(crate) notes: Vec<String>,
}

impl<T> Taken<T> {
    pub(crate) fn new(download: T, label: &str) -> Self {
        Self {
            download,
            label: label.to_owned(),
            is_emulated: false,
            notes: Vec::new(),
        }
    }
}

/// The platform whose programs `platform` can run under emulation, as with Rosetta.
pub(crate) fn emulated_by(platform: Platform) -> Option<Platform> {
    (platform.os != Os::Linux && platform.cpu == Cpu::Aarch64).then_some(Platform {
        cpu: Cpu::X86_64,
        ..platform
    })
}

/// Gives each of `wanted`, or else every platform, its `native` download or one to emulate, and
/// reports each outcome. A platform that was asked for by name must get one. The inner error says
/// that no platform has any.
pub(crate) fn choose<T: Clone + Send>(
    wanted: &[Platform],
    native: impl Fn(Platform) -> Result<Choice<T>> + Sync,
) -> Result<Result<BTreeMap<Platform, Taken<T>>>> {
    let platforms = if wanted.is_empty() {
        &Platform::ALL[..]
    } else {
        wanted
    };
    let platforms: BTreeSet<_> = platforms.iter().copied().collect();
    // Collected in two steps so that the error is always the first platform's, not the fastest.
    let mut natives: BTreeMap<_, _> = downloading(|| {
        let choose = |&platform| Ok((platform, native(platform)?));
        let choices: Vec<_> = platforms.par_iter().map(choose).collect();
        choices.into_iter().collect()
    })?;
    let mut chosen = BTreeMap::<Platform, Taken<T>>::new();
    let mut lines = BTreeMap::new();

    for platform in platforms {
        let mut choice = natives[&platform].clone();
        if let (Err(why), Some(other)) = (&choice, emulated_by(platform)) {
            if let std::collections::btree_map::Entry::Vacant(entry) = natives.entry(other) {
                entry.insert(native(other)?);
            }
            if let Ok(mut taken) = natives[&other].clone() {
                taken.is_emulated = true;
                taken
                    .notes
                    .push(format!("for x86-64, which is emulated, because {why}"));
                choice = Ok(taken);
            }
        }
        let glibc = chosen.get(&Platform {
            musl: false,
            ..platform
        });
        let line = match (choice, glibc) {
            // One static build serves both C libraries, and needs only one entry.
            (Ok(taken), Some(glibc)) if taken.label == glibc.label => taken.label,
            (Ok(taken), _) => {
                let line = match &taken.notes[..] {
                    [] => taken.label.clone(),
                    notes => format!("{} ({})", taken.label, notes.join("; ")),
                };
                chosen.insert(platform, taken);
                line
            }
            (Err(why), _) if !wanted.is_empty() => {
                return Err(error!("there is nothing for {platform}: {why}")
                    .hint("leave it out of `--platform`"));
            }
            (Err(_), Some(glibc)) => format!("no build of its own, so it tries {}", glibc.label),
            (Err(why), None) => format!("nothing, because {why}"),
        };
        lines.insert(platform, format!("{platform}: {line}"));
    }
    if chosen.is_empty() {
        let lines = lines.iter().filter(|(platform, _)| !platform.musl);
        let reasons = itertools::join(lines.map(|(_, line)| line), "\n  ");
        return Ok(Err(error!("no platform has a download:\n  {reasons}")
            .hint(
                "to pin a file by its URL, run `pinwheel pin add NAME --url URL`",
            )));
    }
    lines.values().for_each(report::status);
    Ok(Ok(chosen))
}
