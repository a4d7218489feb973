//! What each request does. No part of a request ever names a file on the disk.

use std::net::TcpStream;
use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::access::{Access, Entry};
use super::assets;
use super::document::{Document, Snapshot};
use super::http::{Code, Connection, Head, Refusal, TEXT};
use super::job::Job;
use super::runs::Runs;

/// What the connections share.
pub(super) struct Server {
    pub access: Access,
    pub document: Option<Document>,
    pub runs: Arc<Runs>,
}

impl Server {
    /// Answers the one request of a connection.
    pub fn answer(&self, stream: TcpStream) {
        let Ok(mut client) = Connection::new(stream) else { return };
        if let Err(Refusal(code, why)) = self.route(&mut client) {
            client.reply(code, TEXT, why.as_bytes());
        }
        client.close();
    }

    /// Carries a request out.
    fn route(&self, client: &mut Connection) -> Result<(), Refusal> {
        let Some(head) = client.head()? else { return Ok(()) };
        let Entry::Path(target) = self.access.admit(&head)? else {
            return Ok(client.begin(Code::SeeOther, &format!("Location: {}\r\n", self.access.home()))?);
        };
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let answer = match (&*head.method, path, &self.document) {
            ("GET", "models", document) => {
                let file = document.as_ref().map(|document| read(document).map(|now| describe(document, now)));
                Some(json!({"file": file.transpose()?, "examples": assets::examples()}))
            }
            ("GET", "file", Some(document)) => {
                let now = read(document)?;
                (query.strip_prefix("known=") != Some(&now.version)).then(|| describe(document, now))
            }
            ("PUT", "file", Some(document)) => Some(save(document, &body(client, &head)?)?),
            ("POST", "run", _) => {
                let body = body(client, &head)?;
                let job = Job::new(&body).map_err(|why| Refusal(Code::BadRequest, why))?;
                return self.runs.run(text(&body, "channel")?, body["serial"].as_u64().unwrap_or(0), job, client);
            }
            ("POST", "stop", _) => {
                self.runs.stop(text(&body(client, &head)?, "channel")?);
                None
            }
            ("GET", ..) if let Some((media, content)) = assets::page(path) => {
                client.reply(Code::Ok, media, content);
                return Ok(());
            }
            _ => return Err(Refusal(Code::NotFound, "there is nothing at this address".into())),
        };
        match answer {
            Some(answer) => client.reply(Code::Ok, "application/json", answer.to_string().as_bytes()),
            None => client.begin(Code::NoContent, "")?,
        }
        Ok(())
    }
}

/// The body of a request.
fn body(client: &mut Connection, head: &Head) -> Result<Json, Refusal> {
    let body = serde_json::from_slice(&client.body(head)?);
    body.map_err(|cause| Refusal(Code::BadRequest, format!("the request is not JSON: {cause}")))
}

/// A field of a body.
fn text<'a>(body: &'a Json, key: &str) -> Result<&'a str, Refusal> {
    body[key].as_str().ok_or_else(|| Refusal(Code::BadRequest, format!("the request has no `{key}`")))
}

/// The file as it is now.
fn read(document: &Document) -> Result<Snapshot, Refusal> {
    document.read().map_err(|why| Refusal(Code::ServerError, why))
}

/// The file for the page.
fn describe(document: &Document, Snapshot { text, version, .. }: Snapshot) -> Json {
    json!({"name": document.name(), "language": assets::language(&document.path), "text": text, "version": version})
}

/// Writes the file, unless it has changed since the page saw it.
fn save(document: &Document, body: &Json) -> Result<Json, Refusal> {
    match document.save(text(body, "text")?, text(body, "version")?) {
        Ok(Some(version)) => Ok(json!({"version": version})),
        Ok(None) => Err(Refusal(Code::Conflict, "another program has changed the file".into())),
        Err(why) => Err(Refusal(Code::ServerError, why)),
    }
}
