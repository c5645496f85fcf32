//! The table of uv's settings, variables and flags, held against uv, the engine and the manual.

use std::collections::BTreeSet;

use itertools::Itertools;
use pinwheel_project::settings::support::{self, Kind, Support, TABLE};

use crate::support::*;

/// The commands that both programs have.
const COMMANDS: [&str; 28] = [
    "lock",
    "sync",
    "run",
    "add",
    "remove",
    "export",
    "tree",
    "init",
    "venv",
    "build",
    "publish",
    "pip compile",
    "pip sync",
    "pip install",
    "pip uninstall",
    "pip list",
    "pip freeze",
    "tool run",
    "tool install",
    "tool upgrade",
    "tool list",
    "tool uninstall",
    "tool dir",
    "workspace metadata",
    "workspace list",
    "workspace dir",
    "cache clean",
    "cache prune",
];

fn listed(kind: Kind) -> BTreeSet<&'static str> {
    support::names(kind).collect()
}

/// uv's source distribution has no schema file, but it has the types that the schema is made from.
#[test]
#[ignore = "needs the network"]
fn the_table_has_exactly_the_keys_of_uvs_real_schema() {
    let sandbox = Sandbox::new();
    let compile = "pip compile uv.in --format pylock.toml --python-version 3.12";
    let lock: toml::Table = sandbox
        .write("uv.in", "uv==0.13.15")
        .pinwheel(compile)
        .ok()
        .stdout
        .parse()
        .unwrap();
    let url = lock["packages"][0]["sdist"]["url"].as_str().unwrap();
    sandbox
        .command("curl")
        .args(["-fsSL", "--retry", "3", "-o", "uv.tar.gz", url])
        .run()
        .ok();
    for (kind, file, name) in [
        (Kind::Setting, "uv-settings/src/settings.rs", "OptionsWire"),
        (
            Kind::PipSetting,
            "uv-settings/src/settings.rs",
            "PipOptions",
        ),
        (
            Kind::IndexKey,
            "uv-distribution-types/src/index.rs",
            "IndexWire",
        ),
    ] {
        let keys = fields(&source_of(&sandbox, file), name);
        assert_eq!(
            listed(kind),
            keys.iter().map(String::as_str).collect(),
            "{kind:?}"
        );
    }
    let source = source_of(&sandbox, "uv-static/src/env_vars.rs");
    let public = source
        .split("\n\n")
        .filter(|item| !item.contains("#[attr_hidden]"));
    let names = public.filter_map(|item| item.split_once("pub const ")?.1.split(':').next());
    let missing =
        names.filter(|name| name.starts_with("UV_") && support::of(Kind::Variable, name).is_none());
    assert_eq!(missing.collect_vec(), [""; 0]);
}

fn source_of(sandbox: &Sandbox, file: &str) -> String {
    let path = format!("uv-0.13.15/crates/{file}");
    sandbox
        .command("tar")
        .args(["-xzOf", "uv.tar.gz", &path])
        .run()
        .ok()
        .stdout
}

/// The fields of a Rust struct, spelled as keys.
fn fields(source: &str, name: &str) -> Vec<String> {
    let body = source
        .split_once(&format!("struct {name} {{"))
        .unwrap()
        .1
        .split("\n}")
        .next()
        .unwrap();
    let lines = body
        .lines()
        .filter_map(|line| line.strip_prefix("    ")?.split_once(": "));
    let names = lines.map(|(name, _)| name.trim_start_matches("pub ").trim_start_matches("r#"));
    let names = names.filter(|name| {
        name.chars()
            .all(|letter| letter.is_ascii_lowercase() || letter == '_')
    });
    names.map(|name| name.replace('_', "-")).collect()
}

#[test]
#[ignore = "needs uv"]
fn the_table_has_every_variable_of_uvs_help() {
    let (sandbox, mut named) = (Sandbox::new(), BTreeSet::new());
    for command in COMMANDS.iter().chain(&["python install"]) {
        let help = sandbox
            .uv(&format!("help --no-pager {command}"))
            .ok()
            .stdout;
        let words = help.split(|letter: char| !letter.is_ascii_uppercase() && letter != '_');
        named.extend(
            words
                .filter(|word| word.starts_with("UV_") && !word.ends_with('_'))
                .map(str::to_owned),
        );
    }
    assert!(named.len() > 50, "{named:?}");
    named.retain(|name| support::of(Kind::Variable, name).is_none());
    assert_eq!(named, BTreeSet::new());
}

/// uv's completions list its hidden flags too.
#[test]
#[ignore = "needs uv"]
fn each_flag_of_uv_is_taken_or_refused_by_name() {
    let sandbox = Sandbox::new();
    let script = sandbox.uv("generate-shell-completion bash").ok().stdout;
    let (mut unknown, server) = (Vec::new(), Server::start());
    for command in COMMANDS {
        let heading = format!(" uv__{})", command.replace(' ', "__"));
        let options = script
            .split_once(&heading)
            .expect(command)
            .1
            .split('"')
            .nth(1)
            .unwrap();
        for flag in options.split(' ').filter(|word| word.starts_with("--")) {
            let said = sandbox
                .engine(&format!("{command} {flag} --help --help"))
                .env("UV_PUBLISH_URL", server.url("/"))
                .run()
                .stderr;
            if said.contains("unexpected argument") {
                unknown.push(format!("{command} {flag}"));
            }
        }
    }
    assert_eq!(unknown, [""; 0]);
}

#[test]
fn the_engine_reads_whatever_the_table_calls_honoured() {
    let engine = repository().join("engine");
    let files = files_in(&engine)
        .into_iter()
        .filter(|path| path.ends_with(".rs") && !path.ends_with("support.rs"));
    let source = files
        .map(|path| std::fs::read_to_string(engine.join(path)).unwrap())
        .join("");
    for (kind, _, names) in TABLE.iter().filter(|row| row.1 == Support::Honoured) {
        for name in names.split_whitespace() {
            let is_read = match name.strip_prefix("UV_") {
                Some(rest) => source.contains(&format!("\"{rest}\"")),
                None => {
                    source.contains(&name.replace('-', "_"))
                        || source.contains(&format!("\"{name}\""))
                }
            };
            assert!(is_read, "{kind:?} {name}");
        }
    }
}

#[test]
fn the_manual_has_the_same_table() {
    let mut expected = String::new();
    for (kind, rows) in &TABLE.iter().chunk_by(|row| row.0) {
        let heading = match kind {
            Kind::Setting => "Settings",
            Kind::PipSetting => "Settings of the pip commands",
            Kind::IndexKey => "Keys of an index",
            Kind::Variable => "Variables",
            Kind::Flag => "Flags",
            Kind::PreviewFeature => "Preview features",
        };
        expected += &format!("\n## {heading}\n\n| Treatment | Names |\n|---|---|\n");
        for (_, support, names) in rows {
            let treatment = match support {
                Support::Honoured => "**Honoured**".to_owned(),
                Support::Negation => "**Honoured**: it turns its opposite off".to_owned(),
                Support::Harmless(reason) => format!("**Ignored.** {reason}."),
                Support::Refused(reason) => format!("**Refused.** {reason}."),
                Support::RefusedInLocks(reason) => format!("**Refused when locking.** {reason}."),
            };
            let names = names
                .split_whitespace()
                .map(|name| format!("`{}`", name.trim_end_matches('=')));
            expected += &format!("| {treatment} | {} |\n", names.format(", "));
        }
    }
    let path = repository().join("docs/uv-support.md");
    let page = std::fs::read_to_string(&path).unwrap();
    let (introduction, tables) = page.split_at(page.find("\n## ").unwrap());
    if std::env::var_os("UPDATE_MANUAL").is_some() {
        return std::fs::write(path, format!("{introduction}{expected}")).unwrap();
    }
    assert_same_text(tables, &expected, "run this test with UPDATE_MANUAL=1");
}

#[test]
#[ignore = "needs python3"]
fn a_refusal_names_its_cause_and_a_negation_wins_over_a_setting() {
    let (sandbox, mut index) = (Sandbox::new(), Index::new([wheel("a 1")]));
    index.project(&sandbox, "dependencies = ['a']");
    sandbox
        .pinwheel("lock --native-tls --link-mode copy --python-fetch=manual")
        .ok();
    sandbox
        .pinwheel("sync --require-build-hashes")
        .exits(2)
        .says("`--require-build-hashes`");
    sandbox
        .engine("sync")
        .env("UV_MALWARE_CHECK", "1")
        .run()
        .exits(2)
        .says("`UV_MALWARE_CHECK`");
    sandbox
        .engine("sync")
        .env("UV_MALWARE_CHECK", "0")
        .run()
        .ok();
    index.add(&wheel("a 2"));
    index.project(
        &sandbox,
        "dependencies = ['a']\n[tool.uv]\nupgrade = true\nfrobnicate = 1",
    );
    sandbox
        .pinwheel("lock --upgrade --no-upgrade")
        .ok()
        .says("`frobnicate` is ignored");
    assert_eq!(sandbox.locked(), "a==1");
    sandbox
        .engine("lock --no-frozen --no-upgrade --upgrade")
        .env("UV_FROZEN", "1")
        .run()
        .ok();
    assert_eq!(sandbox.locked(), "a==2");
}

#[test]
#[ignore = "needs python3"]
fn variables_choose_the_folder_and_the_groups() {
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("a 1"), wheel("b 1")]));
    index.project(
        &sandbox,
        "dependencies = ['a']\n[dependency-groups]\ndev = ['b']",
    );
    let mut command = sandbox.engine("sync");
    command
        .current_dir(sandbox.home())
        .env("UV_WORKING_DIR", &sandbox.root);
    command.env("UV_NO_GROUP", "dev").run().ok();
    assert_eq!(sandbox.installed(), "a==1");
    sandbox
        .pinwheel("sync --no-group docs")
        .exits(2)
        .says("`docs`");
}

#[test]
#[ignore = "needs uv"]
fn tables_of_overrides_and_group_upgrades_lock_as_under_uv() {
    let needs = |spec| wheel(spec).requires("c<2").requires("d");
    let wheels = [
        needs("a 1"),
        wheel("c 1"),
        wheel("c 2"),
        wheel("c 3rc1"),
        wheel("d 1"),
        wheel("e 1"),
        wheel("f 1"),
    ];
    let (sandbox, mut index) = (Sandbox::new(), Index::new(wheels));
    let project = "dependencies = ['a']\n[dependency-groups]\nlint = ['f']\n[tool.uv]\n\
         override-dependencies = ['zzz>1', { package = { name = 'a', version = '1' }, \
         dependencies = ['c>1', 'e'] }]\n\
         exclude-dependencies = [{ package = { name = 'a' }, dependencies = ['d'] }]\n\
         prerelease-package = { c = 'allow' }";
    index.project(&sandbox, project);
    sandbox.lock_as_uv_does("");
    assert_eq!(sandbox.locked(), "a==1 c==3rc1 e==1 f==1");
    [wheel("e 2"), wheel("f 2")]
        .iter()
        .for_each(|wheel| index.add(wheel));
    sandbox.lock_as_uv_does("--upgrade-group lint");
    assert_eq!(sandbox.locked(), "a==1 c==3rc1 e==1 f==2");
    sandbox.pinwheel("lock --check").ok();
    index.project(&sandbox, &project.replace("'c>1'", "'c>0'"));
    sandbox
        .pinwheel("lock --check")
        .exits(1)
        .says("in table form");
}

#[test]
#[ignore = "needs python3"]
fn torch_backend_sends_only_pytorchs_packages_to_its_index() {
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("torch 1"), wheel("a 1")]));
    index.project(
        &sandbox,
        "dependencies = ['torch']\n[tool.uv]\ntorch-backend = 'cu128'",
    );
    sandbox.write("a.in", "a").write("torch.in", "torch");
    sandbox.pinwheel("pip compile a.in").ok();
    sandbox
        .pinwheel("pip compile torch.in --offline")
        .exits(2)
        .says("/cu128/torch/");
    sandbox
        .pinwheel("pip compile torch.in --offline --torch-backend cpu")
        .says("/cpu/torch/");
    sandbox.pinwheel("lock").ok();
    assert_eq!(sandbox.locked(), "torch==1");
}
