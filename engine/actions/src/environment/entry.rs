//! How a binary starts: its entry point, its interpreter and its import path.

/// What a binary runs.
#[derive(Debug, Clone)]
pub enum Entry {
    /// A path among the runfiles.
    File(String),
    Module(String),
    /// A script of one of the packages.
    Script(String),
    /// pytest, on these files among the runfiles.
    Pytest {
        sources: Vec<String>,
        /// One of them that may only be there to start pytest; else empty.
        main: String,
        /// The label that the user is told to add if pytest is missing.
        label: String,
    },
    /// Nothing: it copies the environment into this folder of the source tree.
    Export(String),
}

#[derive(Debug, Clone)]
pub enum Interpreter {
    /// An executable among the runfiles. `python` is a link to it, from which it finds its library.
    Linked(String),
    /// A name on PATH, an absolute path, or a script among the runfiles. `python` is a script,
    /// since what that leads to is known only on the machine that runs it.
    Indirect(String),
}

/// A project of the repository. Both are paths among the runfiles.
#[derive(Debug, Clone)]
pub struct Member {
    pub tree: String,
    /// A source file in its top folder, which is a link to the real one wherever that exists.
    pub anchor: String,
}

/// What `runtime/_pinwheel_hooks` is to do for a program.
#[derive(Debug, Clone, Default)]
pub struct Hooks {
    /// Whether it speaks Bazel's test protocol.
    pub is_test: bool,
    pub measures_coverage: bool,
    /// `debugpy`, `pdb`, or empty.
    pub debugger: String,
    /// The folders of the runfiles that have `coverage` and `debugpy`.
    pub helpers: Vec<String>,
    /// The target's package, as a folder of the runfiles.
    pub package: String,
}

#[derive(Debug, Clone)]
pub struct Startup {
    pub entry: Entry,
    pub interpreter: Interpreter,
    /// The version that the wheels were chosen for, such as `3.12` or `3.13t`; empty for any.
    pub python: String,
    /// Whether `python3` on PATH must stay the machine's own.
    pub leaves_python3: bool,
    /// Folders of the runfiles to import from. Those that are wheels' are dropped.
    pub imports: Vec<String>,
    pub members: Vec<Member>,
    /// For an export: the runfiles that are not in the source tree.
    pub generated: Vec<String>,
    /// What `bazel_binary_info.get_build_data()` gives; empty if there is no such module.
    pub build_data: String,
    pub hooks: Hooks,
}
