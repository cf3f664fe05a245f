//! The table in docs/security.md, gathered from the section "Limits" of every other page.

use crate::manual::files;

pub fn table() -> String {
    let mut table = String::from("| Page | What | Limit |\n|---|---|---|\n");
    for (path, text) in files("docs", "md") {
        let name = path.file_stem().unwrap().to_string_lossy();
        let section =
            text.split("\n## ").find(|it| it.starts_with("Limits\n") && name != "security");
        let rows = section.into_iter().flat_map(str::lines).filter(|line| line.starts_with('|'));
        for row in rows.skip(2) {
            let cells: Vec<_> = row.trim_matches(['|', ' ']).split(" | ").collect();
            table += &format!("| [{name}]({name}.md#limits) | {} | {} |\n", cells[0], cells[1]);
        }
    }
    table
}
