//! Templates, with placeholders such as `{version}`.

use pinwheel_base::{Cpu, Os, Platform, Result, did_you_mean, error, quoted_list};

const NAMES: [&str; 10] = [
    "name",
    "version",
    "target",
    "os",
    "arch",
    "exe",
    "goos",
    "goarch",
    "node_os",
    "node_arch",
];

pub(super) struct Values<'a> {
    pub(super) name: &'a str,
    pub(super) version: Option<&'a str>,
    pub(super) target: Option<&'a str>,
    pub(super) platform: Platform,
    /// The processor that the download is built for, which the platform may only emulate.
    pub(super) cpu: Cpu,
}

impl Values<'_> {
    fn get(&self, placeholder: &str) -> Result<&str> {
        let unset = |remedy: String| error!("`{{{placeholder}}}` has no value").hint(remedy);
        match placeholder {
            "name" => Ok(self.name),
            "version" => self
                .version
                .ok_or_else(|| unset("give the tool a `version`".to_owned())),
            "target" => self
                .target
                .ok_or_else(|| unset(format!("set `platforms.{}.target`", self.platform))),
            "os" => Ok(self.platform.os.name()),
            "arch" => Ok(self.cpu.name()),
            "goos" => Ok(self.platform.os.go_name()),
            "goarch" => Ok(self.cpu.go_name()),
            "node_os" => Ok(match self.platform.os {
                Os::Windows => "win32",
                other => other.go_name(),
            }),
            "node_arch" => Ok(match self.cpu {
                Cpu::X86_64 => "x64",
                Cpu::Aarch64 => "arm64",
            }),
            "exe" => Ok(self.platform.executable_suffix()),
            _ => Err(error!(
                "unknown placeholder `{{{placeholder}}}`, expected one of {}",
                quoted_list(NAMES)
            )
            .hint(
                did_you_mean(placeholder, NAMES)
                    .unwrap_or_else(|| "write `{{` for a plain brace".to_owned()),
            )),
        }
    }

    /// Values go in as text: a brace in one is not expanded again.
    pub(super) fn expand(&self, template: &str) -> Result<String> {
        let (mut result, mut rest) = (String::new(), template);
        while let Some(start) = rest.find(['{', '}']) {
            result.push_str(&rest[..start]);
            rest = &rest[start..];
            let (text, length) = match rest.find('}') {
                _ if rest.starts_with("{{") || rest.starts_with("}}") => (&rest[..1], 2),
                Some(end @ 1..) => (self.get(&rest[1..end])?, end + 1),
                _ => {
                    return Err(error!("`{template}` has an unmatched brace")
                        .hint("write `{{` or `}}` for a plain one"));
                }
            };
            result.push_str(text);
            rest = &rest[length..];
        }
        Ok(result + rest)
    }
}

/// A template that expands to exactly `text`.
pub fn escape(text: &str) -> String {
    text.replace('{', "{{").replace('}', "}}")
}
