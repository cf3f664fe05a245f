//! The table of commands, and their help.

use std::io::{self, Write};

use super::{Session, graph, list, read, update, write};

/// One of rrdtool's commands, with its help.
pub struct Command {
    pub name: &'static str,
    summary: &'static str,
    usage: &'static str,
    pub run: fn(&mut Session, &[String]) -> anyhow::Result<()>,
}

const GRAPH_USAGE: &str = "FILE|- [-s START] [-e END] [-S STEP] [-a PNG|SVG|XML|JSON|CSV|...]
    [-w WIDTH] [-h HEIGHT] [-t TITLE] [-v LABEL] [-l LOW] [-u HIGH] [-r] [-o] [-b 1024] ...
    DEF:name=FILE:SOURCE:CF  CDEF:name=RPN  VDEF:name=name,FUNCTION
    LINE[WIDTH]:name#COLOR[:LEGEND][:STACK]  AREA:...  TICK:...  HRULE:...  VRULE:...
    SHIFT:name:SECONDS  PRINT:name:FORMAT  GPRINT:name:FORMAT  COMMENT:TEXT  TEXTALIGN:SIDE";

macro_rules! commands {
    ($($name:literal, $run:path, $summary:literal, $usage:expr;)*) => {
        pub const ALL: &[Command] = &[$(Command { name: $name, summary: $summary, usage: $usage, run: $run }),*];
    };
}

commands! {
    "create", write::create, "make a new file",
        "FILE [-b START] [-s STEP] [-t TEMPLATE] [-r SOURCE_FILE]... [-O] [-d DAEMON]
    DS:NAME:TYPE:HEARTBEAT:MIN:MAX...  RRA:CF:XFF:STEPS:ROWS...";
    "update", update::update, "store values",
        "FILE [-t NAME:NAME...] [-s] [-d DAEMON] [--] TIME:VALUE[:VALUE]... | AT-TIME@VALUE[:VALUE]...";
    "updatev", update::updatev, "store values, and print the rows written",
        "FILE [-t NAME:NAME...] [-s] [--] TIME:VALUE[:VALUE]...";
    "fetch", read::fetch, "print rows", "FILE CF [-r RESOLUTION] [-s START] [-e END] [-a] [-d DAEMON]";
    "info", read::info, "print the header", "FILE [-d DAEMON [-F]]";
    "first", read::first, "print the time of an archive's oldest row",
        "FILE [--rraindex NUMBER] [-d DAEMON]";
    "last", read::last, "print the time of the last update", "FILE [-d DAEMON]";
    "lastupdate", read::last_update, "print the last update", "FILE [-d DAEMON]";
    "dump", read::dump, "write a file as XML", "FILE [XML] [-h none|dtd|xsd] [-n] [-d DAEMON]";
    "restore", write::restore, "make a file from XML", "XML|- FILE [-r] [-f]";
    "tune", write::tune, "change sources and archives",
        "FILE [-h NAME:HEARTBEAT] [-i NAME:MIN] [-a NAME:MAX] [-d NAME:TYPE] [-r OLD:NEW] [-t STEP]
    [-p|-n|-f|-w|-x|-y|-z|-v|-s|-S HOLT_WINTERS_VALUE] [-b NAME] [-D DAEMON]
    [DS:...] [DEL:NAME] [RRA:...] [DELRRA:INDEX] [RRA#INDEX:+|-|=ROWS]";
    "resize", write::resize, "copy a file to resize.rrd with a longer or shorter archive",
        "FILE INDEX GROW|SHRINK ROWS";
    "convert", write::convert, "rewrite files from 32-bit or big-endian machines for this one", "FILE...";
    "list", list::list, "list the files in a directory", "PATH [-r] [-d DAEMON [-F]]";
    "flushcached", update::flush_cached, "have the daemon write files out", "FILE... [-d DAEMON]";
    "xport", graph::xport, "print calculated rows as XML or JSON",
        "[-s START] [-e END] [-m ROWS] [--step STEP] [--json] [-t] [--enumds] [-d DAEMON]
    DEF:name=FILE:SOURCE:CF  CDEF:name=RPN  XPORT:name[:LEGEND]";
    "graph", graph::graph, "draw a graph", GRAPH_USAGE;
    "graphv", graph::graphv, "draw a graph, and print its geometry", GRAPH_USAGE;
    "overview", graph::overview, "draw the daily, weekly, monthly and annual graphs of a file",
        "FILE [--destination DIRECTORY] [--basename NAME] [--periods day,week,...]
    [--sources NAME,...] [--stacked] [-- OPTIONS OF graph]";
}

/// The help of one command, or else the list of all.
pub fn print_usage(out: &mut impl Write, command: Option<&Command>) -> io::Result<()> {
    if let Some(Command { name, summary, usage, .. }) = command {
        return writeln!(out, "{name}: {summary}\n\nUsage: pollard-rrd {name} {usage}");
    }
    writeln!(
        out,
        "pollard-rrd {}: RRD files, with rrdtool's arguments\n",
        env!("CARGO_PKG_VERSION")
    )?;
    writeln!(out, "Usage: pollard-rrd COMMAND ARGUMENTS...\n")?;
    let others = [
        ("cached", "be rrdcached, with its flags"),
        ("store", "be a cluster's RRD store"),
        ("- [DIR]", "read commands from standard input, and also quit, ls, cd, mkdir and pwd"),
        ("help COMMAND", "show a command's arguments"),
    ];
    let mut lines = ALL.iter().map(|command| (command.name, command.summary)).chain(others);
    lines.try_for_each(|(name, summary)| writeln!(out, "  {name:<14}{summary}"))
}
