//! What `tree` needs beyond the lock: the groups, the environment and the newest versions.

use std::collections::BTreeMap;

use pinwheel_base::Result;
use pinwheel_project::scope::Scope;
use pinwheel_project::tree::Options;
use pinwheel_project::{Lock, Workspace};
use pinwheel_resolve::Session;
use uv_pep440::Version;

/// `options` with the groups of `scope`.
pub fn with_groups(options: Options, scope: &Scope, workspace: &Workspace, lock: &Lock) -> Options {
    let of_members = lock
        .members()
        .flat_map(|member| lock.packages[member].groups.keys());
    let groups = of_members.chain(lock.manifest.dependency_groups.keys());
    let groups = groups
        .filter(|group| scope.includes(workspace, group))
        .cloned()
        .collect();
    Options {
        groups,
        only_groups: !scope.only_groups.is_empty(),
        ..options
    }
}

/// The packages for which their index has a newer version, by their place in `lock`.
pub fn outdated(session: &Session, lock: &Lock) -> Result<BTreeMap<usize, Version>> {
    let indexes = Vec::from_iter(0..lock.packages.len());
    let look_up = |share: &[usize]| -> Result<Vec<_>> {
        let mut found = Vec::new();
        for &index in share {
            let id = &lock.packages[index].id;
            let latest = session.resolver().latest(lock, id)?;
            found.extend(
                latest
                    .filter(|latest| Some(latest) > id.version.as_ref())
                    .map(|latest| (index, latest)),
            );
        }
        Ok(found)
    };
    std::thread::scope(|scope| {
        let shares = indexes.chunks(indexes.len() / session.settings().concurrency() + 1);
        let threads: Vec<_> = shares.map(|share| scope.spawn(|| look_up(share))).collect();
        let mut newer = BTreeMap::new();
        for thread in threads {
            newer.extend(
                thread
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?,
            );
        }
        Ok(newer)
    })
}
