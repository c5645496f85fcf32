//! Files as people save them, and machines that are in a bad way.

use std::os::unix::fs::PermissionsExt;

use pinwheel_base::Document;
use pinwheel_project::Lock;

use super::corpus;
use crate::support::*;

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{FEFF}{}", text.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect()
}

#[test]
#[ignore = "needs python3"]
fn every_file_means_the_same_however_it_was_saved() {
    let (plain, index) = (
        Sandbox::new(),
        Index::new([wheel("a 1"), wheel("a 2"), wheel("b 1")]),
    );
    index.project(&plain, "dependencies = ['a']");
    let settings = format!("index-url = '{}'\nresolution = 'lowest'\n", index.url());
    plain
        .write("uv.toml", settings)
        .write(".python-version", "3\n")
        .write("vars.env", "WORD=café\n");
    let url = index
        .server
        .serve("/greet.tar.gz", tool_archive("greet", "pinned"));
    plain
        .write(
            "pinwheel.toml",
            format!("[tools.greet]\nurl = '{url}'\nplatforms = ['{}']\n", host()),
        )
        .pinwheel("lock")
        .ok();
    let digest = sha256(&wheel("b 1").bytes());
    plain.write("list.txt", format!("b==1 \\\n    --hash=sha256:{digest}\n"));
    let shouted = |text: &str| text.replace(&digest, &digest.to_uppercase()).into_bytes();
    type Way<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let ways: [Way<'_>; 5] = [
        &|text| format!("\u{FEFF}{text}").into(),
        &|text| text.replace('\n', "\r\n").into(),
        &|text| text.replace('\n', " \t\n").into(),
        &utf16,
        &shouted,
    ];
    for save in ways {
        let sandbox = Sandbox::new();
        files_in(&plain.root)
            .iter()
            .for_each(|name| _ = sandbox.write(name, save(&plain.read(name))));
        sandbox.pinwheel("lock --check").ok();
        sandbox
            .engine("run --env-file vars.env sh -c")
            .arg("echo \"$WORD.\"; greet")
            .run()
            .ok()
            .says("café.\npinned");
        sandbox
            .pinwheel("pip install -r list.txt --require-hashes")
            .ok();
        assert_eq!(sandbox.installed(), "a==1 b==1");
        sandbox.pinwheel("add b --no-sync").ok();
        let start = |name: &str| std::fs::read(sandbox.path(name)).unwrap()[..4].to_vec();
        assert_eq!(
            [start("pyproject.toml"), start("uv.lock")],
            [&save("[pro")[..4], &save("vers")[..4]]
        );
    }
}

#[test]
fn conflict_markers_and_mistyped_keys_are_pointed_out() {
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("a 1")]));
    index.project(
        &sandbox,
        "dependancies = ['a']\n[tool.uv]\nexclude_newer = '2030-01-01'\nsomething-new = true",
    );
    sandbox
        .pinwheel("lock")
        .ok()
        .says("pyproject.toml:5")
        .says("`dependencies`")
        .says("`exclude-newer`")
        .says("`something-new` is ignored");
    sandbox
        .write(
            "uv.toml",
            format!("index-url = '{}'\nresolutoin = 'lowest'", index.url()),
        )
        .pinwheel("lock")
        .ok()
        .says("`resolution`");
    sandbox.write("list.txt", "a\n");
    for (name, command) in [
        ("uv.lock", "lock"),
        ("pyproject.toml", "add a"),
        ("uv.toml", "lock"),
        ("list.txt", "pip compile list.txt"),
    ] {
        let original = sandbox.read(name);
        let torn = format!("\n<<<<<<< ours\n{original}\n=======\n{original}\n>>>>>>> theirs\n");
        sandbox
            .write(name, &torn)
            .pinwheel(command)
            .exits(2)
            .says(&format!("{name}:2"))
            .says("conflict");
        assert_eq!(sandbox.read(name), torn);
        sandbox.write(name, original);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_locks_survive_being_written_and_read() {
    let (_sandbox, folders) = corpus::projects();
    let mut identical = 0;
    for path in folders.iter().map(|folder| folder.join("uv.lock")) {
        let (lock, text) = (
            Lock::read(&path).unwrap(),
            std::fs::read_to_string(&path).unwrap(),
        );
        let again = Lock::parse(&Document::new("again", lock.to_toml())).unwrap();
        assert!(again.to_toml() == lock.to_toml(), "{}", path.display());
        let files = |lock: &Lock| {
            lock.packages
                .iter()
                .map(|package| {
                    (
                        package.id.clone(),
                        package.artifacts().cloned().collect::<Vec<_>>(),
                    )
                })
                .collect::<Vec<_>>()
        };
        assert_eq!(files(&again), files(&lock));
        // A space after each bracket keeps the lists from the reader's fast way.
        let slowly = Lock::parse(&Document::new("slowly", text.replace("[\n", "[ \n"))).unwrap();
        assert_eq!(files(&slowly), files(&lock));
        identical += usize::from(lock.to_toml() == text);
    }
    assert!(identical > 10, "only {identical} came back byte for byte");
}

/// Runs the engine where no file may grow past `blocks` of 512 bytes.
fn with_little_room(sandbox: &Sandbox, blocks: u32, arguments: &str) -> Outcome {
    sandbox
        .command("sh")
        .args([
            "-c",
            &format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {arguments}"),
            ENGINE,
        ])
        .run()
}

#[test]
#[ignore = "needs python3"]
fn a_full_disk_loses_nothing() {
    let big = |spec| wheel(spec).with("big/data", Member::File(vec![7; 100_000], 0o644));
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new([big("big 1"), big("big 2"), wheel("a 1"), wheel("b 1")]),
    );
    index.project(&sandbox, "dependencies = ['big==1']");
    sandbox.pinwheel("sync").ok();
    let before = [sandbox.read("pyproject.toml"), sandbox.read("uv.lock")];
    with_little_room(&sandbox, 1, "add a b --no-sync")
        .exits(2)
        .says("uv.lock");
    with_little_room(&sandbox, 64, "add big==2")
        .exits(2)
        .says("cannot get `big 2`");
    assert_eq!(
        [sandbox.read("pyproject.toml"), sandbox.read("uv.lock")],
        before
    );
    assert_eq!(sandbox.installed(), "big==1");
    sandbox.pinwheel("add big==2").ok();
    assert_eq!(sandbox.installed(), "big==2");
}

#[test]
#[ignore = "needs python3"]
fn a_damaged_or_vanishing_or_unwritable_cache_is_survived() {
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new([wheel("a 1").requires("b"), wheel("b 1")]),
    );
    index.project(&sandbox, "dependencies = ['a']");
    sandbox.pinwheel("sync --link-mode copy").ok();
    for path in sandbox
        .cached()
        .iter()
        .map(|path| sandbox.cache().join(path))
    {
        let bytes = std::fs::read(&path).unwrap();
        std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o644)).unwrap();
        std::fs::write(path, &bytes[..bytes.len() / 2]).unwrap();
    }
    for round in 0..8 {
        let cleaner = (round > 0).then(|| sandbox.engine("-q cache clean").spawn().unwrap());
        sandbox.pinwheel("sync --upgrade --reinstall").ok();
        assert!(cleaner.is_none_or(|mut cleaner| cleaner.wait().unwrap().success()));
        sandbox
            .python("import a, b; print(a.VERSION, b.VERSION)")
            .prints("1 1\n");
    }
    // Permissions do not stop root, but a file in the folder's place stops anyone.
    sandbox
        .write("file", "")
        .pinwheel("sync --reinstall --cache-dir file/cache")
        .exits(2)
        .says("set PINWHEEL_CACHE_DIR");
    sandbox
        .pinwheel("lock --upgrade --cache-dir file/cache")
        .ok();
    assert_eq!(sandbox.installed(), "a==1 b==1");
}

#[test]
#[ignore = "needs python3"]
fn a_planted_password_turns_up_nowhere() {
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([backend(), wheel("a 1").command("a")]),
    );
    index.add_sdist("old 1", "");
    index.server.demand("Basic bWU6aHVudGVyMg==");
    let secret = |url: String| url.replace("://", "://me:hunter2@");
    let direct = secret(
        index
            .server
            .serve("/far-1-py3-none-any.whl", wheel("far 1").bytes()),
    );
    let project = format!(
        "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n\
             dependencies = ['a', 'old', 'far @ {direct}']"
    );
    sandbox.write("pyproject.toml", project).write(
        "pinwheel.toml",
        "[python]\nversions = ['3.11']\n[tools.a]\npython = 'a'",
    );
    for command in [
        "lock",
        "sync",
        "export -o out.txt",
        "export -o pylock.toml",
        "workspace metadata --build-nodes",
        "pip compile pyproject.toml --emit-index-url -o pip.txt",
        &format!("tool install a --default-index {}", secret(index.url())),
        "add absent",
        "tool run absent",
    ] {
        let outcome = sandbox
            .engine(command)
            .env("UV_DEFAULT_INDEX", secret(index.url()))
            .run()
            .omits("hunter2");
        assert_eq!(
            outcome.code,
            Some(command.ends_with("absent").into()),
            "{command}: {}",
            outcome.stderr
        );
    }
    for system in ["bazel", "buck2"] {
        sandbox
            .pinwheel(&format!("generate {system}"))
            .ok()
            .omits("hunter2");
    }
    let top = sandbox.root.parent().unwrap();
    let holds = |path: &String| {
        std::fs::read(top.join(path)).is_ok_and(|bytes| {
            [&b"hunter2"[..], b"aHVudGVyMg"]
                .iter()
                .any(|word| bytes.windows(word.len()).any(|window| window == *word))
        })
    };
    let leaks: Vec<_> = files_in(top)
        .into_iter()
        .filter(|path| !top.join(path).is_symlink())
        .filter(holds)
        .collect();
    assert_eq!(leaks, ["my projéct/pyproject.toml"]);
}

#[test]
fn input_past_a_limit_is_refused_within_a_memory_cap() {
    let (sandbox, index) = (Sandbox::new(), Index::new([]));
    let lock = || {
        let capped = "ulimit -d 1000000; exec \"$0\" lock";
        sandbox
            .command("sh")
            .args(["-c", capped, ENGINE])
            .run()
            .exits(2)
            .says("limit")
    };
    // Gzip members may follow one another, so this page inflates to 4 GiB.
    let page = compress("gz", &vec![b' '; 1 << 20]).repeat(4096);
    index.server.script(
        "/simple/a/",
        vec![Response::ok(page).header("content-encoding", "gzip")],
    );
    index.project(&sandbox, "dependencies = ['a']");
    lock().says("256 MiB");
    let marker = format!(
        "{}os_name == \"nt\"{}",
        "(".repeat(100_000),
        ")".repeat(100_000)
    );
    index.project(&sandbox, &format!("dependencies = ['a ; {marker}']"));
    lock().says("32 parentheses");
    std::fs::File::create(sandbox.path("pyproject.toml"))
        .unwrap()
        .set_len(4 << 30)
        .unwrap();
    lock().says("64 MiB");
}
