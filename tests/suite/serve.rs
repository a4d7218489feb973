//! The server of `hydla serve`, over raw connections. tests/web/editor.test.js drives its page.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::program::{SAW, command, example, examples, folder, hydla};

/// A server in a folder of its own.
struct Server {
    child: Child,
    folder: TempDir,
    host: String,
    token: String,
}

/// An answer whose body is still to be read.
struct Answer {
    status: u16,
    head: String,
    body: BufReader<TcpStream>,
}

/// The whole answer to a job: its lines merged, and its product.
struct Outcome {
    said: Value,
    product: Vec<u8>,
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Server {
    fn start(file: &str, files: &[(&str, &str)]) -> Server {
        let folder = folder(files);
        let mut serve = command();
        serve.arg("serve").args(file.split_whitespace()).current_dir(folder.path());
        let mut child = serve.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut address = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut address).unwrap();
        let [_, _, host, token, _] = address.split('/').collect::<Vec<_>>()[..] else { panic!("{address}") };
        Server { child, folder, host: host.into(), token: token.into() }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.host).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream
    }

    /// Sends a request as it is, but for `HOST` and `TOKEN`.
    fn raw(&self, request: &str) -> Answer {
        let mut stream = self.connect();
        stream.write_all(request.replace("HOST", &self.host).replace("TOKEN", &self.token).as_bytes()).unwrap();
        let (mut body, mut head) = (BufReader::new(stream), String::new());
        while body.read_line(&mut head).unwrap() > 2 {}
        Answer { status: head[9..12].parse().unwrap(), head, body }
    }

    fn get(&self, path: &str) -> Answer {
        self.raw(&format!("GET /TOKEN/{path} HTTP/1.1\r\nHost: HOST\r\n\r\n"))
    }

    fn send(&self, method: &str, path: &str, body: Value) -> Answer {
        let (body, fields) = (body.to_string(), "Host: HOST\r\nOrigin: http://HOST");
        self.raw(&format!(
            "{method} /TOKEN/{path} HTTP/1.1\r\n{fields}\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        ))
    }

    fn run(&self, name: &str, text: &str, flags: &[&str], product: &str) -> Outcome {
        let job = json!({"channel": "a", "name": name, "text": text, "flags": flags, "product": product});
        self.send("POST", "run", job).outcome()
    }

    /// Starts a run that does not end by itself.
    fn endless(&self, channel: &str, serial: u64) -> Answer {
        let flags = ["-t", "10^15", "--summary"];
        let job =
            json!({"channel": channel, "serial": serial, "name": "a", "text": SAW, "flags": flags, "product": "text"});
        self.send("POST", "run", job)
    }

    fn save(&self, text: &str, version: &Value) -> Answer {
        self.send("PUT", "file", json!({"text": text, "version": version}))
    }
}

impl Answer {
    fn text(mut self) -> String {
        let mut text = String::new();
        self.body.read_to_string(&mut text).unwrap();
        text
    }

    fn json(self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    fn line(&mut self) -> Option<Value> {
        let mut line = String::new();
        self.body.read_line(&mut line).unwrap();
        (line != "\n").then(|| serde_json::from_str(&line).unwrap())
    }

    fn outcome(mut self) -> Outcome {
        let (mut said, mut product) = (serde_json::Map::new(), Vec::new());
        while let Some(Value::Object(line)) = self.line() {
            said.extend(line);
        }
        self.body.read_to_end(&mut product).unwrap();
        assert_eq!(said["length"], product.len());
        Outcome { said: said.into(), product }
    }
}

impl Outcome {
    fn text(&self) -> &str {
        std::str::from_utf8(&self.product).unwrap()
    }

    fn problem(&self) -> &str {
        self.said["problems"][0]["message"].as_str().unwrap_or_else(|| panic!("{}", self.said))
    }
}

#[test]
fn it_listens_on_the_loopback_address_alone() {
    let server = Server::start("", &[]);
    let port: u16 = server.host.strip_prefix("127.0.0.1:").unwrap().parse().unwrap();
    if let Ok(table) = fs::read_to_string("/proc/net/tcp") {
        let rows = table.lines().map(|row| Vec::from_iter(row.split_whitespace()));
        let listening = Vec::from_iter(rows.filter(|row| row[3] == "0A" && row[1].ends_with(&format!(":{port:04X}"))));
        assert!(matches!(&listening[..], [row] if row[1].starts_with("0100007F")), "{listening:?}");
    }
    let second = hydla(&format!("serve --port {port}"), "");
    assert!(second.status == 2 && second.err.contains(&format!("cannot listen on port {port}")), "{}", second.err);
}

#[test]
fn every_request_needs_the_token_and_the_right_host_and_origin() {
    let server = Server::start("a.hydla", &[("a.hydla", SAW)]);
    let other = Server::start("", &[]);
    assert!(server.token.len() == 32 && server.token != other.token);
    let version = server.get("file").json()["version"].clone();
    let body = json!({"text": "lost", "version": version}).to_string();
    let status = |method: &str, path: &str, fields: &str| {
        server.raw(&format!("{method} {path} HTTP/1.1\r\n{fields}Content-Length: {}\r\n\r\n{body}", body.len())).status
    };
    for (method, path) in [("GET", ""), ("GET", "main.js"), ("GET", "file"), ("PUT", "file"), ("POST", "run")] {
        for start in ["/", &format!("/{}/", other.token), &format!("/{}/", &server.token[1..]), "/TOKENx/"] {
            assert_eq!(status(method, &format!("{start}{path}"), "Host: HOST\r\n"), 403, "{start}{path}");
        }
        for fields in [
            "",
            "Host: other.example\r\n",
            "Host: localhost.other.example:80\r\n",
            "Host: HOST\r\nHost: other.example\r\n",
            "Host: HOST\r\nOrigin: http://other.example\r\n",
            "Host: HOST\r\nOrigin: http://127.0.0.1:1\r\n",
            "Host: HOST\r\nOrigin: null\r\n",
        ] {
            assert_eq!(status(method, &format!("/TOKEN/{path}"), fields), 403, "{path} {fields}");
        }
    }
    assert_eq!(fs::read_to_string(server.path("a.hydla")).unwrap(), SAW);
    assert_eq!(status("GET", "/TOKEN", "Host: HOST\r\n"), 303);
    assert_eq!(status("PUT", "/TOKEN/file", "Host: localhost:9\r\nOrigin: http://localhost:9\r\n"), 200);
    let page = server.get("");
    assert!(page.head.contains("frame-ancestors 'none'") && !page.head.contains("Access-Control"));
}

#[test]
fn it_reads_and_writes_no_other_file_and_loads_no_library() {
    let server = Server::start("a.hydla", &[("a.hydla", SAW), ("other.hs", "type Private {}")]);
    let other = server.path("other.hs").display().to_string();
    for path in ["other.hs", "../other.hs", "%2e%2e/other.hs", "../mod.rs", &other] {
        assert_eq!(server.get(path).status, 404, "{path}");
    }
    let run = server.run(&other, "#include \"other.hs\"\nglobal Private p := create(Private);", &[], "text");
    assert!(run.problem().contains("cannot include") && run.said["outcome"] == "failed");

    let run = server.run("a.hydla", &format!("{SAW}// #hylagi -p 2 -o out.hydat --format hylagi"), &[], "text");
    assert!(run.problem().contains("has no effect") && run.said["outcome"] == "done");
    assert!(server.run("a.hydla", SAW, &["-o", "out.json"], "text").problem().contains("unexpected argument"));

    let program = "function f(number x) -> number;\ntype A { state number y; }\nglobal A a := create(A, y := f(1));";
    assert!(server.run("a.hs", program, &["--link", "./other.hs"], "text").problem().contains("loads no library"));
    assert!(server.run("a.hs", program, &["--extern", "f(x)=x+41", "-t1"], "text").text().contains("42"));
    // To load this would fail, since it is no library.
    let run = server.run("a.hydla", &format!("{SAW}// #hylagi -p 2 --link=./other.hs"), &[], "text");
    assert_eq!(run.said["outcome"], "done");

    let version = server.get("file").json()["version"].clone();
    let body = json!({"text": "x = 1.", "version": version, "name": "other.hs"});
    assert_eq!(server.send("PUT", "file?name=other.hs", body).status, 200);
    assert_eq!(fs::read_dir(server.folder.path()).unwrap().count(), 2);
    assert_eq!(fs::read_to_string(other).unwrap(), "type Private {}");
    assert_eq!(Server::start("", &[]).save("x = 1.", &json!("none")).status, 404);
}

#[test]
fn requests_are_bounded_and_bad_ones_are_refused() {
    let server = Server::start("a.hydla", &[]);
    let post = |rest: &str| server.raw(&format!("POST /TOKEN/run HTTP/1.1\r\nHost: HOST\r\n{rest}")).status;
    assert_eq!(post("Content-Length: 8388609\r\n\r\n"), 413);
    assert_eq!(post("Content-Length: 18446744073709551615\r\n\r\n"), 413);
    assert_eq!(post("Content-Length: -1\r\n\r\n"), 400);
    assert_eq!(post("Transfer-Encoding: chunked\r\n\r\n0\r\n\r\n"), 411);
    assert_eq!(post(&format!("Cookie: {}", "a".repeat(70_000))), 431);
    assert_eq!(post(&"A: b\r\n".repeat(200)), 431);
    assert_eq!(post(&format!("Content-Length: 9000\r\n\r\n{}", "[".repeat(9000))), 400);
    assert_eq!(post("Content-Length: 2\r\n\r\n{}"), 400);
    assert_eq!(server.raw("\u{16}\u{3}\u{1}").status, 400);
    assert!(server.save(&"a".repeat((4 << 20) + 1), &json!("none")).text().contains("limit of 4 MiB"));
    assert!(!server.path("a.hydla").exists());

    let server = Server::start("", &[]);
    let _idle = Vec::from_iter((0..64).map(|_| server.connect()));
    assert_eq!(server.connect().read(&mut [0]).unwrap(), 0);
}

#[test]
fn runs_are_bounded_replaced_and_stopped() {
    let server = Server::start("", &[]);
    let [mut first, second, third, _fourth] = ["a", "b", "c", "d"].map(|channel| server.endless(channel, 1));
    let fifth = server.endless("e", 1);
    assert!(fifth.status == 503 && fifth.text().contains("4 runs"));

    // A place is free once the run that had it has noticed.
    let admitted = |channel, serial| (0..30).map(|_| server.endless(channel, serial)).find(|run| run.status == 200);
    drop(third);
    let _fifth = admitted("e", 1).expect("a client that leaves ends its run");
    let _newer = admitted("b", 3).expect("a newer run ends the older");
    let older = second.outcome();
    assert!(older.said["outcome"] == "stopped" && older.product.is_empty());
    assert_eq!(server.endless("b", 2).status, 409);

    while first.line().unwrap()["progress"]["phases"].as_u64().unwrap_or(0) == 0 {}
    assert_eq!(server.send("POST", "stop", json!({"channel": "a"})).status, 204);
    let stopped = first.outcome();
    assert!(stopped.said["outcome"] == "stopped" && stopped.text().contains("interrupted"), "{}", stopped.text());
}

#[test]
fn products_are_those_of_the_command() {
    let server = Server::start("", &[]);
    let wall = example("wall");
    for (product, words) in
        [("text", ""), ("json", "--format json"), ("csv", "--format csv"), ("verify-text", "verify")]
    {
        let text = if product == "verify-text" { &example("thermostat") } else { &wall };
        assert_eq!(
            server.run("a.hydla", text, &["-t", "2"], product).text(),
            hydla(&format!("{words} -t 2"), text).out
        );
    }
    assert!(server.run("a.hydla", &wall, &["--first"], "text").said["notes"].to_string().contains("other cases"));
    assert!(server.run("a.hydla", SAW, &["-p3"], "png").product.starts_with(b"\x89PNG"));
    let tank = fs::read_to_string(examples().join("tank.khp")).unwrap();
    assert_eq!(server.run("a.khp", &tank, &[], "smt2").text(), hydla("synthesize --format smt2", &tank).out);

    let run = server.run("a.hydla", "G := 9.81.\nx = G.", &["--set=G=7/3", "-p1"], "text");
    assert!(run.said["constants"] == json!([["G", "9.81"]]) && run.text().contains("7/3"), "{}", run.said);
    let models = server.get("models").json();
    assert!(
        models["examples"]
            .as_array()
            .unwrap()
            .contains(&json!({"name": "wall.hydla", "language": "hydla", "text": wall}))
    );
}

#[test]
fn only_a_live_run_without_limits_is_cut_short() {
    let server = Server::start("", &[]);
    let live = |text: &str, flags: &[&str]| {
        let job = json!({"channel": "a", "name": "a", "text": text, "flags": flags, "product": "json", "live": true});
        let run = server.send("POST", "run", job).outcome();
        (run.text().to_owned(), run.said["notes"].to_string().contains("first 100 phases"))
    };
    assert_eq!(live(SAW, &[]), (hydla("--format json -p 100", SAW).out, true));
    assert_eq!(live(SAW, &["-t70"]), (hydla("--format json -t 70", SAW).out, false));
    assert_eq!(live(&example("ball"), &[]), (hydla("--format json", example("ball")).out, false));
}

#[test]
fn places_are_counted_as_the_editor_counts() {
    let server = Server::start("", &[]);
    let text = "\u{feff}// 😀 é\u{2028}A <=> x = 1.\nA, MISSING.";
    let at = text[..text.find("MISSING").unwrap()].encode_utf16().count();
    assert_eq!(server.run("a.hydla", text, &[], "html").said["problems"][0]["span"], json!([at, at + 7]));
    // A mistake in a flag has no place in the model.
    for flags in [["--time", "1 +"], ["--property", "[](u >"]] {
        let problem = &server.run("a.hydla", SAW, &flags, "verify").said["problems"][0];
        assert!(problem["severity"] == "error" && problem["span"].is_null(), "{problem}");
    }
}

#[test]
fn a_save_never_overwrites_what_it_has_not_seen() {
    let server = Server::start("new.hydla", &[]);
    let path = server.path("new.hydla");
    let missing = server.get("file").json();
    assert!(missing["text"].is_null() && !path.exists());
    let first = server.save("x = 1.\n", &missing["version"]).json()["version"].clone();
    assert_eq!(server.get(&format!("file?known={}", first.as_str().unwrap())).status, 204);

    fs::write(&path, "x = 2.\n").unwrap();
    assert_eq!([&first, &missing["version"]].map(|old| server.save("x = 3.\n", old).status), [409; 2]);
    let theirs = server.get(&format!("file?known={}", first.as_str().unwrap())).json();
    assert_eq!(theirs["text"], "x = 2.\n");
    let last = server.save("x = 3.\n", &theirs["version"]).json()["version"].clone();

    let mut permissions = fs::metadata(&path).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&path, permissions).unwrap();
    assert!(server.save("x = 4.\n", &last).text().contains("read-only"));
    assert_eq!(fs::read_to_string(&path).unwrap(), "x = 3.\n");
    assert_eq!(fs::read_dir(server.folder.path()).unwrap().count(), 1);
}

#[test]
fn a_save_keeps_the_encoding_and_the_line_ends() {
    let server = Server::start("a.hydla", &[]);
    let text = "// 跳ねるボール\nx = 1.\n";
    let spellings: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| encoding_rs::EUC_JP.encode(text).0.into(),
        |text| encoding_rs::SHIFT_JIS.encode(text).0.into(),
    ];
    for spell in spellings {
        fs::write(server.path("a.hydla"), spell(text)).unwrap();
        let file = server.get("file").json();
        assert_eq!(file["text"], text);
        assert_eq!(server.save(&text.replace('1', "2"), &file["version"]).status, 200);
        assert_eq!(fs::read(server.path("a.hydla")).unwrap(), spell(&text.replace('1', "2")));
    }
    // Shift_JIS has no such character.
    assert_eq!(server.save("// 😀\n", &server.get("file").json()["version"]).status, 200);
    assert_eq!(fs::read_to_string(server.path("a.hydla")).unwrap(), "// 😀\n");
}

#[test]
fn what_cannot_be_edited_is_refused_at_the_start() {
    for (file, why) in
        [(".", "not a regular file"), ("no/a.hydla", "no folder"), ("a.hydat", "results"), ("-", "input")]
    {
        let run = hydla(&format!("serve {file}"), "");
        assert!(run.status == 2 && run.err.contains(why), "{}", run.err);
    }
}
