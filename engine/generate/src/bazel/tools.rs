//! The hub of `pinwheel.tools`.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use pinwheel_base::{Os, Platform, Result, files};
use pinwheel_project::target::Python;
use pinwheel_tools::lock::command_name;
use pinwheel_tools::{Lock, LockedTool, PinnedTools, Tool, ToolName};

use super::conditions::{self, Conditions};
use super::hub::{Downloader, Hub, Input};
use super::python_tool;
use super::subtree::Subtree;
use super::targets::{manual, public_package, rule, unavailable};
use crate::plan::{Interpreters, NativeTool, PythonTool, Select};
use crate::syntax::{Source, Value, dict, labels, list, text};

const LOCK_COPY: &str = "pinwheel.lock.copy";

/// With `is_live`, Bazel makes the hub again when its inputs change. A stale tool then becomes a
/// failing target, and not an error now.
pub(super) fn render(
    hub_name: &str,
    inputs: &[Input],
    anchor: &std::path::Path,
    downloader: Downloader,
    is_live: bool,
) -> Result<Hub> {
    let (mut hub, mut merged) = (
        Hub {
            downloader,
            ..Hub::default()
        },
        Lock::default(),
    );
    let mut conditions = Conditions {
        package: conditions::PACKAGE.to_owned(),
        ..Conditions::default()
    };
    let (mut owners, mut commands) = (BTreeMap::<ToolName, &Input>::new(), BTreeMap::new());
    let mut interpreters = None;
    for (index, input) in inputs.iter().enumerate() {
        let pinned = PinnedTools::read(&input.path)?;
        if index == 0 {
            interpreters = Interpreters::new(&pinned, &[]);
            if let (Some(Ok(_)), Some(lock)) = (&interpreters, &pinned.lock) {
                merged.interpreters = lock.interpreters.clone();
            }
        }
        hub.consulted
            .extend([input.path.clone(), pinned.manifest.lock_path()]);
        for (name, tool) in &pinned.manifest.tools {
            if let Some(owner) = owners.get(name) {
                // The root module may override a tool on purpose. Two other modules differ by
                // accident.
                if owner.repository != "@@" && pinned.locked(name).ok() != merged.tools.get(name) {
                    let (winner, loser) = (&owner.repository, &input.repository);
                    hub.warnings.push(format!(
                        "{winner} and {loser} pin `{name}` differently in @{hub_name}; \
                         the first is used"
                    ));
                }
                continue;
            }
            owners.insert(name.clone(), input);
            let mut source = public_package();
            match pinned.locked(name) {
                Ok(locked) => {
                    let names = if let Some(environment) = &locked.environment {
                        // The tool runs on whichever Python there is, so plan for all that it
                        // allows.
                        let planned = PythonTool::new(
                            &pinned,
                            name,
                            environment,
                            Python::known(),
                            usize::MAX,
                        )?;
                        let base = format!("{name}/_packages");
                        let site = Subtree {
                            hub_name,
                            input,
                            anchor,
                            base,
                            known_choices: &[],
                        };
                        python_tool::render(&planned, &tool.env, &site, &mut hub, &mut source)?
                    } else {
                        let mut package = Package {
                            hub: &mut hub,
                            conditions: &mut conditions,
                            source: &mut source,
                            name,
                            locked,
                        };
                        package.archives(hub_name);
                        package.commands(tool)
                    };
                    for command in names {
                        commands
                            .entry((command != name.as_str(), command))
                            .or_insert(name.clone());
                    }
                    merged.tools.insert(name.clone(), locked.clone());
                    if let Some(pins) = &pinned.lock
                        && locked.environment.is_some()
                    {
                        merged.hashes.extend(pins.hashes.clone());
                    }
                }
                Err(stale) if is_live => {
                    unavailable(&mut source, "_stale", &stale.to_string());
                    rule(
                        &mut source,
                        "pinwheel_tool",
                        [("name", text(name)), ("archive", text(":_stale"))],
                    );
                    commands.insert((false, name.to_string()), name.clone());
                }
                Err(stale) => return Err(stale),
            }
            hub.add_package(name.as_str(), source);
        }
    }
    hub.add_package(
        "",
        root_package(inputs, &commands, &merged, &mut conditions),
    );
    hub.files.add(LOCK_COPY, merged.to_toml());
    let mut config = public_package();
    conditions.define(&mut config);
    hub.add_package(conditions::PACKAGE, config);
    match interpreters {
        Some(Err(stale)) if !is_live => return Err(stale),
        Some(interpreters) => super::toolchains::render(&mut hub, hub_name, &interpreters),
        None => {}
    }
    Ok(hub)
}

/// `commands` are keyed by whether they are secondary, so that a tool's own name wins a clash.
fn root_package(
    inputs: &[Input],
    commands: &BTreeMap<(bool, String), ToolName>,
    lock: &Lock,
    conditions: &mut Conditions<'_>,
) -> Source {
    let mut source = public_package();
    let commands = commands
        .iter()
        .map(|((_, command), tool)| (command, tool))
        .unique_by(|(command, _)| *command)
        .collect_vec();
    // `:path` leaves out what a platform lacks. A stale tool stays, so that running it gives the
    // error.
    let has = |platform: Platform, command: &str, tool: &ToolName| {
        lock.tools.get(tool).is_none_or(|locked| {
            locked.environment.is_some() || NativeTool { name: tool, locked }.has(command, platform)
        })
    };
    let present = Select::by_platform(|platform| {
        commands
            .iter()
            .positions(|(command, tool)| has(platform, command, tool))
            .collect_vec()
    });
    let tools = conditions.select_labels(&present, |index| match commands[index] {
        (command, tool) if command == tool.as_str() => format!("//{tool}"),
        (command, tool) => format!("//{tool}:{command}"),
    });
    rule(
        &mut source,
        "pinwheel_tool_folder",
        [("name", text("path")), ("commands", tools)],
    );
    let mut pins = lock.tools.values().flat_map(|tool| tool.platforms.values());
    let needs_token = pins.any(|pin| pin.api_url.is_some());
    let mut tags = vec!["external", "manual", "requires-network"];
    if needs_token {
        // A cache or a remote worker would be sent the test's environment, with the token.
        tags.extend(["no-cache", "no-remote"]);
        tags.sort_unstable();
    }
    rule(
        &mut source,
        "pinwheel_verify_test",
        [
            ("name", text("verify")),
            ("lock", text(LOCK_COPY)),
            ("needs_token", Value::Bool(needs_token)),
            ("tags", list(tags)),
        ],
    );
    if let Some(Input { path, root, .. }) = inputs.first().filter(|input| input.repository == "@@")
    {
        let folder = files::relative(path.parent().unwrap_or(root), root);
        rule(
            &mut source,
            "pinwheel_command",
            [
                ("name", text("lock")),
                ("arguments", list(["lock"])),
                ("folder", text(folder)),
                manual(),
            ],
        );
    }
    source
}

struct Package<'a, 'b> {
    hub: &'a mut Hub,
    conditions: &'a mut Conditions<'b>,
    source: &'a mut Source,
    name: &'a ToolName,
    locked: &'a LockedTool,
}

impl Package<'_, '_> {
    /// The name of the target that extracts the archive for `platform`.
    fn archive_name(&self, platform: Platform) -> Option<String> {
        let pin = self.locked.pin(self.name, platform).ok()?;
        let is_same = |(other, other_pin): &(&Platform, _)| {
            *other_pin == pin && (other.os == Os::Windows) == (platform.os == Os::Windows)
        };
        self.locked
            .platforms
            .iter()
            .find(is_same)
            .map(|(first, _)| format!("_{first}"))
    }

    fn archives(&mut self, hub_name: &str) {
        for (platform, pin) in &self.locked.platforms {
            let name = format!("_{platform}");
            if self.archive_name(*platform).as_ref() == Some(&name) {
                let stem = format!("{hub_name}_{}", self.name);
                let file = self.hub.download_pin(self.source, &stem, pin);
                rule(
                    self.source,
                    "pinwheel_archive",
                    [
                        ("name", text(name)),
                        ("src", text(file.label)),
                        (
                            "executables",
                            dict(
                                pin.bin
                                    .iter()
                                    .map(|path| (command_name(path), path))
                                    .sorted(),
                            ),
                        ),
                        ("first", text(command_name(&pin.bin[0]))),
                        ("format", text(pin.format)),
                        ("strip", text(&pin.strip)),
                        ("windows", Value::Bool(platform.os == Os::Windows)),
                        manual(),
                    ],
                );
            }
        }
    }

    /// Defines a target for the tool and for each of its executables, and gives their names.
    fn commands(&mut self, tool: &Tool) -> BTreeSet<String> {
        let (name, locked) = (self.name, self.locked);
        let native = NativeTool { name, locked };
        unavailable(self.source, "_missing", &native.missing());
        let missing = text(":_missing");
        let archives = Select::by_platform(|platform| {
            self.archive_name(platform)
                .map_or(missing.clone(), |name| text(format!(":{name}")))
        });
        let archive = self.conditions.select_exactly(&archives, missing);
        let commands: BTreeSet<_> = native.commands().into_iter().map(str::to_owned).collect();
        for command in &commands {
            let everywhere = Platform::ALL
                .iter()
                .all(|&platform| native.has(command, platform));
            rule(
                self.source,
                "pinwheel_tool",
                [
                    ("name", text(command)),
                    ("archive", archive.clone()),
                    ("is_default", Value::Bool(command == name.as_str())),
                    ("variables", dict(&tool.env)),
                    (
                        "tags",
                        if everywhere || command == name.as_str() {
                            labels([])
                        } else {
                            manual().1
                        },
                    ),
                ],
            );
        }
        commands
    }
}
