//! Choosing each platform's asset: by its name, and by its content where the name leaves doubt.

use std::collections::BTreeSet;

use pinwheel_base::{Os, Platform, Result, error, quoted_list};

use super::{Asset, Release};
use crate::asset_name::{AssetName, Libc, Packaging, Processor, System, is_accessory};
use crate::choice::{Choice, Taken};
use crate::program::{Fit, Program};

/// How many assets that name no system are downloaded for one platform, to see what they are.
const UNLABELLED_LIMIT: usize = 4;

type Words = BTreeSet<String>;
/// Downloads an asset and finds the tool in it. The inner error is why it is of no use.
type Look<'a> = dyn Fn(&Asset, Platform) -> Result<Result<Program>> + Sync + 'a;

struct Candidate<'a> {
    asset: &'a Asset,
    name: AssetName,
    /// The name's words that are neither the tool's nor the repository's.
    extras: Words,
    /// How many of the tool's words the name lacks.
    lacking: usize,
    /// It is named like an installer, the sources or the like, and was not asked for.
    is_accessory: bool,
}

pub(crate) struct Picker<'a> {
    tag: &'a str,
    candidates: Vec<Candidate<'a>>,
    /// The tool's words, the repository's, and those in `--matching`.
    own_words: Vec<String>,
    look: &'a Look<'a>,
    /// Look inside even the assets whose names leave no doubt.
    looks_at_all: bool,
}

impl Candidate<'_> {
    fn is_plain(&self) -> bool {
        self.name.is_plain()
    }

    fn is_labelled(&self) -> bool {
        self.name.system != System::Unnamed
    }

    fn is_certain(&self) -> bool {
        self.name.is_explicit() && self.is_plain() && !self.is_accessory
    }

    /// Less is better.
    fn rank(&self, platform: Platform) -> impl Ord + use<> {
        let second_best = match platform.os {
            Os::Windows => Libc::Gnu,
            _ => Libc::Musl,
        };
        (
            self.name.processor,
            self.name.libc == Some(second_best),
            self.name.qualifiers.len(),
            self.name.packaging,
        )
    }
}

/// The likeliest of `pool`. `hugo` beats `hugo_extended`, but `buildifier` does not beat
/// `buildozer`: several are left when only the user can choose.
fn best<'p, 'a>(pool: &[&'p Candidate<'a>], platform: Platform) -> Vec<&'p Candidate<'a>> {
    let beats = |one: &Candidate<'_>, other: &Candidate<'_>| {
        if one.extras == other.extras {
            (one.lacking, one.rank(platform)) < (other.lacking, other.rank(platform))
        } else {
            one.extras.is_subset(&other.extras) && one.lacking <= other.lacking
                || one.lacking == 0 && one.extras.is_empty()
        }
    };
    let is_unbeaten = |one: &&Candidate<'_>| !pool.iter().any(|other| beats(other, one));
    pool.iter().copied().filter(is_unbeaten).collect()
}

fn names(candidates: &[&Candidate<'_>]) -> String {
    quoted_list(candidates.iter().map(|one| &one.asset.name))
}

impl<'a> Picker<'a> {
    /// `project` is the repository's name. An asset's name must hold every text in `matching`.
    pub(crate) fn new(
        release: &'a Release,
        [tool, project, version]: [&str; 3],
        matching: &[String],
        look: &'a Look<'a>,
        looks_at_all: bool,
    ) -> Result<Self> {
        let (tool_words, project_words) = (Platform::words(tool), Platform::words(project));
        let candidate = |asset: &'a Asset| {
            let name = AssetName::parse(&asset.name, version, project);
            let is_extra =
                |word: &&String| !tool_words.contains(word) && !project_words.contains(word);
            let is_lacking = |word: &&String| !name.words.contains(*word);
            let is_unasked = |word: &&String| {
                !matching
                    .iter()
                    .any(|text| text.to_lowercase().contains(*word))
            };
            Candidate {
                asset,
                is_accessory: name
                    .words
                    .iter()
                    .filter(is_extra)
                    .filter(is_unasked)
                    .any(|word| is_accessory(word)),
                extras: name.words.iter().filter(is_extra).cloned().collect(),
                lacking: tool_words.iter().filter(is_lacking).count(),
                name,
            }
        };
        let offered = release
            .assets
            .iter()
            .filter(|asset| asset.matches(matching));
        let candidates: Vec<_> = offered.map(candidate).collect();
        let tag = &release.tag_name;
        if release.assets.is_empty() {
            return Err(error!("the release {tag} has no assets").hint(format!(
                "if the tool is published elsewhere, try `pinwheel pin add {tool}`, \
                 or `pinwheel pin add {tool} --url URL`"
            )));
        } else if candidates.is_empty() {
            return Err(error!(
                "no asset of {tag} holds all that `--matching` gives: {}",
                quoted_list(matching)
            )
            .hint(release.assets_hint()));
        }
        Ok(Self {
            tag,
            candidates,
            own_words: [
                tool_words,
                project_words,
                Platform::words(&matching.join(" ")),
            ]
            .concat(),
            look,
            looks_at_all,
        })
    }

    fn pool(
        &self,
        platform: Platform,
        is_wanted: impl Fn(&Candidate<'_>) -> bool,
    ) -> Vec<&Candidate<'a>> {
        let suits = |one: &&Candidate<'_>| one.name.may_suit(platform) && is_wanted(one);
        self.candidates.iter().filter(suits).collect()
    }

    /// The words of the variants that lose to another on some platform, and of those that win.
    fn losers_and_winners(&self) -> (Vec<&Words>, Vec<&Words>) {
        let (mut losers, mut winners) = (Vec::new(), Vec::new());
        for platform in Platform::ALL {
            let pool = self.pool(platform, |one| one.is_certain());
            let best = best(&pool, platform);
            let words = pool.iter().map(|one| &one.name.words);
            losers.extend(words.filter(|words| best.iter().all(|one| one.name.words != **words)));
            winners.extend(best.iter().map(|one| &one.name.words));
        }
        // `tool-server` does not stand in for `tool` where that is not built.
        let count = |words: &Words| winners.iter().filter(|other| **other == words).count();
        let adds_to = |one: &Words, base: &Words| {
            one.is_superset(base)
                && count(one) <= count(base)
                && one.difference(base).any(|word| {
                    word.len() > 1
                        && word.chars().all(char::is_alphabetic)
                        && !self.own_words.contains(word)
                })
        };
        losers.extend(winners.iter().filter(|one| {
            winners
                .iter()
                .any(|base| !base.is_empty() && adds_to(one, base))
        }));
        winners.retain(|words| !losers.contains(words));
        (losers, winners)
    }

    /// The asset that runs on `platform` without emulation.
    pub(crate) fn native(&self, platform: Platform) -> Result<Choice<&'a Asset>> {
        let (losers, winners) = self.losers_and_winners();
        let is_loser = |one: &Candidate<'_>| losers.contains(&&one.name.words);
        let is_like_a_winner = |one: &Candidate<'_>| {
            winners.is_empty() || winners.iter().any(|words| one.extras.is_subset(words))
        };
        let usable = self.pool(platform, |one| {
            one.name.packaging < Packaging::Unsupported && !one.is_accessory && !is_loser(one)
        });
        let tier = |is_in: &dyn Fn(&Candidate<'_>) -> bool| -> Vec<_> {
            usable.iter().copied().filter(|one| is_in(one)).collect()
        };
        let mut unlabelled = tier(&|one| !one.is_labelled() && is_like_a_winner(one));
        // A system with labelled builds has no need of a name that says nothing at all.
        let system = System::Named(platform.os);
        if (self.candidates.iter()).any(|one| one.is_certain() && one.name.system == system) {
            unlabelled.retain(|one| one.name.processor != Processor::Unnamed);
        }
        unlabelled.sort_by_key(|one| (one.extras.len(), one.lacking, one.rank(platform)));
        unlabelled.truncate(UNLABELLED_LIMIT);
        let mut reasons = Vec::new();
        for pool in [
            tier(&|one| one.is_labelled() && one.is_plain()),
            unlabelled,
            tier(&|one| one.is_labelled() && !one.is_plain() && is_like_a_winner(one)),
        ] {
            if let Some((one, mut taken)) = self.first_that_fits(pool, platform, &mut reasons)? {
                let is_odd = |word: &&String| {
                    word.starts_with(char::is_alphabetic)
                        && !winners.iter().all(|words| words.contains(*word))
                };
                let odd: Vec<_> = one.extras.iter().filter(is_odd).collect();
                if !odd.is_empty() {
                    let note = format!("unlike others, its name has {}", quoted_list(odd));
                    taken.notes.push(note);
                }
                return Ok(Ok(taken));
            }
        }
        let mut explain = |why: &str, is_meant: &dyn Fn(&Candidate<'_>) -> bool| {
            let found = self.pool(platform, |one| one.is_labelled() && is_meant(one));
            if !found.is_empty() {
                reasons.push(format!("{why}: {}", names(&found)));
            }
        };
        explain("only another variant is built for it", &|one| {
            one.is_plain() && is_loser(one)
        });
        explain("Pinwheel cannot unpack its build", &|one| {
            one.name.packaging == Packaging::Unsupported
        });
        explain(
            "only `--matching` takes what looks like an installer or an accessory",
            &|one| one.is_plain() && one.is_accessory,
        );
        let vague = self.pool(platform, |one| {
            one.is_plain()
                && !one.is_labelled()
                && !one.is_accessory
                && matches!(one.name.processor, Processor::Named(_))
        });
        if reasons.is_empty() && !vague.is_empty() && !platform.musl {
            reasons.push(format!(
                "only `--matching` takes what names no system and is unlike the other assets: {}",
                names(&vague)
            ));
        } else if reasons.is_empty() {
            reasons.push("no asset is named for it".to_owned());
        }
        Ok(Err(reasons.join("; ")))
    }

    /// Takes the best of `pool` whose content does not belie its name.
    fn first_that_fits<'p>(
        &self,
        mut pool: Vec<&'p Candidate<'a>>,
        platform: Platform,
        reasons: &mut Vec<String>,
    ) -> Result<Option<(&'p Candidate<'a>, Taken<&'a Asset>)>> {
        loop {
            let best = best(&pool, platform);
            let mut fitting = Vec::new();
            for &one in &best {
                let looks = !one.is_certain() || (self.looks_at_all && best.len() == 1);
                match if looks {
                    self.fit(one, platform)?
                } else {
                    Ok(None)
                } {
                    Ok(note) => fitting.push((one, note)),
                    Err(why) => {
                        reasons.push(format!("`{}` {why}", one.asset.name));
                        pool.retain(|other| !std::ptr::eq(*other, one));
                    }
                }
            }
            if fitting.len() < best.len() {
                continue;
            }
            // Some projects upload one build under two spellings, such as `macos` and `osx`.
            fitting.dedup_by(|(one, _), (other, _)| one.name == other.name);
            if fitting.len() > 1 {
                return Err(error!(
                    "several assets of {} could be the tool on {platform}: {}",
                    self.tag,
                    names(&best)
                )
                .hint("narrow them with `--matching TEXT`"));
            }
            let taken = |(one, note): (&'p Candidate<'a>, Option<String>)| {
                let mut taken = Taken::new(one.asset, &one.asset.name);
                taken.notes.extend(note);
                (one, taken)
            };
            return Ok(fitting.pop().map(taken));
        }
    }

    /// A remark if the asset may be taken, else why not.
    fn fit(
        &self,
        one: &Candidate<'_>,
        platform: Platform,
    ) -> Result<Result<Option<String>, String>> {
        let program = match (self.look)(one.asset, platform)? {
            Ok(program) => program,
            Err(error) => return Ok(Err(format!("cannot be used: {}", error.summary()))),
        };
        let is_vouched_for = one.is_labelled() && one.is_plain();
        let is_usual = one.name.processor == Processor::Universal
            || matches!(one.name.processor, Processor::Bits64 | Processor::Unnamed)
                && platform.cpu == pinwheel_base::Cpu::X86_64;
        Ok(match program.fit(platform, one.name.is_explicit()) {
            _ if !is_vouched_for && !program.is_found() => {
                Err("has no file that is clearly the tool".to_owned())
            }
            Fit::Yes(note) => Ok(note),
            Fit::No(why) => Err(why),
            Fit::Unknown if one.name.is_explicit() => Ok(None),
            Fit::Unknown if is_vouched_for && is_usual => Ok(Some(
                "neither its name nor its content tells the processor".to_owned(),
            )),
            Fit::Unknown => Err("does not show which platform it is for".to_owned()),
        })
    }
}
