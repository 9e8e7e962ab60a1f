//! The map of modules in docs/architecture.md is whole, imports follow it, and no files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module's path from the crate's root.
type Module = Vec<String>;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The text of each module, without its unit tests.
fn sources() -> BTreeMap<Module, String> {
    let (mut sources, mut pending) = (BTreeMap::new(), vec![root().join("src")]);
    while let Some(path) = pending.pop() {
        if path.file_stem().is_some_and(|stem| stem == "tests") {
            continue;
        }
        pending.extend(path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()));
        if path.extension().is_some_and(|extension| extension == "rs") {
            let inside = path.strip_prefix(root().join("src")).unwrap().with_extension("");
            let module = inside.iter().map(|part| part.to_str().unwrap().to_owned()).filter(|part| part != "mod");
            let text = std::fs::read_to_string(&path).unwrap();
            sources.insert(module.collect(), text.split("#[cfg(test)]\nmod tests {").next().unwrap().to_owned());
        }
    }
    sources.retain(|module: &Module, _| !["lib", "main"].contains(&module[0].as_str()));
    sources
}

/// The full path of everything that a module names in a `use`, or by a path from `crate`.
fn imports(module: &Module, sources: &BTreeMap<Module, String>) -> Vec<Module> {
    let code: Vec<&str> = sources[module].lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let code = code.join("\n");
    let used = code.split("use ").skip(1).map(|rest| rest.split(';').next().unwrap());
    let is_path = |letter: char| letter.is_alphanumeric() || "_:".contains(letter);
    let inline =
        code.match_indices("crate::").map(|(at, _)| code[at..].split(|letter| !is_path(letter)).next().unwrap());
    let mut paths = Vec::new();
    for tree in used.chain(inline.filter(|path| !path.ends_with(':'))) {
        let (stem, leaves) = tree.split_once('{').unwrap_or(("", tree));
        for leaf in leaves.split([',', '}']).filter_map(|leaf| leaf.split_whitespace().next()) {
            let mut path = module.clone();
            for (position, part) in format!("{stem}{leaf}").split("::").enumerate() {
                match part {
                    "crate" => path.clear(),
                    "super" => drop(path.pop()),
                    "self" => {}
                    _ => path.push(part.to_owned()),
                }
                // A first name that is no module of ours is another crate.
                if position == 0 && !["crate", "super", "self"].contains(&part) && !sources.contains_key(&path) {
                    path.clear();
                    break;
                }
            }
            paths.extend((!path.is_empty()).then_some(path));
        }
    }
    paths
}

/// The module that defines an item, following re-exports.
fn home(item: &Module, sources: &BTreeMap<Module, String>) -> Option<Module> {
    let length = (1..=item.len()).rev().find(|length| sources.contains_key(&item[..*length]))?;
    let module = item[..length].to_vec();
    let is_it = |path: &Module| path.last() == item.get(length) && path.starts_with(&module) && path.len() > length + 1;
    imports(&module, sources).into_iter().find(is_it).map_or(Some(module), |origin| home(&origin, sources))
}

#[test]
fn a_module_imports_only_from_those_above_it() {
    let page = std::fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let table = page.split("## Modules").nth(1).unwrap().split("\n## ").next().unwrap();
    let first_cells = table.lines().filter_map(|row| row.strip_prefix("| ")?.split('|').next());
    let order: Vec<Vec<&str>> = first_cells
        .flat_map(|cell| cell.split('`').skip(1).step_by(2))
        .map(|name| name.split("::").collect())
        .collect();
    let rank = |path: &Module| order.iter().position(|listed| path.iter().take(listed.len()).eq(listed));
    let (sources, mut count) = (sources(), 0);
    for module in sources.keys() {
        let is_folder_of_listed = order.iter().any(|listed| listed.len() == 2 && *module == listed[..1]);
        let Some(own) = rank(module) else {
            assert!(is_folder_of_listed && imports(module, &sources).is_empty(), "{module:?} is not in the map");
            continue;
        };
        for path in imports(module, &sources) {
            assert!(rank(&path).is_none_or(|used| used <= own), "{module:?} imports {path:?}");
            count += 1;
        }
    }
    assert!(count > 1500, "{count}");
    let folders: Vec<&str> = order.chunk_by(|one, other| one[0] == other[0]).map(|same| same[0][0]).collect();
    assert_eq!(
        folders,
        ["base", "similarity", "compiler", "sqlite", "io", "memory", "engine", "learn", "jobs", "api", "cli", "python"]
    );
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let sources = sources();
    // A folder's own file declares its parts and holds the type that they extend, so it is no party to this.
    let is_leaf =
        |module: &Module| !sources.keys().any(|other| other.len() > module.len() && other.starts_with(module));
    let used = |module: &Module| -> BTreeSet<Module> {
        let homes = imports(module, &sources).into_iter().filter_map(|item| home(&item, &sources));
        homes.filter(|other| other != module && is_leaf(other)).collect()
    };
    let uses: BTreeMap<&Module, BTreeSet<Module>> =
        sources.keys().filter(|module| is_leaf(module)).map(|module| (module, used(module))).collect();
    assert!(uses.values().map(BTreeSet::len).sum::<usize>() > 500);
    let reaches = |from: &Module, to: &Module| {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![from]);
        while let Some(module) = pending.pop() {
            pending.extend(uses[module].iter().filter(|next| seen.insert(*next)));
        }
        seen.contains(to)
    };
    let arrows = uses.iter().flat_map(|(from, used)| used.iter().map(move |to| (*from, to)));
    let in_circles = arrows.filter(|(from, to)| reaches(to, from));
    let shown: Vec<String> = in_circles.map(|(from, to)| format!("{} -> {}", from.join("::"), to.join("::"))).collect();
    assert!(shown.is_empty(), "{}", shown.join("\n"));
}

#[test]
fn the_front_ends_use_only_the_public_api() {
    let sources = sources();
    for front in ["cli", "python"] {
        let paths = sources.keys().filter(|module| module[0] == front).flat_map(|module| imports(module, &sources));
        // The Python package also starts the command.
        let outside: Vec<Module> = paths.filter(|path| path[0] != front && *path != ["cli"]).collect();
        assert!(outside.len() > 40);
        assert_eq!(outside.iter().find(|path| sources.contains_key(&path[..1])), None);
    }
}

#[test]
fn only_the_command_line_spells_a_flag() {
    for (module, text) in sources().iter().filter(|(module, _)| module[0] != "cli") {
        for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
            let is_flag = |word: &str| word.strip_prefix("--").is_some_and(|rest| rest.starts_with(char::is_lowercase));
            assert!(!line.split([' ', '`', '"']).any(is_flag), "{module:?}: {line}");
        }
    }
}

/// Closing a file cancels the process's locks on it, so only the module that knows databases may open one.
#[test]
fn only_one_module_opens_a_file_by_its_path() {
    let openers = [
        "File::open",
        "File::create",
        "File::options",
        "OpenOptions",
        "fs::read(",
        "fs::read_to",
        "fs::write",
        "fs::copy",
    ];
    let mut modules = BTreeSet::new();
    for (module, text) in sources() {
        // What the system shows under /proc is no file of a user's.
        let mut code = text.lines().filter(|line| !line.trim_start().starts_with("//") && !line.contains("\"/proc/"));
        let is_whole_name = |line: &str, at: usize| !line[..at].ends_with(char::is_alphanumeric);
        let calls = |line: &str, opener| line.match_indices(opener).any(|(at, _)| is_whole_name(line, at));
        if code.any(|line| openers.iter().any(|opener| calls(line, *opener))) {
            modules.insert(module[..2].join("::"));
        }
    }
    assert_eq!(Vec::from_iter(modules), ["io::file"]);
}
