//! Random markers, which must be printed as uv prints them and must keep their meaning.

use pinwheel_project::marker;

use crate::support::*;

const TESTS: &[&str] = &[
    "sys_platform == 'linux'",
    "sys_platform == 'darwin'",
    "sys_platform != 'win32'",
    "sys_platform != 'emscripten'",
    "os_name == 'nt'",
    "os_name != 'posix'",
    "platform_system == 'Windows'",
    "platform_system == 'FreeBSD'",
    "platform_machine == 'aarch64'",
    "platform_machine != 'x86_64'",
    "platform_machine == 'arm64'",
    "implementation_name == 'pypy'",
    "python_version < '3.12'",
    "python_full_version >= '3.11.4'",
    "python_version == '3.13'",
    "python_version != '3.10'",
    "'arm' in platform_machine",
    "sys_platform not in 'aix sunos'",
    "extra == 'extra-3-app-a'",
    "extra != 'extra-3-app-b'",
];

fn random(generator: &mut fastrand::Rng, depth: usize) -> String {
    if depth == 0 || generator.usize(..5) == 0 {
        return TESTS[generator.usize(..TESTS.len())].to_owned();
    }
    let operator = if generator.bool() { "and" } else { "or" };
    format!(
        "({} {operator} {})",
        random(generator, depth - 1),
        random(generator, depth - 1)
    )
}

fn markers() -> Vec<String> {
    let mut generator = fastrand::Rng::with_seed(1);
    let releases = [
        "platform_release >= '20.0'",
        "sys_platform == 'darwin' and '9' <= platform_release and platform_release < '21.1'",
        "platform_release != '5.10.0'",
    ];
    (0..600)
        .map(|_| random(&mut generator, 3))
        .chain(releases.map(str::to_owned))
        .collect()
}

#[test]
fn printing_keeps_the_meaning() {
    // What never holds is printed as a version that no Python has.
    for text in markers()
        .iter()
        .filter(|text| !marker::canonical(marker::parse(text).unwrap()).is_false())
    {
        let original = marker::parse(text).unwrap();
        let reread = marker::print(original).map_or(uv_pep508::MarkerTree::TRUE, |printed| {
            marker::parse(&printed).unwrap()
        });
        assert!(
            marker::canonical(original) == marker::canonical(reread),
            "{text}: {:?}, {:?}",
            marker::print(original),
            marker::print(reread)
        );
    }
}

#[test]
#[ignore = "needs uv"]
fn printing_agrees_with_uv() {
    let (sandbox, markers) = (Sandbox::new(), markers());
    let edges: String = markers
        .iter()
        .enumerate()
        .map(|(index, marker)| format!("{{ name = 'p{index}', marker = \"{marker}\" }},\n"))
        .collect();
    let packages: String = (0..markers.len())
        .map(|index| {
            format!(
                "[[package]]\nname = 'p{index}'\nversion = '1'\n\
                 source = {{ virtual = 'p{index}' }}\n"
            )
        })
        .collect();
    sandbox.write("pyproject.toml", "[project]\nname = 'app'\nversion = '1'");
    sandbox.write(
        "uv.lock",
        format!(
            "version = 1\nrequires-python = '>=3.8'\n[[package]]\nname = 'app'\nversion = '1'\n\
         source = {{ virtual = '.' }}\ndependencies = [{edges}]\n{packages}"
        ),
    );
    let (ours, theirs) = (
        sandbox.pinwheel("workspace metadata --frozen").ok().stdout,
        sandbox.uv("workspace metadata --frozen").ok().stdout,
    );
    let differences: Vec<_> = ours
        .lines()
        .zip(theirs.lines())
        .filter(|(ours, theirs)| ours != theirs)
        .collect();
    assert!(
        ours == theirs,
        "{} differ: {:#?}",
        differences.len(),
        &differences[..differences.len().min(4)]
    );
}
