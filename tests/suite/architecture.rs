//! The map of modules in docs/architecture.md is whole, and imports follow it.

use std::path::{Path, PathBuf};

fn files(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => {
            path.extension().filter(|extension| *extension == "rs").map(|_| path.to_owned()).into_iter().collect()
        }
    }
}

#[test]
fn a_module_imports_only_from_those_above_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = std::fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let table = page.split("## Modules").nth(1).unwrap().split("\n## ").next().unwrap();
    let first_cells = table.lines().filter_map(|row| row.strip_prefix("| ")?.split('|').next());
    let order: Vec<&str> = first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let rank = |module: &str| order.iter().position(|listed| *listed == module);
    let mut imports = 0;
    for file in files(&root.join("src")) {
        let top = file.strip_prefix(root.join("src")).unwrap().iter().next().unwrap().to_str().unwrap();
        let module = top.trim_end_matches(".rs");
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let own = rank(module).unwrap_or_else(|| panic!("`{module}` is not in the map"));
        for path in std::fs::read_to_string(&file).unwrap().split("crate::").skip(1) {
            // `crate::{a, b}` names several, and a name that is no module is an export of the root.
            let names = path
                .strip_prefix('{')
                .map_or_else(|| path.split([':', ';', '(']).next(), |list| list.split('}').next());
            for used in names.unwrap().split(", ").filter_map(rank) {
                assert!(used <= own, "{} imports `{}`", file.display(), order[used]);
                imports += 1;
            }
        }
    }
    assert!(imports > 500, "{imports}");
}
