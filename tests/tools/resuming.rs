//! Downloads that break off, and servers that answer a range badly.

use std::sync::atomic::{AtomicUsize, Ordering};

use pinwheel_base::Result;
use pinwheel_store::{Algorithm, Client, Digest, Expected, NetworkSettings};

use super::project;
use crate::support::*;

const OLD: &str = "the file as it was at the start";
const NEW: &str = "THE FILE AS IT IS AFTER A WHILE";
const TIME: &str = "Mon, 01 Jan 2024 00:00:00 GMT";
const TAG: Headers = &[("etag", "\"1\"")];

type Headers = &'static [(&'static str, &'static str)];

fn whole(text: &str, headers: Headers) -> Response {
    let add = |response: Response, (name, value): &(&str, &str)| response.header(name, value);
    headers.iter().fold(Response::ok(text), add)
}

fn part(range: &str, text: &str) -> Response {
    let response = Response::status(206).body(text).header("etag", "\"1\"");
    response.header("content-range", &format!("bytes {range}"))
}

fn checksum_of(text: &str) -> Expected {
    let digests = vec![Digest::of(Algorithm::Sha256, text.as_bytes())];
    Expected {
        digests,
        size: None,
    }
}

/// Downloads from a server that gives `answer` the number of each request. Gives the file, and each
/// request's `Range` and `If-Range`.
fn fetch(
    expected: &Expected,
    answer: impl Fn(usize, &Request) -> Response + Send + Sync + 'static,
) -> (Result<String>, Vec<String>) {
    let (server, turn, folder) = (Server::start(), AtomicUsize::new(0), Sandbox::new());
    let url = server.handle("/a", move |request| {
        answer(turn.fetch_add(1, Ordering::SeqCst), request)
    });
    let download = client().download_unverified(&url.parse().unwrap(), expected, &folder.root);
    let text = download.map(|download| {
        let text = std::fs::read_to_string(download.path()).unwrap();
        assert_eq!(download.sha256().hex(), sha256(text.as_bytes()));
        assert_eq!(download.size, text.len() as u64);
        text
    });
    assert_eq!(files_in(&folder.root), [""; 0]);
    let range = |request: &Request| {
        let values = ["range", "if-range"].map(|name| request.headers.get(name));
        itertools::join(values.into_iter().flatten(), " ")
    };
    (text, server.take_requests().iter().map(range).collect())
}

fn client() -> Client {
    // The test harness does not capture these warnings.
    pinwheel_base::report::set_quiet(true);
    let mut network = NetworkSettings::from_environment().unwrap();
    (network.offline, network.retries) = (false, 3);
    network.no_proxy = vec!["127.0.0.1".to_owned()];
    Client::new(network)
}

#[test]
fn a_tool_is_pinned_and_fetched_through_more_breaks_than_there_are_retries() {
    let (server, bytes) = (Server::start(), tar(&[("hello", script("echo hi"))]));
    let response = Response::ok(bytes.clone()).header("etag", "\"1\"");
    server.handle("/file", move |request| {
        response.clone().ranged(request).cut_after(256)
    });
    let sandbox = project(&server.script("/a", vec![Response::redirect("/file")]), "");
    sandbox
        .pinwheel("lock")
        .ok()
        .says("resuming")
        .omits("retrying");
    assert!(sandbox.read("pinwheel.lock").contains(&sha256(&bytes)));
    let mut exec = sandbox.engine("exec hello");
    exec.env("PINWHEEL_CACHE_DIR", sandbox.path("empty"));
    exec.run().prints("hi\n").says("resuming");
}

#[test]
fn a_range_is_asked_for_only_if_the_result_can_be_trusted() {
    let by_time = format!("bytes=10- {TIME}");
    let cases: [(Headers, _, _); 7] = [
        (
            &[("etag", "\"1\""), ("last-modified", TIME)],
            false,
            "bytes=10- \"1\"",
        ),
        (&[("last-modified", TIME)], false, &by_time),
        (
            &[("etag", "W/\"1\""), ("last-modified", TIME)],
            false,
            &by_time,
        ),
        (&[("etag", "W/\"1\"")], false, ""),
        (&[("last-modified", TIME), ("date", TIME)], false, ""),
        (&[], false, ""),
        (&[], true, "bytes=10-"),
    ];
    for (headers, has_checksum, range) in cases {
        let expected = if has_checksum {
            checksum_of(OLD)
        } else {
            Expected::default()
        };
        let (text, ranges) = fetch(&expected, move |turn, request| match turn {
            0 => whole(OLD, headers).cut_after(10),
            _ => whole(OLD, headers).ranged(request),
        });
        assert_eq!(text.unwrap(), OLD);
        assert_eq!(ranges, ["", range], "{headers:?}");
    }
}

#[test]
fn a_bad_answer_to_a_range_starts_the_download_over() {
    let rest = &NEW[10..];
    for (case, answer) in [
        Response::status(416),
        Response::status(400),
        Response::status(501),
        Response::status(206).body(rest),
        part("0-30/31", NEW),
        part("11-30/31", &NEW[11..]),
        part("10-30/32", rest),
        part("10-31/31", rest),
        part("10-20/31", rest),
        part("30-10/31", rest),
        Response::status(206)
            .body(rest)
            .header("content-range", "bytes 10-30/31"),
    ]
    .into_iter()
    .enumerate()
    {
        let (text, ranges) = fetch(&Expected::default(), move |turn, _| match turn {
            0 => whole(OLD, TAG).cut_after(10),
            1 => answer.clone(),
            _ => whole(NEW, TAG),
        });
        assert_eq!(text.unwrap(), NEW, "{case}");
        assert_eq!(ranges, ["", "bytes=10- \"1\"", ""], "{case}");
    }
}

#[test]
fn a_file_that_changes_is_never_joined_to_its_old_start() {
    let later: Headers = &[("last-modified", "Tue, 02 Jan 2024 00:00:00 GMT")];
    let cases: [(Headers, Headers, _); 4] = [
        (TAG, &[("etag", "\"2\"")], Expected::default()),
        (&[("last-modified", TIME)], later, Expected::default()),
        (&[], &[], checksum_of(NEW)),
        (TAG, TAG, checksum_of(OLD)),
    ];
    for (before, after, expected) in cases {
        for (has_ranges, requests) in [(true, 3), (false, 2)] {
            let (text, ranges) = fetch(&expected, move |turn, request| match turn {
                0 => whole(OLD, before).cut_after(10),
                _ if has_ranges => whole(NEW, after).ranged(request),
                _ => whole(NEW, after),
            });
            assert_eq!((text.unwrap().as_str(), ranges.len()), (NEW, requests));
        }
    }
}

#[test]
fn the_bytes_so_far_outlast_a_fault_and_a_short_range() {
    let (text, ranges) = fetch(&Expected::default(), |turn, _| match turn {
        0 => whole(OLD, TAG).cut_after(10),
        1 => Response::status(503),
        2 => part("10-19/31", &OLD[10..20]),
        _ => part("20-30/*", &OLD[20..]),
    });
    assert_eq!(text.unwrap(), OLD);
    let from = |start| format!("bytes={start}- \"1\"");
    assert_eq!(ranges, [String::new(), from(10), from(10), from(20)]);
}

#[test]
fn a_server_that_never_finishes_is_given_up_on() {
    for (has_ranges, requests) in [(true, 104), (false, 5)] {
        let (text, ranges) = fetch(&Expected::default(), move |_, request| {
            let response = whole(&OLD.repeat(10), TAG);
            if has_ranges {
                response.ranged(request)
            } else {
                response
            }
            .cut_after(1)
        });
        assert!(text.unwrap_err().summary().contains("broke off"));
        assert_eq!(ranges.len(), requests);
    }
}

#[test]
fn extra_headers_go_with_every_request() {
    let (server, folder) = (Server::start(), Sandbox::new());
    let responses = vec![whole(OLD, TAG).cut_after(10), part("10-30/31", &OLD[10..])];
    let url = server.script("/a", responses).parse().unwrap();
    let headers = [("accept", "application/octet-stream")];
    let download = client().download_with(&url, &headers, &checksum_of(OLD), &folder.root);
    assert_eq!(download.unwrap().size, 31);
    let accepted = server
        .take_requests()
        .into_iter()
        .map(|request| request.headers["accept"].clone());
    assert_eq!(Vec::from_iter(accepted), [headers[0].1; 2]);
}
