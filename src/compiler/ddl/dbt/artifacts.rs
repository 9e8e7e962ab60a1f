//! What dbt's `manifest.json` and `catalog.json` say about each model, seed, snapshot and source.

use serde_json::Value as Json;

use crate::base::error::{Error, Result};
use crate::base::schema::Field;
use crate::base::source::Source;
use crate::base::value::Affinity;
use crate::compiler::sql::{Dialect, SIGNATURE, is_known_type};

pub const GENERATE: &str = "run `dbt build` and then `dbt docs generate` in the project";

pub struct Artifacts {
    manifest: Json,
    catalog: Json,
}

/// A model, seed, snapshot or source.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub id: &'a str,
    json: &'a Json,
    /// Its entry in the catalog, or null if the database does not hold it.
    built: &'a Json,
    is_own: bool,
}

fn text(json: &Json) -> &str {
    json.as_str().unwrap_or_default()
}

/// `section` is one that tells the two files from any other JSON.
fn parsed(source: &Source, section: &str) -> Result<Json> {
    let damaged =
        |why: String| Error::input(format!("{} is not an artifact of dbt: {why}", source.name)).help(GENERATE);
    let json: Json = serde_json::from_str(&source.text).map_err(|cause| damaged(cause.to_string()))?;
    if json[section].is_object() { Ok(json) } else { Err(damaged(format!("it has no `{section}`"))) }
}

/// A constant for Jinja. It holds no brace, so it cannot end the tag around it.
fn jinja_text(text: &str) -> String {
    let unit = |character: char| match character {
        '\'' | '\\' | '{' | '}' | '\0'..='\x1f' => format!("\\x{:02x}", character as u32),
        _ => character.to_string(),
    };
    format!("'{}'", text.chars().map(unit).collect::<String>())
}

impl Artifacts {
    pub fn parse(manifest: &Source, catalog: &Source) -> Result<Self> {
        Ok(Self { manifest: parsed(manifest, "nodes")?, catalog: parsed(catalog, "nodes")? })
    }

    pub fn dialect(&self) -> Result<Dialect> {
        match text(&self.manifest["metadata"]["adapter_type"]) {
            "duckdb" => Ok(Dialect::DuckDb),
            "postgres" => Ok(Dialect::Postgres),
            other => Err(Error::inexact(format!("no model can be written for dbt's adapter `{other}`"))
                .note("the adapters that resolq writes for are `duckdb` and `postgres`")),
        }
    }

    /// Those that have the best claim to a name come first: the project's own, and sources last.
    pub fn nodes(&self) -> Vec<Node<'_>> {
        let mut nodes = Vec::new();
        for section in ["nodes", "sources"] {
            for (id, json) in self.manifest[section].as_object().into_iter().flatten() {
                if ["model", "seed", "snapshot", "source"].contains(&text(&json["resource_type"])) {
                    let is_own = json["package_name"] == self.manifest["metadata"]["project_name"];
                    nodes.push(Node { id, json, built: &self.catalog[section][id], is_own });
                }
            }
        }
        nodes.sort_by_key(|node| (node.is_source(), !node.is_own, node.id));
        nodes
    }
}

impl<'a> Node<'a> {
    fn get(&self, key: &str) -> &'a str {
        text(&self.json[key])
    }

    pub fn is_source(&self) -> bool {
        self.get("resource_type") == "source"
    }

    fn materialization(&self) -> &str {
        text(&self.json["config"]["materialized"])
    }

    pub fn is_ephemeral(&self) -> bool {
        self.materialization() == "ephemeral"
    }

    /// Whether its rows are computed each time that it is read. An external model is a view of the file that it wrote.
    pub fn is_view(&self) -> bool {
        let is_built_as_one = text(&self.built["metadata"]["type"]).eq_ignore_ascii_case("view");
        self.materialization() == "view" || (is_built_as_one && self.materialization() != "external")
    }

    pub fn is_compiled_by_us(&self) -> bool {
        self.raw_code().contains(SIGNATURE)
    }

    pub fn raw_code(&self) -> &'a str {
        self.get("raw_code")
    }

    /// Its SQL without Jinja. The manifest has it only if dbt's last command compiled this model.
    pub fn compiled_code(&self) -> Option<&'a str> {
        self.json["compiled_code"].as_str()
    }

    pub fn parents(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.json["depends_on"]["nodes"].as_array().into_iter().flatten().map(text)
    }

    fn version(&self) -> Option<String> {
        match &self.json["version"] {
            Json::Number(number) => Some(number.to_string()),
            Json::String(version) => Some(jinja_text(version)),
            _ => None,
        }
    }

    /// What rules and queries may call it, the best first.
    pub fn names(&self) -> [String; 3] {
        let plain = |json: &Json| json.as_str().map_or_else(|| json.to_string(), str::to_owned);
        let (name, version) = (self.get("name"), plain(&self.json["version"]));
        let name = match self.version() {
            _ if self.is_source() => format!("{}.{name}", self.get("source_name")),
            Some(_) if version != plain(&self.json["latest_version"]) => format!("{name}_v{version}"),
            _ => name.to_owned(),
        };
        [name.clone(), format!("{}.{name}", self.get("package_name")), self.id.to_owned()]
    }

    /// Its name in the database, as the compiled code of other models has it.
    pub fn path(&self) -> Vec<String> {
        let own = self.get(if self.is_source() { "identifier" } else { "alias" });
        let qualifiers = [self.get("database"), self.get("schema")].into_iter().filter(|part| !part.is_empty());
        qualifiers.chain([own]).map(str::to_owned).collect()
    }

    /// Its name as the database itself gives it, by which two nodes can be seen to be one table.
    pub fn identity(&self) -> [&'a str; 3] {
        ["database", "schema", "name"].map(|part| text(&self.built["metadata"][part]))
    }

    pub fn tag(&self) -> String {
        let quoted = |key: &str| jinja_text(self.get(key));
        if self.is_source() {
            return format!("{{{{ source({}, {}) }}}}", quoted("source_name"), quoted("name"));
        }
        let package = (!self.is_own).then(|| quoted("package_name"));
        let version = self.version().map(|version| format!("v={version}"));
        let arguments: Vec<String> = package.into_iter().chain([quoted("name")]).chain(version).collect();
        format!("{{{{ ref({}) }}}}", arguments.join(", "))
    }

    /// The catalog gives a domain only by its name. The `data_type` that the project documents then says more.
    fn type_of(&self, column: &'a Json) -> &'a str {
        let built = text(&column["type"]);
        let mut documented = self.json["columns"].as_object().into_iter().flatten();
        let documented = documented.find(|(name, _)| name.eq_ignore_ascii_case(text(&column["name"])));
        match documented.and_then(|(_, column)| column["data_type"].as_str()) {
            Some(documented) if !is_known_type(built) && !documented.is_empty() => documented,
            _ => built,
        }
    }

    /// It has none if it is not built. The catalog does not tell of collations, so any column may have one.
    pub fn columns(&self) -> Vec<Field> {
        let mut columns: Vec<&'a Json> =
            self.built["columns"].as_object().into_iter().flat_map(|all| all.values()).collect();
        columns.sort_by_key(|column| column["index"].as_u64());
        let field = |column: &'a Json| {
            let declared = self.type_of(column);
            let field = Field::new(text(&column["name"]), Affinity::of_declared(declared));
            Field { declared: declared.to_owned(), collation: Some("BINARY".to_owned()), ..field }
        };
        columns.into_iter().map(field).collect()
    }
}
