//! The guard's own tests: for each part, what it lets pass and what it names.

use std::fs;
use std::path::Path;

use clap::{Arg, ArgAction, Command};
use pollard_guard::interface::servers::read_route;
use pollard_guard::interface::{Interface, api, flags, metrics, schemas};
use pollard_guard::server::Server;
use pollard_guard::today;
use pollard_tests::Page;
use serde_json::{Value, json};

/// Two versions of one part. Going from the larger to the smaller breaks these; the way back, nothing.
#[track_caller]
fn assert_only_the_removal_breaks(larger: &Interface, smaller: &Interface, expected: &[&str]) {
    assert_eq!(Interface::parse(&larger.to_string()), *larger);
    assert_eq!(larger.breaks_in(smaller), expected);
    assert_eq!(smaller.breaks_in(larger), [""; 0]);
}

/// What `read` finds in a folder with these files.
fn read_files(
    files: &[(&str, &str)],
    read: impl Fn(&Path, &mut Interface) -> anyhow::Result<()>,
) -> Interface {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let file = folder.path().join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, text).unwrap();
    }
    let mut interface = Interface::default();
    read(folder.path(), &mut interface).unwrap();
    interface
}

fn crd(schema: Value) -> Interface {
    let version = json!({"name": "v1", "served": true, "schema": {"openAPIV3Schema": schema}});
    let crd = json!({"spec": {"names": {"kind": "Thing"}, "versions": [version]}});
    read_files(&[("files/crds/things.yaml", &crd.to_string())], schemas::read_crds)
}

#[test]
fn a_crd_may_gain_and_not_lose_a_field_or_a_value() {
    let tls = json!({"required": ["ca"], "properties": {"ca": {}}});
    assert_only_the_removal_breaks(
        &crd(json!({"properties": {"mode": {"enum": ["a", "b"]}, "tls": tls}})),
        &crd(json!({"properties": {"mode": {"enum": ["a"]}}})),
        &[
            "`Thing/v1.mode` has lost `value \"b\"`",
            "`Thing/v1.tls` is gone",
            "`Thing/v1.tls.ca` is gone",
        ],
    );
}

#[test]
fn a_crd_may_allow_more_and_not_less() {
    assert_only_the_removal_breaks(
        &crd(json!({"properties": {"port": {"minimum": 0, "maximum": 99}}})),
        &crd(json!({"required": ["port"], "properties": {"port": {"minimum": 1, "maximum": 9}}})),
        &[
            "`Thing/v1` now requires field port",
            "`Thing/v1.port` now requires maximum 9",
            "`Thing/v1.port` now requires minimum 1",
        ],
    );
}

#[test]
fn a_field_may_change_its_description_and_not_its_type_or_default() {
    let field =
        |kind: &str, description: &str| crd(json!({"type": kind, "description": description}));
    let released = field("integer", "A port. Default: 1.");
    assert_eq!(released.breaks_in(&field("integer", "The port. Default: 1.")), [""; 0]);
    assert_eq!(
        released.breaks_in(&field("integer", "A port. Default: 2.")),
        ["`Thing/v1` has lost `default 1`, and has gained `default 2`"]
    );
    assert_eq!(
        released.breaks_in(&field("string", "A port. Default: 1.")),
        ["`Thing/v1` has lost `type integer`, and has gained `type string`"]
    );
}

#[test]
fn the_chart_may_gain_and_not_lose_a_value() {
    let chart = |values: &str, properties: Value| {
        let schema = json!({"properties": properties, "definitions": {"on": {"type": "boolean"}}});
        let files = [("values.yaml", values), ("values.schema.json", &schema.to_string())];
        read_files(&files, schemas::read_values)
    };
    let on = json!({"$ref": "#/definitions/on"});
    assert_only_the_removal_breaks(
        &chart("{a: true, b: {c: 1}}", json!({"a": on, "d": on})),
        &chart("{a: true}", json!({"a": {}})),
        &["`values.a` has lost `type boolean`", "`values.b.c` is gone", "`values.d` is gone"],
    );
}

#[test]
fn a_program_may_gain_and_not_lose_a_flag() {
    let help = |mut command: Command| {
        let mut interface = Interface::default();
        let help = command.render_long_help().to_string();
        for subcommand in flags::read_help("tool", &help, &mut interface).unwrap() {
            interface.add(&subcommand);
        }
        interface
    };
    let format = || Arg::new("format").long("format").help("A form").default_value("text");
    let larger = Command::new("tool")
        .arg(format().short('f').env("TOOL_FORMAT").value_parser(["text", "json"]))
        .arg(Arg::new("quiet").long("quiet").action(ArgAction::SetTrue))
        .subcommand(Command::new("check"));
    assert_only_the_removal_breaks(
        &help(larger),
        &help(Command::new("tool").arg(format().required(true).value_parser(["text"]))),
        &[
            "`tool` now requires --format",
            "`tool --format` has lost `env TOOL_FORMAT`",
            "`tool --format` has lost `value json`",
            "`tool --quiet` is gone",
            "`tool -f` is gone",
            "`tool check` is gone",
        ],
    );
}

#[test]
fn a_server_may_gain_and_not_lose_a_route() {
    let routes = |server: Server| {
        let mut interface = Interface::default();
        for request in ["GET /healthz", "GET /status"] {
            read_route("server", server.port, request, "", &mut interface).unwrap();
        }
        interface
    };
    let programs = today().unwrap().programs;
    assert_only_the_removal_breaks(
        &routes(Server::store(&programs).unwrap()),
        &routes(Server::agent(&programs, "").unwrap()),
        &["`server: GET /status` is gone"],
    );
}

#[test]
fn metrics_and_their_labels_may_come_and_not_go() {
    let expected = ["`Prometheus a` has lost `label y`", "`Prometheus b` is gone"];
    let declared = |rows: &str| read_files(&[("docs/metrics.md", rows)], metrics::read_reference);
    assert_only_the_removal_breaks(
        &declared("| Prometheus gauge | `a{x,y}` | Old. |\n| Prometheus counter | `b` | |\n"),
        &declared("| Prometheus gauge | `a{x}` | Reworded. |\n"),
        &expected,
    );
    let served = |text: &str| {
        let mut interface = Interface::default();
        metrics::read_page(&Page::parse(text), &mut interface).unwrap();
        interface
    };
    assert_only_the_removal_breaks(
        &served("# TYPE a gauge\na{x=\"1\",y=\"2\"} 0\n# TYPE b counter\nb 0\n"),
        &served("# TYPE a gauge\na{x=\"1\"} 0\n"),
        &expected,
    );
}

fn library(code: &str) -> Interface {
    read_files(&[("lib.rs", code)], |folder, it| api::read("lib", &folder.join("lib.rs"), it))
}

#[test]
fn a_library_may_gain_and_not_lose_an_item() {
    let larger = "
        mod inner { #[derive(Clone)] pub struct File { pub size: u64, lock: () } }
        pub use inner::File;
        impl File { pub fn open() {} }
        pub enum Kind { Gauge, Counter }
        pub trait Reader { fn read(&self) {} }";
    let smaller = "
        pub struct File { size: u64 }
        impl File { pub(crate) fn open() {} }
        pub enum Kind { Gauge }
        pub trait Reader { fn read(&self); }";
    assert_only_the_removal_breaks(
        &library(larger),
        &library(smaller),
        &[
            "`lib::File` has lost `implements Clone`",
            "`lib::File.size` is gone",
            "`lib::File::open` is gone",
            "`lib::Kind::Counter` is gone",
            "`lib::Reader` now requires an implementation of read",
        ],
    );
}

#[test]
fn a_function_may_move_and_not_change_its_signature() {
    let released = library("pub struct File; pub fn open(path: &std::path::Path) -> File {}");
    let moved = "
        pub struct File;
        mod open { use std::path::{self, Path}; pub const fn open(mut at: &Path) -> crate::File {} }
        pub use open::open;";
    assert_eq!(released.breaks_in(&library(moved)), [""; 0]);
    assert_eq!(
        released.breaks_in(&library("pub struct File; pub fn open(path: &str) -> File {}")),
        ["`lib::open` has lost `fn(&std::path::Path) -> File`, and has gained `fn(&str) -> File`"]
    );
}
