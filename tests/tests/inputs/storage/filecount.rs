//! The filecount input.

use std::time::{Duration, SystemTime};

use crate::host::beside_collectd::compare;
use crate::host::once;

#[test]
#[ignore = "needs collectd, and root"]
fn files_are_counted_alike() {
    let root = tempfile::tempdir().unwrap();
    for (name, bytes, hours) in [
        ("a.log", 10, 0),
        ("b.log", 1000, 5),
        ("c.txt", 3000, 50),
        ("in/d.log", 7, 5),
        (".e/f", 1, 0),
    ] {
        let path = root.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        let file = std::fs::File::create(path).unwrap();
        file.set_len(bytes).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(hours * 3600)).unwrap();
    }
    std::os::unix::fs::symlink("in", root.path().join("link")).unwrap();
    let variants = [
        ("", ""),
        (
            "instance: named, name: '*.log', recursive: false",
            r#"Instance "named";Name "*.log";Recursive false"#,
        ),
        ("instance: old, mTime: 1h, size: 1k", r#"Instance "old";MTime "1h";Size "1k""#),
        ("instance: new, mTime: -1d, size: -1000", r#"Instance "new";MTime "-1d";Size -1000"#),
        (
            "instance: all, includeHidden: true, regularOnly: false",
            r#"Instance "all";IncludeHidden true;RegularOnly false"#,
        ),
        (
            "plugin: spool, instance: '', filesSizeType: '', filesCountType: count, typeInstance: mail",
            r#"Plugin "spool";Instance "";FilesSizeType "";FilesCountType "count";TypeInstance "mail""#,
        ),
    ];
    let path = root.path().display();
    let ours = variants.map(|(options, _)| format!("{{path: {path}, {options}}}")).join(", ");
    let theirs =
        variants.map(|(_, block)| format!("<Directory \"{path}\">;{block};</Directory>")).join(";");
    let page =
        compare("/".as_ref(), &[("filecount", &format!("directories: [{ours}]"), &theirs)], |_| {
            true
        });
    assert_eq!(page.series.len(), 11);
}

#[test]
fn a_type_that_cannot_hold_the_count_is_refused_by_name() {
    let run = once(
        "",
        "/".as_ref(),
        "filecount: {directories: [{path: /tmp, filesCountType: load}]}",
        &[],
    );
    assert!(
        !run.succeeded && run.log.contains(r#"the type "load" has 3 data sources"#),
        "{}",
        run.log
    );
}
