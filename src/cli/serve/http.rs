//! One request and its answer on a connection, within limits of size and time. httparse reads the syntax.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

/// The most bytes and fields in the head of a request. Browsers send the cookies of every local server.
const MAX_HEAD: usize = 64 << 10;
const MAX_FIELDS: usize = 100;

/// The most bytes in a body: twice the largest model, for JSON's escapes.
const MAX_BODY: usize = 8 << 20;

/// The time for a whole request to arrive, and for the client to take each part of the answer.
const PATIENCE: Duration = Duration::from_secs(10);

/// How long a connection stays open after the answer, for a client that is still sending.
const LINGER: Duration = Duration::from_secs(1);

/// The fields of every answer. A result is a page with inline scripts, in a frame that inherits this policy.
const FIELDS: &str = "Connection: close\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n\
    Referrer-Policy: same-origin\r\nCross-Origin-Resource-Policy: same-origin\r\n\
    Content-Security-Policy: default-src 'none'; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'; \
    img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'\r\n";

/// The media type of messages.
pub(super) const TEXT: &str = "text/plain; charset=utf-8";

/// The status of an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Code {
    Ok = 200,
    NoContent = 204,
    SeeOther = 303,
    BadRequest = 400,
    Forbidden = 403,
    NotFound = 404,
    Conflict = 409,
    LengthRequired = 411,
    ContentTooLarge = 413,
    HeadTooLarge = 431,
    ServerError = 500,
    Unavailable = 503,
}

/// Why a request is not carried out.
#[derive(Debug)]
pub(super) struct Refusal(pub Code, pub String);

impl From<io::Error> for Refusal {
    fn from(cause: io::Error) -> Refusal {
        Refusal(Code::BadRequest, format!("the request is not complete: {cause}"))
    }
}

/// A request without its body.
pub(super) struct Head {
    pub method: String,
    pub target: String,
    /// Names in small letters, and values.
    pub fields: Vec<(String, String)>,
}

impl Head {
    /// The values of the fields with a name.
    pub fn field(&self, name: &str) -> Vec<&str> {
        self.fields.iter().filter(|field| field.0 == name).map(|field| &*field.1).collect()
    }
}

/// A connection from a client.
pub(super) struct Connection {
    stream: TcpStream,
    /// What has arrived and is not yet taken.
    received: Vec<u8>,
    deadline: Instant,
}

impl Connection {
    /// Takes a connection over.
    pub fn new(stream: TcpStream) -> io::Result<Connection> {
        stream.set_nodelay(true)?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Connection { stream, received: Vec::new(), deadline: Instant::now() + PATIENCE })
    }

    /// Waits for more of the request.
    fn receive(&mut self) -> io::Result<()> {
        let left = self.deadline.checked_duration_since(Instant::now()).ok_or(io::ErrorKind::TimedOut)?;
        self.stream.set_read_timeout(Some(left))?;
        let mut part = [0; 1 << 14];
        match self.stream.read(&mut part)? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            count => self.received.write_all(&part[..count]),
        }
    }

    /// Reads the head; `None` if the client sends nothing, as a browser does that connects in advance.
    pub fn head(&mut self) -> Result<Option<Head>, Refusal> {
        if self.receive().is_err() {
            return Ok(None);
        }
        loop {
            let mut fields = [httparse::EMPTY_HEADER; MAX_FIELDS];
            let mut request = httparse::Request::new(&mut fields);
            match request.parse(&self.received[..self.received.len().min(MAX_HEAD)]) {
                Ok(httparse::Status::Complete(length)) => {
                    let field = |field: &httparse::Header| {
                        (field.name.to_ascii_lowercase(), String::from_utf8_lossy(field.value).into_owned())
                    };
                    let [method, target] = [request.method, request.path].map(|part| part.unwrap_or("").to_owned());
                    let fields = request.headers.iter().map(field).collect();
                    self.received.drain(..length);
                    return Ok(Some(Head { method, target, fields }));
                }
                Ok(httparse::Status::Partial) if self.received.len() < MAX_HEAD => self.receive()?,
                Ok(httparse::Status::Partial) | Err(httparse::Error::TooManyHeaders) => {
                    return Err(Refusal(Code::HeadTooLarge, "the head of the request is too large".into()));
                }
                Err(cause) => return Err(Refusal(Code::BadRequest, format!("this is not HTTP: {cause}"))),
            }
        }
    }

    /// Reads the body.
    pub fn body(&mut self, head: &Head) -> Result<Vec<u8>, Refusal> {
        let ([length], []) = (&head.field("content-length")[..], &head.field("transfer-encoding")[..]) else {
            return Err(Refusal(Code::LengthRequired, "the request needs one Content-Length".into()));
        };
        let length: u64 = length.parse().map_err(|_| Refusal(Code::BadRequest, "Content-Length is no size".into()))?;
        if length > MAX_BODY as u64 {
            let why = format!("the request is larger than the limit of {} MiB", MAX_BODY >> 20);
            return Err(Refusal(Code::ContentTooLarge, why));
        }
        while self.received.len() < length as usize {
            self.receive()?;
        }
        self.received.truncate(length as usize);
        Ok(std::mem::take(&mut self.received))
    }

    /// Starts an answer with some further fields. Unless they give a length, its body ends with the connection.
    pub fn begin(&mut self, code: Code, fields: &str) -> io::Result<()> {
        self.write(format!("HTTP/1.1 {} {code:?}\r\n{FIELDS}{fields}\r\n", code as u16).as_bytes())
    }

    /// Sends more of the body.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes)
    }

    /// Sends a whole answer. A client that has left is no error.
    pub fn reply(&mut self, code: Code, media: &str, body: &[u8]) {
        let fields = format!("Content-Type: {media}\r\nContent-Length: {}\r\n", body.len());
        _ = self.begin(code, &fields).and_then(|()| self.write(body));
    }

    /// Ends the answer. To close with bytes unread would reset the connection, and the client could lose the answer.
    pub fn close(mut self) {
        _ = self.stream.shutdown(Shutdown::Write);
        self.deadline = Instant::now() + LINGER;
        while self.receive().is_ok() {
            self.received.clear();
        }
    }
}
