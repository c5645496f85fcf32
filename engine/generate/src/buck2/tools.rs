//! The build file of the pinned tools.

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_tools::lock::{Pin, command_name};
use pinwheel_tools::{LockedTool, Tool, ToolName};

use super::attributes::{download, public};
use super::place::Folder;
use super::python_tool::PythonTools;
use super::select::{Selects, dict_or_none};
use crate::plan::{NativeTool, Select};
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
    let mut fields = download(pin.direct_urls(), &pin.sha256.0, Some(pin.size));
    fields.extend(
        pin.api_url
            .iter()
            .map(|url| ("api_url".to_owned(), text(url))),
    );
    fields.push(("format".to_owned(), text(pin.format)));
    fields.extend((!pin.strip.is_root()).then(|| ("strip".to_owned(), text(&pin.strip))));
    fields.sort_by(|left, right| left.0.cmp(&right.0));
    Value::Dict(fields)
}

fn native(source: &mut Source, name: &ToolName, tool: &Tool, locked: &LockedTool) {
    let (selects, pins) = (
        Selects::default(),
        Select::by_platform(|platform| locked.pin(name, platform).ok()),
    );
    let native = NativeTool { name, locked };
    let missing = list(native.missing().lines());
    let archives = selects.select(&pins, &Value::None, |pin| pin.map_or(Value::None, archive));
    let has_all = pins.values().all(Option::is_some);
    let executables = selects.select(&pins, &Value::None, |pin| {
        let paths = pin.iter().flat_map(|pin| &pin.bin);
        dict_or_none(
            paths
                .map(|path| (command_name(path), path))
                .unique_by(|(name, _)| *name),
        )
    });
    let mut commands = native.commands();
    commands.remove(name.as_str());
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
