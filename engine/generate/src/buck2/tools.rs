//! The build file of the pinned tools.

use std::collections::BTreeSet;

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_tools::lock::{Pin, command_name};
use pinwheel_tools::{LockedTool, Tool, ToolName};

use super::python_tool::PythonTools;
use super::select::{Selects, dict_or_none};
use super::{Folder, download, public};
use crate::plan::Switch;
use crate::syntax::{Source, Value, dict, list, text};

pub(super) fn render(tools: &PythonTools<'_>, folder: &mut Folder) -> Result<()> {
    let (PythonTools { pinned, place, .. }, mut source) = (tools, Source::default());
    for (name, tool) in &pinned.manifest.tools {
        let locked = pinned.locked(name)?;
        if let Some(environment) = &locked.environment {
            tools.render(folder, &mut source, name, environment)?;
        } else {
            source.load(place.rules("tool.bzl"), "pinwheel_tool");
            native(&mut source, name, tool, locked);
        }
    }
    folder.files.add("BUCK", source.finish());
    Ok(())
}

fn archive(pin: &Pin) -> Value {
    let mut fields = download(&pin.urls, &pin.sha256.0, Some(pin.size));
    fields.push(("format".to_owned(), text(pin.format)));
    fields.extend((!pin.strip.is_root()).then(|| ("strip".to_owned(), text(&pin.strip))));
    fields.sort_by(|left, right| left.0.cmp(&right.0));
    Value::Dict(fields)
}

fn native(source: &mut Source, name: &ToolName, tool: &Tool, locked: &LockedTool) {
    let (selects, pins) =
        (Selects::default(), Switch::by_platform(|platform| locked.pin(name, platform).ok()));
    let missing = list([
        format!(
            "the tool `{name}` is pinned for {}, but not for this platform",
            locked.platforms.keys().join(", ")
        ),
        "hint: add the platform to the tool, and run `pinwheel lock`".to_owned(),
    ]);
    let archives = selects.select(&pins, &Value::None, |pin| pin.map_or(Value::None, archive));
    let has_all = pins.values().all(Option::is_some);
    let executables = selects.select(&pins, &Value::None, |pin| {
        let paths = pin.iter().flat_map(|pin| &pin.bin);
        dict_or_none(paths.map(|path| (command_name(path), path)).unique_by(|(name, _)| *name))
    });
    let commands: BTreeSet<_> = locked
        .platforms
        .values()
        .flat_map(|pin| &pin.bin)
        .map(command_name)
        .filter(|command| *command != name.as_str() && command.parse::<ToolName>().is_ok())
        .collect();
    source.call(
        "pinwheel_tool",
        [
            ("name", text(name)),
            ("archive", archives),
            ("commands", list(commands)),
            ("executables", executables),
            ("problem", if has_all { Value::None } else { missing }),
            ("variables", dict(&tool.env)),
            public(),
        ],
    );
}
