//! The build file of the pinned interpreters.

use pinwheel_base::Result;

use super::attributes::download;
use super::place::{Folder, Place};
use super::select::Selects;
use crate::plan::{InterpreterLayout, Interpreters, Select};
use crate::syntax::{Source, Value, list, text};

/// `selectable` is how many of the versions the constraint of the packages has.
pub(super) fn render(
    interpreters: &Interpreters,
    selectable: usize,
    place: &Place,
    folder: &mut Folder,
) -> Result<()> {
    let (mut source, rules) = (Source::default(), place.rules("interpreter.bzl"));
    let mut branches = Vec::new();
    for (python, pin) in interpreters.0.iter().take(selectable.max(1)) {
        let pin = pin.as_ref().map_err(Clone::clone)?;
        let pins =
            Select::by_platform(|platform| Some((platform, pin.locked.platforms.get(&platform)?)));
        let archive = Selects::default().select(&pins, &Value::None, |own| {
            own.map_or(Value::None, |(platform, file)| {
                let mut fields = download(&file.urls, &file.sha256.0, file.size);
                let program = InterpreterLayout::new(*python, platform).executable;
                fields.extend([
                    ("key".into(), text(pin.key(platform))),
                    ("program".into(), text(program)),
                ]);
                fields.sort_by(|left, right| left.0.cmp(&right.0));
                Value::Dict(fields)
            })
        });
        source.load(&rules, "pinwheel_interpreter");
        source.call(
            "pinwheel_interpreter",
            [
                ("name", text(format!("cpython-{python}"))),
                ("archive", archive),
                (
                    "problem",
                    list(pin.missing("this platform").to_string().lines()),
                ),
                super::attributes::public(),
            ],
        );
        branches.push((
            format!("{}:python[{python}]", place.config()),
            text(format!(":cpython-{python}")),
        ));
    }
    let interpreter = match branches.len() {
        1 => branches.remove(0).1,
        _ => Value::Select(branches),
    };
    source.load(&rules, "pinwheel_python_toolchains");
    source.call(
        "pinwheel_python_toolchains",
        [("name", text("python")), ("interpreter", interpreter)],
    );
    folder.files.add("toolchains/BUCK", source.finish());
    Ok(())
}
