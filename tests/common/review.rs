//! `hypermatch review` in the background, and requests to it on loopback.

// Each program uses its own part of this.
#![allow(dead_code)]

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

/// Only ends a wait that would otherwise hang.
const PATIENCE: Duration = Duration::from_secs(600);

pub struct Review {
    server: Child,
    /// With its port.
    pub host: String,
    pub token: String,
}

pub struct Answer {
    pub status: u16,
    pub body: String,
}

impl Review {
    pub fn start(mut command: Command) -> Self {
        command.arg("--log-level=warn");
        let (mut server, mut url) = (
            command.stdout(Stdio::piped()).spawn().unwrap(),
            String::new(),
        );
        (BufReader::new(server.stdout.take().unwrap()).read_line(&mut url)).unwrap();
        let parts: Vec<_> = url.split('/').collect();
        let review = Self {
            server,
            host: parts.get(2).unwrap_or(&"").to_string(),
            token: parts.get(3).unwrap_or(&"").to_string(),
        };
        assert!(review.host.starts_with("127.0.0.1:"), "{url}");
        review
    }

    pub fn id(&self) -> u32 {
        self.server.id()
    }

    /// `request` is a method and a path. Each of the `headers` ends its line.
    pub fn send(&self, request: &str, headers: &str, body: &str) -> Answer {
        let (mut stream, mut text) = (TcpStream::connect(&self.host).unwrap(), String::new());
        let length = body.len();
        let message =
            format!("{request} HTTP/1.0\r\n{headers}Content-Length: {length}\r\n\r\n{body}");
        stream.write_all(message.as_bytes()).unwrap();
        stream.read_to_string(&mut text).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Answer {
            status: head.split(' ').nth(1).unwrap().parse().unwrap(),
            body: body.into(),
        }
    }

    pub fn post(&self, route: &str, query: &Value) -> Answer {
        let (request, host) = (format!("POST /{}/{route}", self.token), &self.host);
        self.send(&request, &format!("Host: {host}\r\n"), &query.to_string())
    }

    #[track_caller]
    pub fn ask(&self, route: &str, query: &Value) -> Value {
        let answer = self.post(route, query);
        assert_eq!(answer.status, 200, "{}", answer.body);
        serde_json::from_str(&answer.body).unwrap()
    }

    /// Asks for the run, as the page does, until its markup holds all of these texts.
    #[track_caller]
    pub fn wait_for(&self, texts: &[&str]) {
        let started = Instant::now();
        loop {
            let run = self.ask("run", &json!({})).to_string();
            if texts.iter().all(|text| run.contains(text)) {
                return;
            }
            assert!(started.elapsed() < PATIENCE, "no {texts:?} in {run}");
            thread::sleep(Duration::from_millis(50));
        }
    }

    /// A page of the list: the first, but for these fields of the query.
    #[track_caller]
    pub fn rows(&self, changes: Value) -> Value {
        let mut query = json!({"words": [], "sort": "confidence", "descending": false, "first": 0, "count": 20});
        (query.as_object_mut().unwrap()).extend(changes.as_object().unwrap().clone());
        self.ask("rows", &query)
    }

    /// As Ctrl-C does.
    #[track_caller]
    pub fn stop(mut self) {
        kill_process(Pid::from_child(&self.server), Signal::INT).unwrap();
        assert!(self.server.wait().unwrap().success());
    }
}

impl Drop for Review {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}
