//! A client of the [Debug Adapter Protocol](https://microsoft.github.io/debug-adapter-protocol/),
//! which says to debugpy what an editor does.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::{Value, json};

pub struct DebugClient {
    stream: BufReader<TcpStream>,
    sent: u64,
    /// Messages that came while another was awaited.
    unread: VecDeque<Value>,
}

impl DebugClient {
    pub fn connect(address: &str) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(180)))
            .unwrap();
        Self {
            stream: BufReader::new(stream),
            sent: 0,
            unread: VecDeque::new(),
        }
    }

    pub fn send(&mut self, command: &str, arguments: Value) {
        self.sent += 1;
        let request = json!({"seq": self.sent, "type": "request", "command": command, "arguments": arguments});
        let (text, stream) = (request.to_string(), self.stream.get_mut());
        write!(stream, "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
    }

    /// The body of the response.
    pub fn ask(&mut self, command: &str, arguments: Value) -> Value {
        self.send(command, arguments);
        let response = self.wait_for("request_seq", json!(self.sent));
        assert_eq!(response["success"], true, "{response}");
        response["body"].clone()
    }

    /// The body of the next event of this name.
    pub fn event(&mut self, name: &str) -> Value {
        self.wait_for("event", json!(name))["body"].clone()
    }

    fn wait_for(&mut self, key: &str, value: Value) -> Value {
        loop {
            if let Some(index) = self.unread.iter().position(|message| message[key] == value) {
                return self.unread.remove(index).unwrap();
            }
            let mut header = String::new();
            while !header.ends_with("\r\n\r\n") {
                let length = self.stream.read_line(&mut header).unwrap();
                assert!(length > 0, "no {key} {value} came, only {:?}", self.unread);
            }
            let length = header.trim().trim_start_matches("Content-Length: ");
            let mut body = vec![0; length.parse().unwrap()];
            self.stream.read_exact(&mut body).unwrap();
            self.unread
                .push_back(serde_json::from_slice(&body).unwrap());
        }
    }
}
