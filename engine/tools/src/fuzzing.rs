//! Names and versions come from publishers, and may be anything.

use crate::asset_name::AssetName;
use crate::{checksum_file, spelling};

const PIECES: [&str; 24] = [
    "linux",
    "win",
    "64",
    "arm",
    "x86",
    "v",
    "1",
    "1.2",
    ".",
    "-",
    "_",
    "+",
    "%2B",
    "/",
    "://",
    "{",
    "}",
    "İ",
    "é",
    ".tar",
    ".gz",
    "(",
    " ",
    "/releases/download/",
];

#[test]
fn no_name_panics_or_is_changed_by_its_own_version() {
    let mut rng = fastrand::Rng::with_seed(0);
    let mut text = |most| -> String {
        (0..rng.usize(..most))
            .map(|_| PIECES[rng.usize(..PIECES.len())])
            .collect()
    };
    for _ in 0..1000 {
        let (name, version, project) = (text(12), text(4), text(3));
        AssetName::parse(&name, &version, &project);
        assert_eq!(checksum_file::find(&name, &project, true), None);
        assert_eq!(
            spelling::compare(&name, &version),
            spelling::compare(&version, &name).reverse()
        );
        if !version.contains(['{', '}', '+']) {
            assert_eq!(spelling::replace_version(&name, &version, &version), name);
        }
    }
}
