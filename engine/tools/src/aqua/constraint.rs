//! The conditions in `version_constraint` and `version_filter`, in the language
//! [Expr](https://expr-lang.org).

use std::cmp::Ordering;
use std::sync::LazyLock;

use pinwheel_base::{Result, error};
use regex::Regex;

/// A version as HashiCorp's `go-version`, which aqua uses, reads it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Version {
    /// Without trailing zeros, so that `1.2` equals `1.2.0`.
    numbers: Vec<u64>,
    is_final: bool,
    prerelease: Vec<Identifier>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Identifier {
    Number(u64),
    Text(String),
}

impl Version {
    fn parse(text: &str) -> Option<Self> {
        static FORM: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(
                r"^v?([0-9]+(?:\.[0-9]+)*)(?:-([\w.~-]+)|([A-Za-z~][\w.~-]*))?(?:\+[\w.~-]+)?$",
            )
            .expect("the pattern is valid")
        });
        let parts = FORM.captures(text.trim())?;
        let numbers = parts[1].split('.').map(|number| number.parse().ok());
        let mut numbers: Vec<u64> = numbers.collect::<Option<_>>()?;
        while numbers.last() == Some(&0) {
            numbers.pop();
        }
        let identifier = |text: &str| {
            (text.parse()).map_or_else(|_| Identifier::Text(text.to_owned()), Identifier::Number)
        };
        let prerelease = parts.get(2).or(parts.get(3));
        Some(Self {
            numbers,
            is_final: prerelease.is_none(),
            prerelease: prerelease.map_or_else(Vec::new, |text| {
                text.as_str().split('.').map(identifier).collect()
            }),
        })
    }
}

/// `range` is such as `>= 1.0, < 2`. What is no version is in no range.
fn is_in_range(range: &str, version: &str) -> bool {
    type Test = fn(Ordering) -> bool;
    const OPERATORS: [(&str, Test); 6] = [
        (">=", Ordering::is_ge),
        ("<=", Ordering::is_le),
        ("!=", Ordering::is_ne),
        (">", Ordering::is_gt),
        ("<", Ordering::is_lt),
        ("=", Ordering::is_eq),
    ];
    let holds = |bound: &str| {
        OPERATORS.iter().find_map(|(operator, test)| {
            let bound = Version::parse(bound.trim().strip_prefix(operator)?)?;
            Some(test(Version::parse(version)?.cmp(&bound)))
        })
    };
    range.split(',').all(|bound| holds(bound) == Some(true))
}

/// Whether `condition` holds for `tag`, which is `semver` without the package's prefix.
pub(super) fn holds(condition: &str, tag: &str, semver: &str) -> Result<bool> {
    use expr::Value;
    let misused = || expr::Error::ExprError("a function has the wrong arguments".to_owned());
    let mut environment = expr::Environment::new();
    environment.add_function("semver", |call| match &call.args[..] {
        [Value::String(range)] => Ok(is_in_range(range, semver).into()),
        _ => Err(misused()),
    });
    environment.add_function("semverWithVersion", |call| match &call.args[..] {
        [Value::String(range), Value::String(version)] => Ok(is_in_range(range, version).into()),
        _ => Err(misused()),
    });
    let mut context = expr::Context::default();
    context.insert("Version", tag);
    context.insert("SemVer", semver);
    let condition = condition.trim();
    match environment.eval(condition, &context) {
        Ok(Value::Bool(holds)) => Ok(holds),
        Ok(_) => Err(error!(
            "the registry's `{condition}` is neither true nor false"
        )),
        Err(cause) => {
            Err(error!("{cause}").within(format!("cannot evaluate the registry's `{condition}`")))
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn conditions_mean_what_they_do_to_aqua() {
        for (condition, tag, expected) in [
            (r#"semver("<= 1.2")"#, "v1.2.0", true),
            (r#"semver(">= 1.9, < 2.0.0")"#, "1.10.0", true),
            (r#"semver("< 2.0.0")"#, "v2.0.0-rc.1", true),
            (r#"semver("> 2.0.0-rc.9")"#, "v2.0.0-rc.10", true),
            (r#"semver("<= 9")"#, "nightly", false),
            (r#"Version in ["a", "b"] or semver("< 1")"#, "b", true),
            (r#"not (Version matches "-(alpha|rc)")"#, "v1-rc1", false),
            (
                r#"semverWithVersion("> 1", trimPrefix(Version, "go"))"#,
                "go1.2",
                true,
            ),
        ] {
            assert_eq!(
                super::holds(condition, tag, tag).unwrap(),
                expected,
                "{condition}"
            );
        }
        assert!(super::holds("semver(", "1", "1").is_err());
        assert!(super::holds("Version", "1", "1").is_err());
    }
}
