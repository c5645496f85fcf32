//! The toolchains of pinned interpreters.

use super::*;

const SHOW: &str = "import fast, os, platform, sys
assert 'buck-out' in os.path.realpath(sys.base_prefix) or sys.base_prefix.startswith('/app/')
print(platform.python_version(), fast.version())
";

#[test]
#[ignore = "needs Buck2, two Pythons and the network"]
fn the_pin_serves_every_rule_and_the_image() {
    let (site, buck2, mut index) = (Standalone::start(), Buck2::empty(), Index::new([]));
    let [older, newer] = [11, 12].map(|minor| site.add_real("20250401", minor));
    index.add_extension(&buck2);
    index.project(&buck2, "dependencies = ['fast']");
    buck2.write("pinwheel.toml", pinning("3.12 3.11"));
    site.pinwheel(&buck2, "lock").ok();
    buck2.pinwheel("generate buck2").ok();
    let toolchains = buck2.read("toolchains/BUCK");
    let [_, _, _, aliases] = crate::manual::blocks("docs/interpreters.md");
    let (loads, _) = toolchains.split_once("\n\n# The interpreter").unwrap();
    let rest = &toolchains[toolchains.find("system_cxx_toolchain(").unwrap()..];
    buck2.write("toolchains/BUCK", format!("{loads}\n{aliases}{rest}"));
    buck2.write("run/main.py", SHOW).write(
        "run/BUCK",
        "load('//third-party/rules_pinwheel:defs.bzl', 'py_binary', 'py_image_layers')\n\
         py_binary(name = 'run', srcs = ['main.py'], deps = ['//third-party/pypi:fast'])\n\
         python_binary(name = 'stock', main = 'main.py', deps = ['//third-party/pypi:fast'])\n\
         py_image_layers(name = 'layers', binary = ':run')\n",
    );
    let programs = [Path::new(ENGINE).to_owned(), which::which("buck2").unwrap()];
    let folders = programs
        .iter()
        .map(|program| program.parent().unwrap().to_owned());
    let path = std::env::join_paths(folders.chain([path_without_python()])).unwrap();
    let run = |arguments: &str| buck2.client(arguments).env("PATH", &path).run();

    site.take_downloads();
    run("run //run:run").prints(&format!("{newer} {newer}\n"));
    run("run //run:stock").prints(&format!("{newer} {newer}\n"));
    assert_eq!(site.take_downloads().len(), 1);
    let layers = ["interpreter", "packages", "code"].map(|name| {
        buck2.path(
            run(&format!("build //run:layers[{name}] --show-simple-output"))
                .ok()
                .stdout
                .trim(),
        )
    });
    Image::of(&layers)
        .bare_command("/app/bin/run")
        .run()
        .prints(&format!("{newer} {newer}\n"));
    run("run //run:run -c pinwheel.python_version=3.11").prints(&format!("{older} {older}\n"));
}
