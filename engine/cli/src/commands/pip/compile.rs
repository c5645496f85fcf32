use std::path::PathBuf;

use clap::Args;
use pinwheel_base::Result;
use pinwheel_project::export::Format;
use pinwheel_project::settings::{AnnotationStyle, Pip, Settings};
use pinwheel_sync::pip::{self, RequirementsSources};
use uv_normalize::PackageName;

use super::{Common, Invocation, set};
use crate::context::Context;
use crate::flags::keyword;
use crate::process::{command_line, write_output};

#[derive(Args)]
pub struct Arguments {
    /// Requirements files or their URLs, scripts, pyproject.toml, setup.py or setup.cfg; - is stdin
    #[arg(required_unless_present = "group")]
    files: Vec<PathBuf>,
    /// Write to this file too, and keep the versions that it has
    #[arg(short, long, value_name = "FILE")]
    output_file: Option<PathBuf>,
    /// requirements.txt or pylock.toml; by default, what the name of the output file suggests
    #[arg(long, value_parser = keyword::<Format>)]
    format: Option<Format>,
    /// Add the hashes of each package's files
    #[arg(long)]
    generate_hashes: bool,
    /// Resolve for every platform and later Python, with markers
    #[arg(long, conflicts_with = "python_platform")]
    universal: bool,
    /// Keep the extras in the names
    #[arg(long)]
    no_strip_extras: bool,
    /// Keep the markers, though the result is for one environment
    #[arg(long)]
    no_strip_markers: bool,
    /// Leave out the comments that say who needs each package
    #[arg(long)]
    no_annotate: bool,
    /// Where those comments go: split, or line
    #[arg(long, value_name = "STYLE", value_parser = keyword::<AnnotationStyle>)]
    annotation_style: Option<AnnotationStyle>,
    /// Leave out the comment at the top
    #[arg(long)]
    no_header: bool,
    /// Name this command in that comment [env: UV_CUSTOM_COMPILE_COMMAND]
    #[arg(long, value_name = "COMMAND")]
    custom_compile_command: Option<String>,
    /// List the indexes
    #[arg(long)]
    emit_index_url: bool,
    /// List the places of --find-links
    #[arg(long)]
    emit_find_links: bool,
    /// List --no-binary and --only-binary
    #[arg(long)]
    emit_build_options: bool,
    /// Name each package's index in a comment
    #[arg(long)]
    emit_index_annotation: bool,
    /// List this package's dependencies, but not it
    #[arg(
        long,
        alias = "unsafe-package",
        value_name = "PACKAGE",
        value_delimiter = ','
    )]
    no_emit_package: Vec<PackageName>,
    /// Pass over virtual environments [env: UV_SYSTEM_PYTHON]
    #[arg(long)]
    system: bool,
    #[command(flatten)]
    common: Common,
}

pub fn run(arguments: Arguments, context: &Context) -> Result<()> {
    let flags = Pip {
        output_file: arguments.output_file,
        generate_hashes: set(arguments.generate_hashes),
        universal: set(arguments.universal),
        no_strip_extras: set(arguments.no_strip_extras),
        no_strip_markers: set(arguments.no_strip_markers),
        no_annotate: set(arguments.no_annotate),
        annotation_style: arguments.annotation_style,
        no_header: set(arguments.no_header),
        custom_compile_command: arguments.custom_compile_command,
        emit_index_url: set(arguments.emit_index_url),
        emit_find_links: set(arguments.emit_find_links),
        emit_build_options: set(arguments.emit_build_options),
        emit_index_annotation: set(arguments.emit_index_annotation),
        no_emit_package: arguments.no_emit_package,
        system: set(arguments.system),
        ..Pip::default()
    };
    let is_python_given = arguments.common.resolver.python.is_some();
    let mut sources = RequirementsSources {
        files: arguments.files,
        ..RequirementsSources::default()
    };
    let (mut invocation, mut specification) = Invocation::resolving(
        &mut sources,
        flags,
        Settings::default(),
        arguments.common,
        context,
    )?;
    let format = Format::choose(arguments.format, invocation.options.output_file.as_deref())?;
    pip::choose_interpreter(
        &mut invocation.session,
        &mut invocation.options,
        is_python_given,
    )?;
    invocation.complete(&sources, &mut specification, context)?;
    let Invocation {
        session, options, ..
    } = &invocation;
    // As in uv, the header names a place of packages only if the file lists it too.
    let mut omitted = Vec::new();
    if options.emit_index_url != Some(true) {
        omitted.extend([
            "-i",
            "--index-url",
            "--extra-index-url",
            "--index",
            "--default-index",
        ]);
    }
    if options.emit_find_links != Some(true) {
        omitted.extend(["-f", "--find-links"]);
    }
    write_output(
        pip::compile(
            session,
            &specification,
            options,
            format,
            &command_line(&omitted),
        )?,
        options.output_file.as_deref(),
    )
}
