//! docs/tutorial.md, followed from its first block to its last under real Bazel.

use std::process::Command;

use itertools::Itertools;
use pinwheel_base::quote::sh;

use crate::manual::{blocks, page, shell_command};
use crate::support::*;

const PAGE: &str = "docs/tutorial.md";

/// `command` as a line for sh, which restores the variables that a sandbox changes or removes.
fn line_of(command: &Command) -> String {
    let is_restored = |name: &str| {
        ["HOME", "PATH"].contains(&name)
            || name.starts_with("PINWHEEL_")
            || name.starts_with("XDG_")
    };
    let inherited = std::env::vars().filter(|(name, _)| is_restored(name));
    let inherited = inherited.map(|(name, value)| format!("{name}={value}"));
    let own = command.get_envs();
    let own = own.map(|(name, value)| format!("{}={}", name.display(), value.unwrap().display()));
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    let words = words.map(|word| word.display().to_string());
    let mut all = inherited.chain(own).chain(words).map(|word| sh(&word));
    format!("env {}", all.join(" "))
}

/// A shell function `bazel`, which uses the server and the flags that all the tests share.
fn bazel_function(bazel: &Bazel) -> String {
    let cases = ["build", "cquery", "run", "test"].map(|verb| {
        let line = line_of(&bazel.command_in("", &[verb]));
        format!("{verb}) shift; {line} \"$@\" ;;\n")
    });
    format!(
        "bazel() {{ case $1 in\n{}*) exit 9 ;; esac; }}\n",
        cases.concat()
    )
}

/// What the comments of `block` say that it prints.
fn promised(block: &str) -> String {
    let comments = block
        .lines()
        .filter_map(|line| line.split_once("# prints "));
    let text: String = comments.map(|(_, text)| format!("{text}\n")).collect();
    assert!(!text.is_empty(), "{block}");
    text
}

#[test]
#[ignore = "needs Bazel, uv, two Pythons, umoci, bwrap and the default index"]
fn a_uv_project_becomes_an_image_that_answers_with_two_pythons() {
    let [
        project,
        code,
        tests,
        manifest,
        lock,
        module,
        build,
        test,
        layers,
        image,
        run,
    ] = blocks(PAGE);
    let (site, bazel) = (Standalone::start(), Bazel::empty());
    site.add_real("20250401", 12);
    // Each file's first line is a comment with its path.
    let write = |block: &str| {
        let path = block.lines().next().unwrap().strip_prefix("# ").unwrap();
        let clone = repository().display().to_string();
        bazel.write(path, block.replace("PATH/TO/THIS/CLONE", &clone));
    };
    let shell = |block: &str| {
        let mut command = shell_command(&bazel, &(bazel_function(&bazel) + block));
        command
            .env("GITHUB_API_URL", site.server.url(""))
            .env_remove("UV_PYTHON_DOWNLOADS");
        command.run().ok()
    };

    for file in [project, code, tests] {
        write(&file);
    }
    let python = provided("PINWHEEL_TEST_PYTHON_3_12");
    bazel.uv(&format!("lock --python {python}")).ok();
    let from_uv = bazel.read("uv.lock");

    write(&manifest);
    shell(&lock).prints(&promised(&lock));
    assert_eq!(bazel.read("uv.lock"), from_uv);

    write(&module);
    write(&build);
    let tested = shell(&test).says("2 tests pass");
    assert!(
        tested.stdout.ends_with(&promised(&test)),
        "{}",
        tested.stdout
    );

    assert!(bazel.read("pinwheel.lock").contains("hatchling"));

    let listed = shell(&layers).stdout;
    let files = listed.lines().map(|line| bazel.path(line)).collect_vec();
    assert_eq!(files.len(), 3, "{listed}");
    for (file, expected) in files
        .iter()
        .zip(["bin/python3.12", "humanize/", "sizes/__init__.py"])
    {
        let name = file.file_name().unwrap().display();
        assert!(page(PAGE).contains(&format!("| `{name}` |")), "{name}");
        let paths = files_of(file).into_keys().join("\n");
        assert!(
            paths.contains(expected) && !paths.contains("/pytest/"),
            "{name}"
        );
    }

    shell(&image);
    shell(&run).prints(&promised(&run));
    // A container engine would start the program that the page starts by hand.
    let settings: serde_json::Value =
        serde_json::from_str(&bazel.read("dist/bundle/config.json")).unwrap();
    let entry_point = settings["process"]["args"][0].as_str().unwrap();
    assert!(run.contains(&format!(" {entry_point} ")), "{entry_point}");
}
