//! A member's wheel or sdist, under the name that an index expects.

use std::path::Path;

use pinwheel_base::{Result, error};

/// Copies `built`, which its back end called `name`, into the folder `out`.
pub fn copy_into(built: &Path, name: &str, out: &Path) -> Result<()> {
    super::copy_file(built, &out.join(name))
}

/// Copies `built` to `out`, whose name the build system had to choose before the build.
pub fn copy_as(built: &Path, name: &str, out: &Path) -> Result<()> {
    let expected = out.file_name().unwrap_or_default().to_string_lossy();
    if !stands_for(&expected, name) {
        return Err(
            error!("the back end made {name}, where {expected} was expected")
                .hint("the member's `:dist` is a folder, which has its files under any names"),
        );
    }
    super::copy_file(built, out)
}

/// Back ends differ in how they spell a project's name, and some say `py2.py3` for `py3`.
fn stands_for(expected: &str, name: &str) -> bool {
    let plain = |name: &str| name.to_lowercase().replace(['-', '.'], "_");
    plain(expected) == plain(&name.replace("-py2.py3-", "-py3-"))
}

#[cfg(test)]
mod tests {
    use super::stands_for;

    #[test]
    fn a_name_may_differ_in_spelling_alone() {
        let expected = "my_app-1.0-py3-none-any.whl";
        assert!(stands_for(expected, "My.App-1.0-py2.py3-none-any.whl"));
        assert!(stands_for("my_app-1.0.tar.gz", "my-app-1.0.tar.gz"));
        assert!(!stands_for(expected, "my_app-1.1-py3-none-any.whl"));
        assert!(!stands_for(
            expected,
            "my_app-1.0-py3-none-linux_x86_64.whl"
        ));
        assert!(!stands_for(expected, "my_app-1.0-py312-none-any.whl"));
    }
}
