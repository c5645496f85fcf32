//! The text of a page in the cache. A resolution looks at a hundredth of it, so a large one stays
//! on disk and is read in parts.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use pinwheel_base::locked;
use pinwheel_solver::PageText;

/// Up to this size, a file is read at once.
const SMALL: u64 = 64 << 10;
/// macOS lets a process have 256 open files, and connections count too.
const OPEN_LIMIT: usize = 100;

static OPEN: AtomicUsize = AtomicUsize::new(0);

#[derive(Debug)]
pub(super) struct Stored {
    path: PathBuf,
    content: Content,
    length: usize,
}

#[derive(Debug)]
enum Content {
    Read(Vec<u8>),
    /// The cache replaces a file by renaming another, so an open one does not change.
    Open {
        file: Mutex<File>,
        start: u64,
    },
}

impl Stored {
    /// The first line of the file at `path`, and the rest.
    pub(super) fn open(path: &Path) -> Option<(String, Self)> {
        let file = File::open(path).ok()?;
        let size = file.metadata().ok()?.len();
        let (mut reader, mut line) = (BufReader::with_capacity(512, file), String::new());
        let start = reader.read_line(&mut line).ok()? as u64;
        let length = usize::try_from(size.checked_sub(start)?).ok()?;
        let one_more = |open: usize| (open < OPEN_LIMIT).then_some(open + 1);
        let stays_open = size > SMALL
            && OPEN
                .fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more)
                .is_ok();
        let content = if stays_open {
            let file = Mutex::new(reader.into_inner());
            Content::Open { file, start }
        } else {
            let mut bytes = vec![0; length];
            reader.read_exact(&mut bytes).ok()?;
            Content::Read(bytes)
        };
        let path = path.to_owned();
        Some((
            line,
            Self {
                path,
                content,
                length,
            },
        ))
    }

    /// Whether a text of this length is better left on disk.
    pub(super) fn is_large(length: usize) -> bool {
        length as u64 > SMALL
    }
}

impl Drop for Stored {
    fn drop(&mut self) {
        if matches!(self.content, Content::Open { .. }) {
            OPEN.fetch_sub(1, Ordering::Relaxed);
        }
    }
}

impl PageText for Stored {
    fn length(&self) -> usize {
        self.length
    }

    fn part(&self, range: Range<usize>) -> Option<Cow<'_, [u8]>> {
        match &self.content {
            Content::Read(bytes) => bytes.get(range).map(Cow::Borrowed),
            Content::Open { .. } if range.end > self.length => None,
            Content::Open { file, start } => {
                let (mut file, mut bytes) = (locked(file), vec![0; range.len()]);
                file.seek(SeekFrom::Start(start + range.start as u64))
                    .ok()?;
                file.read_exact(&mut bytes).ok()?;
                Some(Cow::Owned(bytes))
            }
        }
    }

    fn discard(&self) {
        drop(std::fs::remove_file(&self.path));
    }
}
