//! The manual's examples, run as they are written. Only hosts, paths and Python versions are
//! exchanged. Each test names every block of its pages, so a new block needs a test.

use itertools::Itertools;
use pinwheel_base::Document;

use crate::bazel::LIST;
use crate::support::*;
use crate::tools::Site;

pub fn page(name: &str) -> String {
    std::fs::read_to_string(repository().join(name)).unwrap()
}

fn pages() -> Vec<String> {
    let docs = files_in(&repository().join("docs"))
        .into_iter()
        .map(|name| format!("docs/{name}"));
    let examples = ["buck2", "monorepo", "quickstart", "service"]
        .map(|name| format!("examples/{name}/README.md"));
    docs.chain(examples)
        .chain(["README.md", "CONTRIBUTING.md"].map(str::to_owned))
        .collect()
}

#[track_caller]
pub fn blocks<const N: usize>(name: &str) -> [String; N] {
    let text = page(name);
    let fenced = text.split("```").skip(1).step_by(2);
    fenced
        .map(|block| block.split_once('\n').unwrap().1.to_owned())
        .collect_vec()
        .try_into()
        .unwrap()
}

/// Runs a block of commands, with `index` as the default one.
fn shell(sandbox: &Sandbox, index: &Index, block: &str) -> Outcome {
    let mut command = shell_command(sandbox, block);
    command.env("UV_DEFAULT_INDEX", index.url()).run().ok()
}

/// A shell for a block of commands, with the engine on its `PATH`.
pub fn shell_command(sandbox: &Sandbox, block: &str) -> std::process::Command {
    let folder = std::path::Path::new(ENGINE).parent().unwrap();
    let mut command = sandbox.command("sh");
    command.env("PATH", format!("{}:{}", folder.display(), provided("PATH")));
    command.args(["-ec", block]);
    command
}

const PROJECT: &str = "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n";

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let words = heading
            .trim_start_matches(['#', ' '])
            .to_lowercase()
            .replace(' ', "-");
        words.replace(
            |letter: char| !letter.is_alphanumeric() && !"-_".contains(letter),
            "",
        )
    };
    for name in pages() {
        let (text, own) = (page(&name), repository().join(&name));
        let links = text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (path, heading) = link.split_once('#').unwrap_or((link, ""));
            let path = if path.is_empty() {
                own.clone()
            } else {
                own.with_file_name(path)
            };
            let has_heading = || {
                let text = std::fs::read_to_string(&path).unwrap();
                text.lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(
                path.exists() && (heading.is_empty() || has_heading()),
                "{name}: {link}"
            );
        }
    }
}

#[test]
fn every_flag_that_is_named_exists() {
    let known = Sandbox::new().pinwheel("completions bash").ok().stdout;
    let is_flag = |letter: char| letter.is_ascii_lowercase() || letter == '-';
    let known: Vec<_> = known.split(|letter| !is_flag(letter)).collect();
    for name in [
        "commands",
        "configuration",
        "manifest",
        "publishing",
        "python",
        "tools",
    ] {
        let text = page(&format!("docs/{name}.md"));
        let flags = text
            .split(|letter| !is_flag(letter))
            .filter(|word| word.starts_with("--"));
        // A table's rule is no flag.
        for flag in flags.filter(|flag| !flag.starts_with("---")) {
            assert!(known.contains(&flag), "{name}: {flag}");
        }
    }
}

#[test]
#[ignore = "needs python3"]
fn the_reference_has_every_rule_and_attribute() {
    let script = repository().join("tests/support/rule_reference.py");
    let mut python = std::process::Command::new("python3");
    let expected = python.args([script, repository()]).run().ok().stdout;
    let text = page("docs/rules.md");
    let (introduction, tables) = text.split_at(text.find("\n## ").unwrap());
    if std::env::var_os("UPDATE_MANUAL").is_some() {
        let path = repository().join("docs/rules.md");
        return std::fs::write(path, format!("{introduction}{expected}")).unwrap();
    }
    assert_same_text(tables, &expected, "run this test with UPDATE_MANUAL=1");
}

/// `bazel::examples` runs that README's commands, and `bazel::debugging` those with a debugger.
#[test]
fn the_pages_on_testing_and_shipping_quote_the_example() {
    let [test, gazelle, flag, coverage, debug] = blocks("docs/testing.md");
    let [programs, export, wheels] = blocks("docs/shipping.md");
    let [commands] = blocks("examples/service/README.md");
    for block in [coverage, export, wheels] {
        assert!(commands.contains(block.trim()), "{block}");
    }
    let rules = page("rules/defs.bzl");
    let is_rule = |name: &str| rules.contains(&format!("\n{name} = "));
    for block in [test, programs].map(|block| Document::new("BUILD", block)) {
        let loaded = pinwheel_star::loads(&block).unwrap();
        let mut names = loaded.iter().flat_map(|(_, names)| names);
        assert!(!loaded.is_empty() && names.all(|name| is_rule(name)));
    }
    assert!(is_rule(gazelle.split(' ').nth(3).unwrap()));
    let (flags, text) = (page("rules/config/BUILD.bazel"), flag + &debug);
    for rest in text.split("rules/config:").skip(1) {
        let name = rest.split('=').next().unwrap();
        assert!(flags.contains(&format!("name = {name:?}")), "{name}");
    }
}

#[test]
#[ignore = "needs python3"]
fn the_manifest_and_its_lock() {
    let index = Index::new([
        wheel("ruff 0.14.0").command("ruff"),
        wheel("mkdocs 1.6.1").command("mkdocs"),
        wheel("mkdocs-material 1"),
    ]);

    let (server, sandbox) = (index.server.clone(), Sandbox::new());
    let [tools, with_plugin, token, settings, program] = blocks("docs/manifest.md")
        .map(|block| block.replace("https://example.org", &server.url("")));
    for target in ["x86_64-unknown-linux-gnu", "aarch64-apple-darwin"] {
        let archive = tar_gz(&[("top/bin/hello", script("ls \"$HELLO_HOME\""))]);
        server.serve(&format!("/hello/1.2.0/hello-{target}.tar.gz"), archive);
        for (name, version) in [("hello", "1.2.0"), ("goodbye", "0.3.1")] {
            server.serve(
                &format!("/{name}/{version}/{target}.tar.gz"),
                tool_archive(name, version),
            );
        }
    }
    server.serve("/hello/1.2.0/hello.zip", zip(&[("hello.exe", file(""))]));

    sandbox.write(
        "pinwheel.toml",
        [tools, with_plugin, token, settings].concat(),
    );
    let commands = "pinwheel lock; pinwheel exec hello; pinwheel exec mkdocs build";
    shell(&sandbox, &index, commands).prints("bin\nmkdocs build\n");
    let other = Sandbox::new();
    other.write("pinwheel.star", program);
    shell(&other, &index, "pinwheel lock; pinwheel exec goodbye").prints("0.3.1\n");

    let [lock] = blocks("docs/lock-format.md");
    let read = pinwheel_tools::Lock::parse(&Document::new("example", &lock)).unwrap();
    assert!(read.to_toml().ends_with(&lock), "{}", read.to_toml());
}

#[test]
#[ignore = "needs python3"]
fn adding_and_updating_tools() {
    let ([commands], site) = (blocks("docs/tools.md"), Site::start());
    let release = |repository: &str, name: &str, version: &str| {
        let names = ["linux-amd64", "linux-arm64", "darwin-amd64", "darwin-arm64"];
        let names = names.map(|platform| format!("{name}-{platform}.tar.gz"));
        let asset = |file| (String::as_str(file), tool_archive(name, version));
        site.publish(repository, version, &names.iter().map(asset).collect_vec());
    };
    release("example/ripgrep", "ripgrep", "v14.0.0");
    release("example/hello", "hello", "v1.0.0");
    let registry = "packages:\n- {type: github_release, repo_owner: example, repo_name: ripgrep, \
        asset: 'ripgrep-{{.OS}}-{{.Arch}}.tar.gz', supported_envs: [linux, darwin], \
        files: [{name: ripgrep, src: ripgrep-1/bin/ripgrep}]}";
    site.server.serve("/registry/registry.yaml", registry);
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new([wheel("ruff 1").command("ruff")]),
    );
    let run = |block: &str| {
        let mut command = shell_command(&sandbox, block);
        command
            .env("UV_DEFAULT_INDEX", index.url())
            .env("GITHUB_API_URL", site.server.url("/api"))
            .env("PINWHEEL_TOOL_REGISTRY", site.server.url("/registry"));
        command.run().ok()
    };
    let (today, later) = commands.trim_end().rsplit_once('\n').unwrap();
    run(today).says("v1.0.0\n");
    release("example/hello", "hello", "v1.1.0");
    run(later);
    run("for tool in hello ripgrep ruff; do pinwheel exec $tool; done")
        .prints("v1.1.0\nv14.0.0\nruff\n");
}

#[test]
#[ignore = "needs curl"]
fn running_tools() {
    let [everyday, wrapped] = blocks("docs/commands.md");
    let (sandbox, index) = (Sandbox::new(), Index::new([]));
    let archive = tool_archive("ruff", "pinned");
    let url = index.server.serve("/ruff.tar.gz", archive);
    sandbox.write("pinwheel.toml", format!("tools.ruff.url = {url:?}"));
    shell(&sandbox, &index, &everyday).prints("pinned\npinned\n");
    shell(&sandbox, &index, &wrapped).prints("pinned\n");
}

#[test]
#[ignore = "needs python3"]
fn a_private_index() {
    let [settings, commands] = blocks("docs/configuration.md");
    let (sandbox, private) = (Sandbox::new(), Index::new([wheel("ours 1")]));
    private.server.demand("Basic bWU6c2VjcmV0");
    let settings = settings.replace("https://example.org/simple/", &private.url());
    let project = format!("{PROJECT}dependencies = ['ours']\n{settings}");
    sandbox.write("pyproject.toml", project);
    shell(&sandbox, &Index::new([]), &commands);
    let lock = sandbox.read("uv.lock");
    assert!(lock.contains("ours-1-") && !lock.contains("secret"));
}

#[test]
#[ignore = "needs python3"]
fn requirements_files_become_a_lock_with_the_same_versions() {
    let [commands, _] = blocks("docs/migration.md");
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("a 1"), wheel("a 2")]));
    sandbox
        .write("requirements.in", "a")
        .write("requirements.txt", "a==1");
    shell(&sandbox, &index, &commands);
    shell(&sandbox, &index, "pinwheel sync --locked");
    assert_eq!(sandbox.installed(), "a==1");
}

#[test]
#[ignore = "needs python3"]
fn python_projects() {
    let mut index = Index::new([
        backend(),
        wheel("flask 3"),
        wheel("pytest 8").command("pytest"),
        wheel("wheel 1"),
    ]);
    index.add_sdist("crcmod 1", "[tool.backend]\nimports = ['wheel']");
    let ([commands, builds], sandbox) = (blocks("docs/python.md"), Sandbox::new());
    sandbox.write(
        "pyproject.toml",
        format!("{PROJECT}dependencies = ['crcmod']\n{builds}"),
    );
    shell(&sandbox, &index, &commands).prints("pytest\n");
    assert_eq!(sandbox.installed(), "crcmod==1 flask==3 pytest==8");
}

#[test]
#[ignore = "needs python3"]
fn building_and_publishing() {
    let (index, sandbox) = (Index::new([backend()]), Sandbox::new());
    let [commands, settings] = blocks("docs/publishing.md")
        .map(|block| block.replace("https://example.org", &index.server.url("")));
    index.server.serve("/upload/", "");
    sandbox.write_source(".", "app 1", &settings);
    let commands = format!("export UV_PUBLISH_TOKEN=secret\n{commands}");
    shell(&sandbox, &index, &commands).says("Would upload app-1.tar.gz");
    let paths = index.server.take_paths();
    assert_eq!(paths.iter().filter(|path| *path == "/upload/").count(), 2);
}

/// `buck2::real_buck2_two_pythons` runs the commands and the rules that these blocks show.
#[test]
fn buck2_blocks_load_what_is_generated() {
    let [commands, toolchain, programs] = blocks("docs/buck2.md");
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new([wheel("ruff 1").command("ruff")]),
    );
    sandbox
        .write(".buckconfig", "")
        .write("pinwheel.toml", "tools.ruff.python = 'ruff'");
    shell(
        &sandbox,
        &index,
        &commands
            .lines()
            .filter(|line| line.starts_with("pinwheel"))
            .join("\n"),
    );
    assert!(
        sandbox
            .read("third-party/tools/BUCK")
            .contains("name = \"ruff\"")
    );
    for block in [toolchain, programs].map(|block| Document::new("BUCK", block)) {
        assert!(
            !pinwheel_star::evaluate_build_file(&block)
                .unwrap()
                .is_empty()
        );
        for (label, symbols) in pinwheel_star::loads(&block).unwrap() {
            let file = sandbox.read(&label[2..].replace(':', "/"));
            assert!(
                symbols
                    .iter()
                    .all(|symbol| file.contains(&format!("\n{symbol} = ")))
            );
        }
    }
}

#[test]
#[ignore = "needs Bazel"]
fn the_readme_and_the_pages_on_bazel() {
    let exchanged = |block: String| {
        let block = block.replace("PATH/TO/THIS/CLONE", repository().to_str().unwrap());
        block.replace("\"3.11\"", &format!("{:?}", bazel_python()))
    };
    // The first block of the README is `examples/quickstart/run`, and these tests.
    let [_, commands, module, build] = blocks("README.md").map(exchanged);
    // `bazel::native` runs those of docs/source-builds.md.
    // `bazel::members` runs the two in the middle: a version from git, and the queries.
    let [same_module, targets, _, _, overrides, generated] = blocks("docs/bazel.md");
    assert_eq!(exchanged(same_module), module);
    // This page has no `app`.
    let overrides = overrides
        .lines()
        .filter(|line| !line.contains("build_paths"))
        .join("\n");
    let [_, migrated] = blocks("docs/migration.md").map(exchanged);
    let [cache_flags, as_actions, toolchain] = blocks("docs/remote-caching.md");

    let index = Index::new([
        wheel("ruff 1").command("ruff"),
        wheel("numpy 2"),
        wheel("requests 2"),
        wheel("pysocks 1"),
    ]);
    let bazel = Bazel::empty();
    bazel.write(
        "pyproject.toml",
        format!("{PROJECT}dependencies = ['numpy', 'requests', 'pysocks']"),
    );
    shell(&bazel, &index, &commands).says("ruff --version");
    bazel
        .write("MODULE.bazel", &module)
        .write("BUILD.bazel", &build)
        .write("test.py", "import numpy");
    bazel
        .bazel("run @tools//ruff -- check .")
        .prints("ruff check .\n");
    bazel.bazel("test //:test").ok();

    // The port makes the lint an action that no earlier run has left in the output base.
    let cache = Server::start();
    let app = format!("import numpy\nprint(numpy.VERSION)  # {}", cache.port);
    bazel
        .write("use/BUILD.bazel", targets)
        .write("use/app.py", app);
    bazel.bazel("run //use:app").prints("2\n");
    let cache_flags = cache_flags.replace("https://example.org", &cache.url(""));
    bazel.write(".bazelrc", cache_flags);
    let lint = bazel.outputs(bazel.bazel("build //use:lint"));
    let lint = std::fs::read_to_string(&lint[0]).unwrap();
    assert_eq!(lint, "ruff check --no-cache use/app.py\n");
    let asked = cache.take_paths();
    assert!(asked.iter().any(|path| path.starts_with("/cache/ac/")));
    bazel.write(".bazelrc", "");

    let library = |name: &str, imports: &str| {
        format!(
            "load('@rules_python//python:defs.bzl', 'py_library')\npy_library(name = '{name}', \
             srcs = ['{name}.py'], imports = [{imports}], \
                 visibility = ['//visibility:public'])"
        )
    };
    bazel
        .write("lib/BUILD.bazel", library("certificates", ""))
        .write("lib/certificates.py", "");
    bazel.write("third_party/numpy/BUILD.bazel", library("numpy", "'.'"));
    bazel.write("third_party/numpy/numpy.py", "VERSION = 'ours'");
    bazel.write("patches/BUILD.bazel", "exports_files(['requests.patch'])");
    bazel.write(
        "patches/requests.patch",
        "--- /dev/null\n+++ b/requests/new.py\n@@ -0,0 +1 @@\n+import pysocks\n",
    );
    let stock = "bazel_dep(name = 'rules_python', version = '1.3.0')\n";
    bazel.write("MODULE.bazel", [stock, &module, &overrides].concat());
    let code = "import lib.certificates, numpy, requests.new\nprint(numpy.VERSION)";
    bazel
        .run_python(code, "@pypi//numpy @pypi//requests", "")
        .prints("ours\n");

    let (head, _) = module.split_once("pinwheel = ").unwrap();
    bazel.write("MODULE.bazel", [head, &migrated].concat());
    bazel
        .run_python(LIST, "@pypi//numpy:pkg", "")
        .prints("numpy==2\n");

    let (head, _) = module.split_once("pinwheel.tools").unwrap();
    bazel
        .pinwheel(&format!(
            "generate bazel --python-version {}",
            bazel_python()
        ))
        .ok();
    bazel
        .write("MODULE.bazel", [head, &generated].concat())
        .bazel("test //:test")
        .ok();

    let rest = "use_repo(pinwheel, 'pypi')\nbazel_dep(name = 'platforms', version = '0.0.10')\n\
        register_toolchains('//engine:linux')";
    bazel.write("MODULE.bazel", [head, &as_actions, rest].concat());
    bazel
        .write("engine/BUILD.bazel", toolchain)
        .write("engine/pinwheel-linux-x86_64", "");
    let query = "aquery mnemonic(PinwheelDownload,deps(@pypi//numpy))";
    bazel.bazel(query).ok().says("engine/pinwheel-linux-x86_64");
}

/// `buck2::real_buck2_two_pythons::interpreters` runs the last block.
#[test]
#[ignore = "needs two Pythons"]
fn the_page_on_interpreters_with_two_pythons() {
    let [manifest, commands, module, _] = blocks("docs/interpreters.md");
    let registration = module.lines().last().unwrap().replace('"', "'");
    assert!(page("tests/bazel/interpreters.rs").contains(&registration));
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    let version = site.add_real("20250401", 12);
    sandbox.write("pinwheel.toml", manifest);
    let run = |line: &str| {
        site.pinwheel(
            &sandbox,
            line.split('#')
                .next()
                .unwrap()
                .trim_start_matches("pinwheel"),
        )
    };
    let output: String = commands.lines().map(|line| run(line).ok().stdout).collect();
    assert_eq!(output, format!("Python {version}\n"));
}
