//! Every parser, fed damaged copies of a good sample. It may refuse them, but must not panic.
//!
//! The damage is seeded. `PINWHEEL_FUZZ_SECONDS` has each test go on for that long.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::{Duration, Instant};

use fastrand::Rng;
use pinwheel_base::{Document, Result};
use pinwheel_project::graph::Graph;
use pinwheel_project::metadata::Metadata;
use pinwheel_project::pyproject::Pyproject;
use pinwheel_project::requirements_file::RequirementsFile;
use pinwheel_project::{Lock, Workspace, marker};
use pinwheel_resolve::Session;
use pinwheel_store::Cache;
use pinwheel_tools::{Manifest, import};
use pinwheel_unpack::{Extraction, Format, MemberPath};

use crate::support::*;

/// For each sample.
const CASES: usize = 2000;
const ROOT: &str = "/absent";

fn mutate(rng: &mut Rng, text: &str) -> String {
    let pieces =
        "é|İ|\"|'|[|]|{|}|(|)|\n|\\|#|@|;|:|,|-|=|<|!| |..|/|%|0|99999999999999999999|*|extra|\0|";
    let pieces: Vec<_> = pieces.split('|').collect();
    let mut letters: Vec<char> = text.chars().collect();
    for _ in 0..rng.usize(1..4) {
        let [start, from] = [(); 2].map(|()| rng.usize(..=letters.len()));
        let end = (start + rng.usize(..4).pow(2)).min(letters.len());
        let piece: Vec<_> = if rng.bool() {
            rng.choice(&pieces).unwrap().chars().collect()
        } else {
            letters[from..]
                .iter()
                .take(rng.usize(..30))
                .copied()
                .collect()
        };
        letters.splice(start..end, piece);
    }
    letters.into_iter().collect()
}

/// A copy that is accepted may be damaged further, so that the cases drift from the samples.
fn fuzz<T>(samples: &[&str], read: impl Fn(&str) -> Result<T>) {
    samples.iter().for_each(|sample| _ = read(sample).unwrap());
    let seconds = std::env::var("PINWHEEL_FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let (end, mut rng) = (
        Instant::now() + Duration::from_secs(seconds),
        Rng::with_seed(0),
    );
    let (mut pool, mut cases) = (Vec::from_iter(samples.iter().map(ToString::to_string)), 0);
    let mut refused = 0;
    while cases < CASES * samples.len() || Instant::now() < end {
        let source = rng.usize(
            ..if cases % 4 == 0 {
                samples.len()
            } else {
                pool.len()
            },
        );
        let text = mutate(&mut rng, &pool[source]);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            read(&text).map_err(|error| error.to_string())
        }));
        if outcome
            .unwrap_or_else(|_| panic!("case {cases} fails: {text:?}"))
            .is_err()
        {
            refused += 1;
        } else if text.len() < 8000 {
            pool.push(text);
            if pool.len() > 500 {
                pool.swap_remove(rng.usize(samples.len()..pool.len()));
            }
        }
        cases += 1;
    }
    println!("{cases} cases");
    assert!(
        pool.len() > samples.len(),
        "no case got past the first check"
    );
    assert!(refused > 0, "no damage was noticed");
}

fn document(name: &str, text: &str) -> Document {
    Document::new(Path::new(ROOT).join(name), text)
}

fn with_conflicts() -> Sandbox {
    let index = Index::new([wheel("a 1").extra("x", "b"), wheel("b 1"), wheel("b 2")]);
    let rest = "dependencies = ['a[x]>=1 ; os_name == \"nt\" or platform_release >= \"20\"']\n\
        optional-dependencies = { p = ['b==1'], q = ['b==2'] }\n\
        [dependency-groups]\ndev = ['b', { include-group = 'more' }]\nmore = []\n\
        [tool.uv]\nconflicts = [[{ extra = 'p' }, { extra = 'q' }]]";
    let sandbox = Sandbox::new();
    index.project(&sandbox, rest);
    sandbox.pinwheel("lock").ok();
    // The port would make each run's cases different.
    for name in ["pyproject.toml", "uv.lock"] {
        sandbox.replace(name, &index.server.url(""), "https://example.org");
    }
    sandbox
}

#[test]
fn uv_locks() {
    fuzz(&[&with_conflicts().read("uv.lock")], |text| {
        let lock = Lock::parse(&document("uv.lock", text))?;
        let again = Lock::parse(&document("again", &lock.to_toml())).unwrap();
        assert_eq!(again.packages.len(), lock.packages.len());
        let graph = Graph::new(&lock);
        Metadata::new(&graph, ROOT.as_ref(), |_| None).to_json();
        graph.lines(&Vec::from_iter(lock.members()), &[])
    });
}

#[test]
fn projects() {
    let sources = "[tool.uv.sources]\nb = [{ git = 'https://example.org/b', tag = 'v1', \
        marker = 'os_name == \"nt\"' }, { path = '../b', extra = 'p' }]";
    fuzz(
        &[&(with_conflicts().read("pyproject.toml") + sources)],
        |text| {
            let workspace = Workspace::alone(Pyproject::parse(document("pyproject.toml", text))?)?;
            workspace
                .inputs()
                .and_then(|_| workspace.declared(&workspace.pyproject, ROOT.as_ref()))
        },
    );
}

#[test]
fn markers() {
    let samples = [
        "(sys_platform == 'darwin' and platform_release >= '20.1') or python_version in '3.9 3.10'",
        "'arm' in platform_machine and extra != 'a' or '3.11' <= python_full_version",
        "os_name != 'nt' and (platform_system == 'Linux' or platform_release ~= '5.4')",
    ];
    fuzz(&samples, |text| marker::parse(text).map(marker::print));
}

#[test]
fn requirements_and_metadata() {
    let list = format!(
        "-i https://example.org/simple\n-e ./a[x] ; os_name == 'nt'\n\
         b @ git+https://example.org/b@v1#subdirectory=c\n\
         c==1 \\\n --hash=sha256:{}  # why\n--no-binary :all:\n",
        "0".repeat(64)
    );
    let metadata = wheel("a 1")
        .extra("x", "b (>=1.0,<2.*)")
        .field("Requires-Python", ">=3.6.*");
    fuzz(&[&list, &metadata.metadata], |text| {
        let as_list = RequirementsFile::parse(&document("list", text), ROOT.as_ref());
        as_list
            .map(drop)
            .or_else(|_| pinwheel_solver::Metadata::parse(text, ROOT.as_ref()).map(drop))
    });
}

#[test]
fn manifests_and_their_locks() {
    let released = |name| std::fs::read_to_string(repository().join("tests/formats/1").join(name));
    let program = "for n in ['a', 'b']:\n  tool(n, version = '1', env = {'A': '{dir}'}, url = \
         'https://example.org/{name}/{os}%s' % n)\n\
         python(versions = ['3.12'], glibc = '2.28')";
    fuzz(
        &[
            &released("pinwheel.toml").unwrap(),
            &released("pinwheel.lock").unwrap(),
            program,
        ],
        |text| {
            let manifest = |name| Manifest::parse(&document(name, text)).map(drop);
            let lock = pinwheel_tools::Lock::parse(&document("pinwheel.lock", text));
            lock.map(|lock| drop(lock.to_toml()))
                .or_else(|_| manifest("a.toml"))
                .or_else(|_| manifest("a.star"))
        },
    );
}

#[test]
fn other_programs_pins() {
    let dotslash = crate::tools::dotslash_file("https://example.org/a", b"");
    let multitool = r#"{"a": {"binaries": [{"kind": "archive", "url": "https://example.org/a",
        "file": "a/b", "sha256": "00", "os": "linux", "cpu": "x86_64"}]}}"#;
    let wrapper = "export TOOL_NAME=\"a\"\nTOOL_VERSION=1\n\
         B=\"https://example.org/${TOOL_VERSION}\"\nTOOL_CHECKSUM_LINUX_X64='00'\n\
         set \"TOOL_URL_LINUX_X64=%B%/a.tgz\"\n";
    let aqua =
        "registries: [{type: standard}]\npackages:\n- name: a/b@v1\n- {name: c/d, version: 2}";
    let mise = "[tools]\na = ['1', '2']\n'ubi:a/b' = { version = '1', exe = 'c' }\n'pipx:d' = '1'";
    for (name, samples) in [
        ("old", &[&dotslash, multitool, wrapper][..]),
        ("aqua.yaml", &[aqua]),
        ("mise.toml", &[mise]),
    ] {
        fuzz(samples, |text| {
            import::read(&document(name, text)).map(drop)
        });
    }
}

#[test]
fn index_pages() {
    let html = r#"<base href="/f/"><meta name="pypi:repository-version" content="1.1">
        <a href="a-1%2Bx.zip#sha256=ab" data-requires-python="&gt;=3.9" data-yanked>a</a>
        <a href="a-2-1-cp39-abi3-win32.whl" data-size="3" data-core-metadata="true">a</a>"#;
    let json = r#"{"meta": {"api-version": "1.1"}, "files": [{"filename": "a-1-py3-none-any.whl",
        "url": "../a", "hashes": {"md5": "0"}, "size": 3, "yanked": "why",
        "upload-time": "2024-01-01T00:00:00Z"}]}"#;
    let (sandbox, server, turn) = (Sandbox::new(), Server::start(), std::cell::Cell::new(0));
    let page = std::sync::Arc::new(std::sync::Mutex::new(String::new()));
    let served = page.clone();
    server.handle("/a/", move |_| {
        let text = served.lock().unwrap().clone();
        let kind = if text.starts_with('{') {
            "application/json"
        } else {
            "text/html"
        };
        Response::ok(text)
            .header("content-type", kind)
            .header("cache-control", "no-store")
    });
    let cache = Cache::at(&sandbox.cache()).unwrap();
    let session = Session::new(Default::default(), cache, &sandbox.root).unwrap();
    fuzz(&[html, json], |text| {
        text.clone_into(&mut page.lock().unwrap());
        server.take_requests();
        // A session asks each index only once.
        let index = server
            .url(&format!("/?{}", turn.replace(turn.get() + 1)))
            .parse()
            .unwrap();
        let page = session
            .indexes()
            .page(&index, &"a".parse().unwrap())?
            .unwrap();
        page.versions()
            .for_each(|version| assert!(!page.files(version).unwrap().is_empty()));
        Ok(())
    });
}

/// Unpacks `archive` three folders down, and demands that nothing lands or leads outside.
fn unpack_inside(archive: Vec<u8>, format: Format) -> Result<()> {
    let sandbox = Sandbox::new();
    let (root, strip) = (
        sandbox.write("archive", archive).path("1/2/3"),
        MemberPath::default(),
    );
    let extraction = Extraction {
        format,
        strip: &strip,
        executables: &[],
        scheme: Default::default(),
    };
    let outcome = pinwheel_unpack::extract(&sandbox.path("archive"), &extraction, &root);
    for name in files_in(&sandbox.root)
        .iter()
        .filter(|name| *name != "archive")
    {
        // A link may lead to nothing, and `realpath` can still say where that would be.
        let would_be = |_| {
            let mut command = std::process::Command::new("realpath");
            command
                .arg("-mz")
                .arg(sandbox.path(name))
                .run()
                .ok()
                .stdout
                .trim_end_matches('\0')
                .into()
        };
        assert!(
            sandbox
                .path(name)
                .canonicalize()
                .unwrap_or_else(would_be)
                .starts_with(&root),
            "{name}"
        );
    }
    outcome
}

#[test]
fn archives() {
    // A member on each line: a folder, a file, a symbolic link and its target, or a hard link.
    let sample = "a/\na/b/c\na/up>..\na/d>b/c\ne=a/b/c\nf>a/up/a/b\n./g";
    fuzz(&[sample], |text| {
        let lasting = |target: &str| &*target.to_owned().leak();
        let members = text.lines().filter(|line| line.len() < 100).map(|line| {
            match (line.split_once('>'), line.split_once('=')) {
                (Some((name, target)), _) => (name, Member::Symlink(lasting(target))),
                (_, Some((name, target))) => (name, Member::HardLink(lasting(target))),
                _ if line.ends_with('/') => (line, Member::Folder),
                _ => (line, file("x")),
            }
        });
        unpack_inside(tar(&Vec::from_iter(members)), "tar".parse()?)
    });
}

#[test]
fn wheels() {
    // Members, each as its name and then its content.
    let sample = "a-1.dist-info/WHEEL\nWheel-Version: 1.0\n\n\
        a-1.dist-info/METADATA\nName: a\n\n\
        a-1.dist-info/RECORD\na/b.so,sha256=0,1\n\n\
        a-1.dist-info/entry_points.txt\n[console_scripts]\nc = a.b:main [x]\n\n\
        a-1.data/scripts/d\n#!python\n# coding: utf-8\n\n\
        a-1.data/data/lib/python3.9/e\nx\n\n\
        a/b.so\n\x7fELF";
    fuzz(&[sample], |text| {
        let members = text
            .split("\n\n")
            .filter_map(|member| member.split_once('\n'));
        let members = itertools::Itertools::unique_by(members, |(name, _)| *name);
        let members: Vec<_> = members
            .map(|(name, content)| (name, file(content)))
            .collect();
        unpack_inside(zip(&members), Format::Wheel)
    });
}
