//! Releasing a project: building its distributions, and uploading them to an index.
//!
//! In: a `Session`, and a project's folder or its built files. Out: files in `dist`, and the same
//! files on an index. Start at [`build::build`] and [`upload::publish`].

pub mod build;
pub mod upload;

use pinwheel_base::{Result, error, report};

/// Gives the one error of `failures` as it is. Several are printed, and give `summary`.
fn report_all(mut failures: Vec<pinwheel_base::Error>, summary: &str) -> Result<()> {
    if failures.len() <= 1 {
        return failures.pop().map_or(Ok(()), Err);
    }
    for failure in &failures {
        report::write_line(format_args!("error: {failure}"));
    }
    let error = error!("{} {summary}", failures.len());
    Err(if failures.iter().all(|one| one.is_failed_check()) {
        error.failed_check()
    } else {
        error
    })
}
