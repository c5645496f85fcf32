use clap::Args;
use pinwheel_base::{Platform, Result, error};
use pinwheel_resolve::Session;
use pinwheel_tools::edit::{Draft, one_or_many};
use pinwheel_tools::github::{Filter, Github, Repository};
use pinwheel_tools::{ToolName, update};

use crate::context::Context;
use crate::flags::IndexArguments;

#[derive(Args)]
pub struct Arguments {
    /// github:OWNER/REPO[@TAG], python:REQUIREMENT, or a name to go with --url
    source: String,
    /// The tool's name [default: the repository's or the package's]
    #[arg(long, value_parser = super::parse::<ToolName>)]
    name: Option<ToolName>,
    /// The download, which may use {version}, {target}, {os} and {arch}; repeat it for mirrors
    #[arg(long)]
    url: Vec<String>,
    /// The value of {version}
    #[arg(long, requires = "url")]
    version: Option<String>,
    /// An executable in the archive [default: the one named for the tool]
    #[arg(long, value_name = "PATH")]
    bin: Vec<String>,
    /// A platform to pin, with the value of {target} for it [default: all that there are]
    #[arg(long, value_name = "PLATFORM[=TARGET]", value_delimiter = ',')]
    platform: Vec<String>,
    /// Consider only the release's assets whose names hold this text
    #[arg(long, value_name = "TEXT")]
    matching: Vec<String>,
    /// Change only the manifest
    #[arg(long)]
    no_lock: bool,
    #[command(flatten)]
    indexes: IndexArguments,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    super::pin::edit(context, &arguments.indexes, !arguments.no_lock, |editor, session| {
        let mut draft = draft(arguments, session)?;
        draft.fields.extend(
            (!arguments.bin.is_empty()).then(|| ("bin", one_or_many(arguments.bin.clone()))),
        );
        editor.add(&draft)?;
        Ok(Vec::new())
    })
}

fn draft(arguments: &Arguments, session: &Session) -> Result<Draft> {
    let Arguments { source, url, version, .. } = arguments;
    let name = |default: &str| arguments.name.clone().map_or_else(|| default.parse(), Ok);
    let platform = |word: &String| {
        let (platform, target) = word
            .split_once('=')
            .map_or((word.as_str(), None), |(platform, target)| (platform, Some(target)));
        Ok((
            platform.parse::<Platform>()?,
            Vec::from_iter(target.map(|target| ("target", target.into()))),
        ))
    };
    let platforms: std::collections::BTreeMap<_, _> =
        arguments.platform.iter().map(platform).collect::<Result<_>>()?;
    match source.split_once(':') {
        Some(("github", rest)) if url.is_empty() => {
            let (repository, tag) = rest
                .split_once('@')
                .map_or((rest, None), |(repository, tag)| (repository, Some(tag)));
            let repository: Repository = repository.parse()?;
            let filter = Filter {
                platforms: platforms.into_keys().collect(),
                matching: arguments.matching.clone(),
            };
            let release = Github::new(session.client())?.release(&repository, tag)?;
            Ok(release
                .draft(name(&repository.name.to_lowercase())?, &repository, &filter)?
                .factored())
        }
        Some(("python" | "pypi", text)) if url.is_empty() => {
            let requirement = update::exact_requirement(text, session)?;
            Ok(Draft {
                name: name(requirement.name.as_str())?,
                fields: vec![("python", requirement.to_string().into())],
                platforms,
            })
        }
        None if !url.is_empty() => {
            let fields = version
                .iter()
                .map(|version| ("version", version.into()))
                .chain([("url", one_or_many(url.clone()))]);
            Ok(Draft { name: name(source)?, fields: fields.collect(), platforms })
        }
        _ => Err(error!("`{source}` does not say where the tool comes from")
            .hint("write `github:OWNER/REPO`, `python:PACKAGE`, or `NAME --url URL`")),
    }
}
