//! The package `_pinwheel_hooks`, which tests have, and programs under coverage or a debugger.

use pinwheel_base::Result;
use serde_json::json;

use super::{Entry, Environment};

macro_rules! modules {
    ($($name:literal),*) => {
        [$(($name, runtime!("_pinwheel_hooks/", $name, ".py"))),*]
    };
}

impl Environment {
    /// Writes only the modules that this program uses. Gives whether there are any.
    pub(super) fn write_hooks(&self) -> Result<bool> {
        let (hooks, mut modules, mut test_kind) = (&self.startup.hooks, Vec::new(), "");
        if let Entry::Pytest {
            sources,
            main,
            label,
        } = &self.startup.entry
        {
            test_kind = "pytest";
            modules.extend(modules!["early_exit", "pytest_plugin", "selection"]);
            self.put_module(
                "_pinwheel_hooks/pytest_main",
                runtime!("_pinwheel_hooks/pytest_main.py"),
                &[
                    ("SOURCES", json!(sources)),
                    ("MAIN", json!(main)),
                    ("PYTEST_LABEL", json!(label)),
                ],
            )?;
        } else if hooks.is_test {
            test_kind = "main";
            modules.extend(modules![
                "early_exit",
                "junit",
                "selection",
                "suspects",
                "unittest_runner",
                "unrun"
            ]);
        }
        if hooks.measures_coverage {
            modules.extend(modules!["lcov", "measured_files", "measuring"]);
        }
        if !hooks.debugger.is_empty() {
            modules.extend(modules!["debugger", "pdb_debugger"]);
        }
        if modules.is_empty() {
            return Ok(false);
        }
        for (name, text) in modules {
            self.put_source(&format!("_pinwheel_hooks/{name}"), text)?;
        }
        let settings = [
            ("TEST_KIND", json!(test_kind)),
            ("DEBUGGER", json!(hooks.debugger)),
            (
                "MEASURES_COVERAGE",
                json!(u8::from(hooks.measures_coverage)),
            ),
            ("HELPERS", json!(hooks.helpers)),
            ("PACKAGE", json!(hooks.package)),
        ];
        let template = runtime!("_pinwheel_hooks/__init__.py");
        self.put_module("_pinwheel_hooks/__init__", template, &settings)?;
        Ok(true)
    }
}
