//! A loopback HTTP server that can also misbehave.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

#[derive(Debug, Clone)]
pub struct Request {
    pub method: String,
    /// With the query.
    pub path: String,
    /// By lower-case name.
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
}

#[derive(Clone)]
pub struct Response {
    status: u16,
    headers: Vec<(String, String)>,
    body: Vec<u8>,
    /// Hang up after this many bytes of the body.
    cut: Option<usize>,
}

impl Response {
    pub fn status(status: u16) -> Self {
        Self {
            status,
            headers: Vec::new(),
            body: Vec::new(),
            cut: None,
        }
    }

    pub fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self {
            body: body.into(),
            ..Self::status(200)
        }
    }

    pub fn redirect(to: &str) -> Self {
        Self::status(302).header("location", to)
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn body(self, text: &str) -> Self {
        Self {
            body: text.into(),
            ..self
        }
    }

    pub fn cut_after(self, bytes: usize) -> Self {
        Self {
            cut: Some(bytes),
            ..self
        }
    }

    /// The part that the request's `Range` asks for.
    pub fn ranged(self, request: &Request) -> Self {
        let Some((first, last)) = request
            .headers
            .get("range")
            .and_then(|range| range.strip_prefix("bytes=")?.split_once('-'))
        else {
            return self;
        };
        let size = self.body.len();
        let (first, last) = match (first.parse::<usize>(), last.parse::<usize>()) {
            (Ok(first), last) => (first, last.unwrap_or(size).min(size - 1)),
            (Err(_), length) => (size.saturating_sub(length.unwrap()), size - 1),
        };
        Self {
            status: 206,
            body: self.body[first..=last].to_vec(),
            ..self
        }
        .header("content-range", &format!("bytes {first}-{last}/{size}"))
    }
}

type Handler = Arc<dyn Fn(&Request) -> Response + Send + Sync>;

#[derive(Default)]
struct State {
    routes: HashMap<String, Handler>,
    log: Vec<Request>,
    authorization: Option<String>,
}

#[derive(Clone)]
pub struct Server {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

impl Server {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            port: listener.local_addr().unwrap().port(),
            state: Arc::default(),
        };
        let shared = server.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = shared.clone();
                std::thread::spawn(move || server.answer(stream));
            }
        });
        server
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// Answers `path`, whatever the query, and gives its URL.
    pub fn handle(
        &self,
        path: &str,
        handler: impl Fn(&Request) -> Response + Send + Sync + 'static,
    ) -> String {
        self.state
            .lock()
            .unwrap()
            .routes
            .insert(path.to_owned(), Arc::new(handler));
        self.url(path)
    }

    pub fn serve(&self, path: &str, body: impl Into<Vec<u8>>) -> String {
        let response = Response::ok(body);
        self.handle(path, move |request| response.clone().ranged(request))
    }

    /// Gives `responses` in turn, and then the last one for ever.
    pub fn script(&self, path: &str, responses: Vec<Response>) -> String {
        let turn = std::sync::atomic::AtomicUsize::new(0);
        self.handle(path, move |_| {
            responses[turn
                .fetch_add(1, std::sync::atomic::Ordering::SeqCst)
                .min(responses.len() - 1)]
            .clone()
        })
    }

    /// Refuses every request that lacks this `Authorization` header.
    pub fn demand(&self, authorization: &str) {
        self.state.lock().unwrap().authorization = Some(authorization.to_owned());
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.state.lock().unwrap().log)
    }

    pub fn take_paths(&self) -> Vec<String> {
        let mut paths: Vec<_> = self
            .take_requests()
            .into_iter()
            .map(|request| request.path)
            .collect();
        paths.sort();
        paths
    }

    fn answer(&self, mut stream: TcpStream) -> Option<()> {
        let mut reader = BufReader::new(stream.try_clone().ok()?);
        let mut lines = (&mut reader)
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty());
        let first = lines.next()?;
        let mut words = first.split(' ').map(str::to_owned);
        let headers: HashMap<_, _> = lines
            .filter_map(|line| {
                line.split_once(": ")
                    .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
            })
            .collect();
        let length = headers.get("content-length");
        let mut body = vec![0; length.map_or(Some(0), |length| length.parse().ok())?];
        reader.read_exact(&mut body).ok()?;
        let request = Request {
            body,
            method: words.next()?,
            path: words.next()?,
            headers,
        };
        let (handler, demanded) = {
            let mut state = self.state.lock().unwrap();
            state.log.push(request.clone());
            (
                state.routes.get(request.path.split('?').next()?).cloned(),
                state.authorization.clone(),
            )
        };
        let response = match handler {
            _ if demanded.is_some()
                && demanded.as_ref() != request.headers.get("authorization") =>
            {
                Response::status(401)
            }
            // As some real hosts do.
            Some(handler) if request.method != "HEAD" || request.path.starts_with("/files/") => {
                handler(&request)
            }
            _ => Response::status(404),
        };
        let headers: String = response
            .headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\r\n"))
            .collect();
        let head = format!(
            "HTTP/1.1 {} X\r\nconnection: close\r\ncontent-length: {}\r\n{headers}\r\n",
            response.status,
            response.body.len()
        );
        let length = if request.method == "HEAD" {
            0
        } else {
            response.cut.unwrap_or(response.body.len())
        };
        stream
            .write_all(&[head.as_bytes(), &response.body[..length]].concat())
            .ok()
    }
}
