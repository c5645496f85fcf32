//! Putting users' text into scripts so that it stays text.

use crate::{Result, error};

/// One word for a POSIX shell.
pub fn sh(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// Text for the inside of double quotes in a batch file, which has no way to write some.
pub fn cmd(text: &str) -> Result<String> {
    if text.contains(|letter: char| letter == '"' || letter.is_control()) {
        return Err(error!(
            "`{}` has a quote or a line break, which a script for cmd.exe cannot hold",
            text.escape_debug()
        ));
    }
    Ok(text.replace('%', "%%"))
}

/// One word for fish.
pub fn fish(text: &str) -> String {
    format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"))
}

/// A PowerShell string. It takes typographic quotes for quotes too.
pub fn powershell(text: &str) -> String {
    let doubled = text
        .chars()
        .flat_map(|letter| std::iter::repeat_n(letter, 1 + usize::from("'‘’‚‛".contains(letter))));
    format!("'{}'", doubled.collect::<String>())
}

/// Replaces each `@@name@@` in `template`, in one pass, so that no value is taken for a
/// placeholder.
///
/// A placeholder that stands for whole lines is written as a comment, `# @@name@@`, so that the
/// template itself can be linted.
pub fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let (mut result, mut is_name, mut took_line) = (String::new(), false, false);
    for piece in template.split("@@") {
        if is_name {
            let (_, value) = values
                .iter()
                .find(|(name, _)| *name == piece)
                .expect("the template's names are given");
            let line_start = result.rfind('\n').map_or(0, |end| end + 1);
            took_line = result[line_start..].trim() == "#";
            if took_line {
                result.truncate(line_start);
            }
            result.push_str(value);
            if took_line && !value.is_empty() && !value.ends_with('\n') {
                result.push('\n');
            }
        } else {
            result.push_str(if took_line {
                piece.strip_prefix('\n').unwrap_or(piece)
            } else {
                piece
            });
        }
        is_name = !is_name;
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[cfg(unix)]
    #[test]
    fn a_shell_reads_back_what_was_quoted() {
        let text = "a'b\"c $(echo no) `echo no` %s\\\n@@x@@";
        let script = fill(
            "# @@none@@\nprintf %s @@x@@\n",
            &[("x", &sh(text)), ("none", "")],
        );
        let output = std::process::Command::new("sh")
            .args(["-c", &script])
            .output()
            .unwrap();
        assert_eq!(String::from_utf8(output.stdout).unwrap(), text);
    }

    #[test]
    fn cmd_and_powershell_get_text() {
        assert_eq!(cmd("100%PATH% & more").unwrap(), "100%%PATH%% & more");
        assert!(cmd("a\" & calc").is_err());
        assert_eq!(powershell("it's ’$x"), "'it''s ’’$x'");
    }
}
