//! The targets `whl`, `sdist` and `dist` of a project in the repository.

use super::targets::{rule, unavailable};
use crate::plan::{PackageFiles, SourceFiles, Unit};
use crate::syntax::{Source, Value, list, text};

const NAMES: [&str; 3] = ["dist", "sdist", "whl"];

/// `built` selects the install of the project's build. An extra keeps its name.
pub(super) fn render(source: &mut Source, units: &[&Unit], built: impl FnOnce(&Unit) -> Value) {
    let all = || {
        units
            .iter()
            .flat_map(|unit| unit.files.values().map(move |files| (*unit, files)))
    };
    let has_wheels = all().any(|(_, files)| matches!(files, PackageFiles::Wheel(_)));
    let is_free = |name: &&str| {
        units.iter().all(|unit| unit.key.target().1 != *name) && !(has_wheels && *name == "whl")
    };
    let names = NAMES.into_iter().filter(is_free);
    let build = all().find_map(|(unit, files)| match files {
        PackageFiles::Build(build) if matches!(build.from, SourceFiles::Folder { .. }) => {
            Some((unit, &build.recipe))
        }
        _ => None,
    });
    if let Some((unit, recipe)) = build {
        let module = recipe.name.replace('-', "_");
        let stem = recipe.version.as_ref();
        let stem = stem.map_or(Value::None, |version| text(format!("{module}-{version}")));
        rule(
            source,
            "pinwheel_distributions",
            [
                ("name", text("distributions")),
                ("built", built(unit)),
                ("kinds", list(names)),
                ("stem", stem),
            ],
        );
    } else if all().any(|(_, files)| matches!(files, PackageFiles::Sources(_))) {
        let reason = "its build requirements are not locked\nhint: run `pinwheel lock`";
        names.for_each(|name| unavailable(source, name, reason));
    }
}
