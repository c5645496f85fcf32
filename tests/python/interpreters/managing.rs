//! The `python` commands.

use super::*;

#[test]
fn interpreters_are_installed_upgraded_listed_and_removed() {
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    site.add_dummies("20250401", "3.9.21 3.12.3 3.13.1 3.13.1t");
    let (run, bin) = (
        |arguments: &str| site.pinwheel(&sandbox, arguments),
        sandbox.home().join(".local/bin"),
    );
    let says = |name: &str| {
        sandbox
            .command(bin.join(name))
            .run()
            .ok()
            .stdout
            .split(' ')
            .nth(1)
            .unwrap()
            .to_owned()
    };
    run("python dir").prints(&format!("{}\n", managed_folder(&sandbox).display()));
    run("python dir --bin").prints(&format!("{}\n", bin.display()));

    run("python install").ok();
    run("python install 3.12 --default")
        .ok()
        .says("is not on PATH");
    run("python install 3.13t --no-bin").ok();
    assert_eq!(
        installed(&sandbox),
        [
            "cpython-3.12.3",
            "cpython-3.13.1",
            "cpython-3.13.1+freethreaded"
        ]
    );
    assert_eq!(
        files_in(&bin),
        ["python", "python3", "python3.12", "python3.13"]
    );
    assert_eq!(site.take_downloads().len(), 3);

    site.add_dummies("20250501", "3.12.4 3.13.1");
    run("python install 3.12").ok().says("already installed");
    assert!(site.server.take_paths().is_empty());
    run("python install --reinstall 3.13.1").ok();
    assert!(
        site.take_downloads()[0].contains("20250401"),
        "it takes the same build"
    );
    run("python install --upgrade 3.12").ok();
    assert_eq!([says("python3.12"), says("python3")], ["3.12.4"; 2]);
    run("python install --reinstall 3.12.3").ok();
    assert_eq!(
        (site.take_downloads().len(), says("python3.12")),
        (2, "3.12.4".into())
    );

    // Another program's file stays, unless it is forced out.
    std::fs::write(bin.join("python3.9"), "mine").unwrap();
    run("python install 3.9").ok().says("`--force` replaces it");
    assert_eq!(std::fs::read(bin.join("python3.9")).unwrap(), b"mine");
    run("python install 3.9 --force").ok();
    assert_eq!(says("python3.9"), "3.9.21");

    let keys = |flags: &str| {
        let rows = run(&format!(
            "python list --only-downloads --output-format json {flags}"
        ))
        .ok()
        .json();
        let key = |row: &serde_json::Value| {
            row["key"]
                .as_str()
                .unwrap()
                .replace(&format!("-{}", triple()), "")
        };
        rows.as_array().unwrap().iter().map(key).collect::<Vec<_>>()
    };
    assert_eq!(keys(""), ["cpython-3.13.1", "cpython-3.12.4"]);
    assert_eq!(
        keys("3.12 --all-versions"),
        ["cpython-3.12.4", "cpython-3.12.3"]
    );
    assert_eq!(keys("3.9 --all-platforms").len(), 8);
    run("python install 3.11")
        .exits(2)
        .says("no download of Python ==3.11.*")
        .says("3.13.1, 3.12.4, 3.9.21");
    for wrong in ["", "./here", "3.12+debug"] {
        for command in ["python install 3.12.3", "python uninstall 3.12.3"] {
            site.command(&sandbox, command)
                .arg(wrong)
                .run()
                .exits(2)
                .says("is not a version of Python");
        }
    }
    run("python install 3.12rc1").exits(2);
    assert_eq!(installed(&sandbox).len(), 5);

    run("python uninstall 3.12").ok();
    run(&format!("python uninstall cpython-3.9.21-{}", triple())).ok();
    assert_eq!(files_in(&bin), ["python3.13"]);
    run("python uninstall 3.8")
        .ok()
        .says("there are cpython-3.13.1");
    run("python uninstall --all").ok();
    assert_eq!(files_in(&managed_folder(&sandbox)), [".gitignore", ".lock"]);
}

#[test]
fn the_settings_say_when_to_download_and_where_to() {
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    site.add_dummies("20250401", "3.12.3");
    let with = |name: &str, value: &str, arguments: &str| {
        site.command(&sandbox, arguments).env(name, value).run()
    };
    with("UV_PYTHON_DOWNLOADS", "never", "python install")
        .exits(2)
        .says("turned off");
    with("UV_PYTHON_DOWNLOADS", "manual", "venv")
        .exits(2)
        .says("run `pinwheel python install`");
    with("UV_PYTHON_DOWNLOADS", "sometimes", "venv")
        .exits(2)
        .says("UV_PYTHON_DOWNLOADS has a wrong value");
    with("UV_PYTHON_PREFERENCE", "only-system", "venv")
        .exits(2)
        .says("no Python on PATH");
    with("UV_PYTHON_INSTALL_MIRROR", "not a url", "python install")
        .exits(2)
        .says("is not a URL");
    for command in [
        "venv --no-python-downloads",
        "venv --offline",
        "python find",
        "pip install six",
        "pip list",
    ] {
        site.pinwheel(&sandbox, command)
            .exits(2)
            .says("no Python on PATH");
    }
    assert!(site.take_downloads().is_empty());

    sandbox.write(
        "uv.toml",
        format!(
            "python-downloads = 'manual'\npython-install-mirror = '{}'\n",
            site.server.url("/files/mirror/")
        ),
    );
    site.pinwheel(&sandbox, "venv").exits(2).says("`manual`");
    with("UV_PYTHON_INSTALL_DIR", "elsewhere", "python install").ok();
    assert!(
        sandbox
            .path(&format!("elsewhere/cpython-3.12.3-{}/BUILD", triple()))
            .exists()
    );
    assert!(
        site.server
            .take_paths()
            .iter()
            .any(|path| path.starts_with("/files/mirror/20250401/cpython"))
    );
}

#[test]
fn pypy_comes_from_uvs_list_and_its_own_mirror() {
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    site.add_dummies("20250401", "3.11.9");
    let archive = tar_gz(&[("pypy3.11-v7/bin/pypy3.11", script("echo pypy"))]);
    let mut list = site.list();
    for entry in list.as_object_mut().unwrap().values_mut() {
        entry["name"] = "pypy".into();
        entry["url"] = "https://downloads.invalid/pypy/pypy3.11-v7.tar.gz".into();
        entry["sha256"] = sha256(&archive).into();
    }
    site.server.serve(
        "/repos/astral-sh/uv/contents/crates/uv-python-managed/download-metadata.json",
        list.to_string(),
    );
    site.server
        .serve("/pypy-mirror/pypy3.11-v7.tar.gz", archive);
    let mut command = site.command(&sandbox, "python install pypy@3.11");
    command
        .env("UV_PYPY_INSTALL_MIRROR", site.server.url("/pypy-mirror"))
        .run()
        .ok();
    assert_eq!(installed(&sandbox), ["pypy-3.11.9"]);
    sandbox
        .command(sandbox.home().join(".local/bin/pypy3.11"))
        .run()
        .prints("pypy\n");
}

#[test]
#[ignore = "needs two Pythons"]
fn a_version_file_is_kept_and_followed_with_two_pythons() {
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    let [older, newer] = [11, 12].map(|minor| site.add_real("20250401", minor));
    let run = |arguments: &str| site.pinwheel(&sandbox, arguments);
    run("python pin")
        .exits(2)
        .says("there is no .python-version");
    run("python pin 3.11").ok().says("not installed yet");
    run("python pin").prints("3.11\n");
    run("python find")
        .exits(2)
        .says("`pinwheel python install` downloads one");
    run("python install").ok();
    run("python install 3.12").ok();
    run("python find --show-version").prints(&format!("{older}\n"));
    run("python pin --rm").ok();
    run("python find --show-version").prints(&format!("{newer}\n"));
    let home = managed_folder(&sandbox).join(format!("cpython-{older}-{}", triple()));
    run("python find 3.11").prints(&format!("{}/bin/python3.11\n", home.display()));
    run("python list --only-installed")
        .ok()
        .says(&format!("cpython-{newer}-{}  ", triple()));

    // The user's own file yields to a project that rules it out.
    run("python pin --global 3.11").ok();
    run("python find --show-version").prints(&format!("{older}\n"));
    Index::new([]).project(&sandbox, "");
    sandbox.replace("pyproject.toml", ">=3.11", ">=3.12");
    run("run python --version").prints(&format!("Python {newer}\n"));
    run("python pin 3.11")
        .exits(2)
        .says("requires Python >=3.12");
    run("python find").prints(&format!("{}\n", sandbox.path(".venv/bin/python").display()));
}

#[test]
#[ignore = "needs uv and two Pythons"]
fn uv_installs_from_the_same_mirror_and_each_uses_the_others_with_two_pythons() {
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    let [older, newer] = [11, 12].map(|minor| site.add_real("20250401", minor));
    // uv takes a mirror only for the publisher's own URLs. Neither program then asks those.
    let own = "https://github.com/astral-sh/python-build-standalone/releases/download";
    sandbox.write(
        "list.json",
        site.list()
            .to_string()
            .replace(&site.server.url(DOWNLOADS), own),
    );
    let run = |mut command: std::process::Command| {
        command
            .env("UV_PYTHON_DOWNLOADS", "automatic")
            .env("UV_PYTHON_DOWNLOADS_JSON_URL", "list.json")
            .env("UV_PYTHON_INSTALL_MIRROR", site.server.url("/files/mirror"))
            .env("UV_PYTHON_PREFERENCE", "only-managed");
        command.run().ok()
    };
    let uv = |arguments: &str| {
        let mut command = sandbox.command("uv");
        command.args(arguments.split(' '));
        run(command)
    };
    uv("python install 3.11");
    run(site.command(&sandbox, "python install 3.12"));
    assert_eq!(site.take_downloads().len(), 2);
    uv("run --no-project --python 3.12 python --version").prints(&format!("Python {newer}\n"));
    run(site.command(&sandbox, "run --python 3.11 python --version"))
        .prints(&format!("Python {older}\n"));
    uv("python install 3.12").says("3.12");
    assert!(site.take_downloads().is_empty());

    // Both correct `sysconfig` alike.
    let code = "import sys, sysconfig\nfor name in 'CC CXX AR LIBDIR INCLUDEPY BINDIR INSTALL'.split():\n \
        print(sysconfig.get_config_var(name).replace(sys.base_prefix, 'HOME'))";
    sandbox.write("show.py", code);
    let show = |folder: &str| {
        let home = sandbox
            .path(folder)
            .join(format!("cpython-{newer}-{}", triple()));
        sandbox
            .command(home.join("bin/python3"))
            .arg("show.py")
            .run()
            .ok()
            .stdout
    };
    run(site.command(&sandbox, "python install 3.12 --no-bin --install-dir ours"));
    uv("python install 3.12 --no-bin --install-dir theirs");
    assert_eq!(show("ours"), show("theirs"));
    assert!(show("ours").contains("\nHOME/lib\nHOME/include/python3.12\n"));

    run(site.command(&sandbox, "python uninstall 3.11"));
    uv("python uninstall 3.12");
    assert_eq!(installed(&sandbox), [""; 0]);
    assert_eq!(files_in(&sandbox.home().join(".local/bin")), [""; 0]);
}

#[test]
#[ignore = "needs two Pythons"]
fn what_one_project_installs_is_no_other_ones_default_with_two_pythons() {
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    let version = site.add_real("20250401", 12);
    let system = provided("PINWHEEL_TEST_PYTHON_3_11");
    let find = |arguments: &str| {
        let mut command = site.command(
            &sandbox,
            &format!("python find --resolve-links {arguments}"),
        );
        command
            .env("PATH", system.rsplit_once('/').unwrap().0)
            .run()
            .ok()
            .stdout
            .trim()
            .to_owned()
    };
    site.pinwheel(&sandbox, "python install 3.12").ok();
    let managed = find("");
    assert_eq!(
        (managed.contains(&version), find("--system")),
        (true, system.clone())
    );

    site.pinwheel(&sandbox, "python pin --global 3.11").ok();
    assert_eq!(
        [find(""), find("--no-config")],
        [system.clone(), managed.clone()]
    );
    site.pinwheel(&sandbox, "python pin --global --rm").ok();
    // A file above a project is not the project's.
    sandbox.write(".python-version", "3.11").write(
        "app/pyproject.toml",
        "[project]\nname = 'a'\nversion = '1'\n",
    );
    assert_eq!(
        [find(""), find("--directory app")],
        [system.clone(), managed]
    );
    site.pinwheel(&sandbox, "python pin --rm").ok();

    let folder = |name: &str| managed_folder(&sandbox).join(format!("cpython-{name}-{}", triple()));
    for (old, new) in [(&*version, "3.12.0rc1"), ("3.12.0rc1", "3.12.0+debug")] {
        std::fs::rename(folder(old), folder(new)).unwrap();
        assert_eq!(find(""), system, "{new}");
    }
}
