//! A package index on loopback.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{Response, Sandbox, Server, Wheel, sha256};

pub struct Index {
    pub server: Server,
    pages: BTreeMap<String, Vec<Value>>,
}

impl Index {
    pub fn new(wheels: impl IntoIterator<Item = Wheel>) -> Self {
        let mut index = Self {
            server: Server::start(),
            pages: BTreeMap::new(),
        };
        wheels.into_iter().for_each(|wheel| index.add(&wheel));
        index
    }

    pub fn url(&self) -> String {
        self.server.url("/simple")
    }

    pub fn add(&mut self, wheel: &Wheel) {
        self.add_file(&wheel.name, &wheel.filename(), wheel.bytes(), json!({}));
    }

    /// `fields` go over those of the file's entry.
    pub fn add_file(&mut self, package: &str, filename: &str, bytes: Vec<u8>, fields: Value) {
        let path = format!("/files/{}", filename.replace('+', "%2B"));
        let mut entry = json!({
            "filename": filename,
            "url": path,
            "hashes": {"sha256": sha256(&bytes)},
            "size": bytes.len(),
            "upload-time": "2024-01-01T00:00:00Z",
        });
        entry
            .as_object_mut()
            .unwrap()
            .extend(fields.as_object().unwrap().clone());
        self.server.serve(&path, bytes);
        let files = self.pages.entry(package.to_owned()).or_default();
        files.push(entry);
        let page = Response::ok(
            json!({"meta": {"api-version": "1.1"}, "name": package, "files": files}).to_string(),
        );
        let page = page.header("content-type", "application/vnd.pypi.simple.v1+json");
        self.server
            .handle(&format!("/simple/{package}/"), move |_| page.clone());
    }

    /// Writes a project named `app` that uses this index. `rest` goes on from `[project]`.
    pub fn project(&self, sandbox: &Sandbox, rest: &str) {
        let index = format!(
            "[[tool.uv.index]]\nurl = \"{}\"\ndefault = true\n",
            self.url()
        );
        sandbox.write(
            "pyproject.toml",
            format!(
                "[project]\nname = \"app\"\nversion = \"1.0\"\nrequires-python = \">=3.11\"\n\
             {rest}\n{index}"
            ),
        );
    }
}
