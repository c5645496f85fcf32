//! The nearest that Windows has to `exec`: a child that this process stands in for.

#![allow(unsafe_code, reason = "the standard library has no jobs")]

use std::ffi::{OsString, c_void};
use std::io;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::AsRawHandle;
use std::process::{Child, Command};
use std::ptr::null;

type Handle = *mut c_void;

/// `JOBOBJECT_EXTENDED_LIMIT_INFORMATION`, of which only the flags are used.
#[repr(C)]
#[derive(Default)]
struct JobLimits {
    times: [i64; 2],
    flags: u32,
    working_set: [usize; 2],
    processes: u32,
    affinity: usize,
    classes: [u32; 2],
    io_counters: [u64; 6],
    memory: [usize; 4],
}

const EXTENDED_LIMITS: i32 = 9;
const KILL_ON_JOB_CLOSE: u32 = 0x2000;
/// The child's own children stay out of the job, so that a server that it starts may outlive it.
const SILENT_BREAKAWAY_OK: u32 = 0x1000;

#[link(name = "kernel32")]
unsafe extern "system" {
    fn AssignProcessToJobObject(job: Handle, process: Handle) -> i32;
    fn CreateJobObjectW(attributes: *const c_void, name: *const u16) -> Handle;
    fn GetCommandLineW() -> *const u16;
    fn SetConsoleCtrlHandler(handler: extern "system" fn(u32) -> i32, add: i32) -> i32;
    fn SetInformationJobObject(job: Handle, kind: i32, limits: &JobLimits, size: u32) -> i32;
    fn lstrlenW(text: *const u16) -> i32;
}

/// Runs `command`, and exits as it does. It returns only if that fails.
pub fn stand_in_for(command: &mut Command) -> io::Error {
    // The console sends Ctrl-C to the child too, and it is the child's to act on.
    extern "system" fn ignore(_event: u32) -> i32 {
        1
    }
    // SAFETY: the handler does nothing, and lives as long as the process.
    unsafe { SetConsoleCtrlHandler(ignore, 1) };
    let waited = command.spawn().and_then(|mut child| {
        end_with_this_process(&child);
        child.wait()
    });
    match waited {
        Ok(status) => std::process::exit(status.code().unwrap_or(1)),
        Err(error) => error,
    }
}

/// Whoever kills this process means the child. Where jobs are denied, the child still runs.
fn end_with_this_process(child: &Child) {
    let limits = JobLimits {
        flags: KILL_ON_JOB_CLOSE | SILENT_BREAKAWAY_OK,
        ..JobLimits::default()
    };
    // SAFETY: `limits` has the layout and size that are declared, and the child's handle is open.
    // The job's handle is left for Windows to close when this process ends.
    unsafe {
        let job = CreateJobObjectW(null(), null());
        if !job.is_null() {
            SetInformationJobObject(job, EXTENDED_LIMITS, &limits, size_of::<JobLimits>() as u32);
            AssignProcessToJobObject(job, child.as_raw_handle());
        }
    }
}

/// This process's command line after the program's name, as the caller wrote it. Each Windows
/// program splits that by rules of its own, so splitting and quoting it again could change it.
pub fn own_arguments() -> OsString {
    // SAFETY: the text ends with a zero, and stays as it is while the process lives.
    let line = unsafe {
        let start = GetCommandLineW();
        std::slice::from_raw_parts(start, lstrlenW(start) as usize)
    };
    let is_space = |unit: u16| unit == u16::from(b' ') || unit == u16::from(b'\t');
    let mut is_quoted = false;
    let after_name = line.iter().copied().skip_while(|&unit| {
        is_quoted ^= unit == u16::from(b'"');
        is_quoted || !is_space(unit)
    });
    let rest: Vec<_> = after_name.skip_while(|&unit| is_space(unit)).collect();
    OsString::from_wide(&rest)
}
