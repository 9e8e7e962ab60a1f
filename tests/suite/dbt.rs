//! Models for dbt, from artifacts that hold just what resolq reads. `tests/dbt/run` builds such models with dbt.

use serde_json::{Value as Json, json};

use crate::support::{Case, Folder, Outcome, lines};

const RULE: &str = "rule on raw: k -> v";

struct Project {
    manifest: Json,
    catalog: Json,
}

impl Project {
    /// It has the seed `raw`. Every table has the columns `k` and `v`.
    fn new() -> Self {
        let manifest = json!({ "metadata": { "adapter_type": "duckdb", "project_name": "shop" } });
        Self { manifest, catalog: json!({ "nodes": {} }) }.with("seed.shop.raw", json!({}))
    }

    /// `more` overrides what the id implies.
    fn with(mut self, id: &str, more: Json) -> Self {
        let parts: Vec<&str> = id.split('.').collect();
        let mut node = json!({
            "resource_type": parts[0], "package_name": parts[1], "name": parts[2], "alias": parts[2],
            "identifier": parts[2], "database": "db", "schema": "main",
        });
        more.as_object().unwrap().iter().for_each(|(key, value)| node[key] = value.clone());
        let (section, name) = if parts[0] == "source" { ("sources", "identifier") } else { ("nodes", "alias") };
        self.catalog[section][id] = json!({
            "metadata": { "database": "db", "schema": node["schema"], "name": node[name], "type": "BASE TABLE" },
            "columns": {
                "v": { "name": "v", "type": "VARCHAR", "index": 2 }, "k": { "name": "k", "type": "INTEGER", "index": 1 },
            },
        });
        self.manifest[section][id] = node;
        self
    }

    fn model(self, name: &str, materialized: &str, parent: &str, code: Option<&str>) -> Self {
        let (config, depends_on) = (json!({ "materialized": materialized }), json!({ "nodes": [parent] }));
        self.with(
            &format!("model.shop.{name}"),
            json!({ "config": config, "depends_on": depends_on, "compiled_code": code }),
        )
    }

    fn view(self, name: &str, code: &str) -> Self {
        self.model(name, "view", "seed.shop.raw", Some(code))
    }

    fn folder(&self, rules: &str) -> Folder {
        let folder = Folder::new();
        std::fs::create_dir(folder.path("target")).unwrap();
        folder.write("target/manifest.json", self.manifest.to_string()).write("r", rules);
        folder.write("target/catalog.json", self.catalog.to_string());
        folder
    }

    fn compile(&self, rules: &str, query: &str) -> Outcome {
        self.folder(rules).call("compile --dbt . -r r", &[query])
    }

    /// The tags in the model.
    fn tags(&self, rules: &str, query: &str) -> crate::support::Lines {
        let sql = self.compile(rules, query).ok();
        sql.split("{{ ").skip(1).map(|rest| rest.split(" }}").next().unwrap().to_owned()).collect()
    }
}

#[test]
fn each_table_is_read_through_its_tag() {
    let project = Project::new()
        .with("source.shop.it's}}", json!({ "source_name": "crm", "schema": "landing", "identifier": "leads" }))
        .with("model.kit.raw", json!({ "schema": "kit" }))
        .with("snapshot.shop.past", json!({}))
        .with("model.shop.plan.v1", json!({ "version": 1, "latest_version": 2, "alias": "plan_v1" }))
        .with("model.shop.plan.v2", json!({ "version": 2, "latest_version": 2, "alias": "plan_v2" }));
    for (table, tag) in [
        ("raw", "ref('raw')"),
        ("leads", r"source('crm', 'it\x27s\x7d\x7d')"),
        ("kit.raw", "ref('kit', 'raw')"),
        ("past", "ref('past')"),
        ("plan_v1", "ref('plan', v=1)"),
        ("\"plan\"", "ref('plan', v=2)"),
    ] {
        assert_eq!(project.tags(&RULE.replace("raw", table), &format!("SELECT * FROM {table}")), lines(&[tag]));
    }
}

#[test]
fn jinja_finds_no_tag_in_a_constant_a_name_or_a_comment() {
    let sql = Project::new().compile(RULE, "SELECT v || '{% a %}{{{ b }}{# c' AS \"{{d\" FROM raw").ok();
    let text = sql.replace("{{ '{' }}", "<").replace("{{ ref('raw') }}", "");
    assert!(["{{", "{%", "{#"].iter().all(|opening| !text.contains(opening)), "{sql}");
    assert!(text.contains("'<% a %}<<{ b }}<# c'") && text.contains("AS \"<{d\""), "{sql}");
}

#[test]
fn a_view_that_picks_columns_is_followed_to_what_the_rules_clean() {
    for code in [
        "SELECT * FROM main.raw",
        "with source as (select * from \"db\".\"main\".\"raw\") -- staging\nselect k, v from source",
    ] {
        let project = Project::new().view("inner_view", code).view("staged", "select * from db.main.inner_view");
        assert_eq!(project.tags(RULE, "SELECT v FROM staged"), lines(&["ref('raw')"]));
        assert!(project.compile(RULE, "SELECT v FROM staged").ok().contains("THE VOTE"));
        assert_eq!(project.tags("rule on staged: k -> v", "SELECT v FROM staged"), lines(&["ref('staged')"]));
    }
}

#[test]
fn any_other_view_of_a_cleaned_table_is_refused_and_never_read_dirty() {
    let codes = [
        "select * exclude (w) from raw",
        "from raw",
        "select columns('.') from raw",
        "select k, upper(v) as v from raw",
        "select * from raw where k > 1",
        "select v, k from raw",
        "select staged.k, raw.v from staged, raw",
    ];
    for code in codes {
        let said = Project::new().view("staged", code).compile(RULE, "SELECT v FROM staged").fails(3);
        assert!(said.contains("cannot be followed"), "{code}: {said}");
    }
    Project::new().view("staged", "select * from raw limit 1").compile(RULE, "SELECT v FROM staged").fails(3);
    let uncompiled = Project::new().model("staged", "view", "seed.shop.raw", None);
    let mut unbuilt = Project::new().view("gap", "select * from raw");
    unbuilt = unbuilt.model("staged", "view", "model.shop.gap", Some("select * from gap"));
    unbuilt.catalog["nodes"]["model.shop.gap"] = Json::Null;
    for project in [uncompiled, unbuilt] {
        assert!(project.compile(RULE, "SELECT v FROM staged").fails(3).contains("dbt docs generate"));
    }
}

#[test]
fn a_name_in_a_view_is_the_databases_and_not_dbts() {
    let project = Project::new()
        .with("source.shop.leads", json!({ "source_name": "crm", "schema": "landing" }))
        .view("staged", "select * from crm.leads");
    project.compile("rule on crm.leads: k -> v", "SELECT v FROM staged").fails(3);
}

#[test]
fn what_may_hold_values_from_before_cleaning_gets_a_notice() {
    let mut project = Project::new()
        .model("copied", "table", "seed.shop.raw", Some("select * from raw"))
        .model("above", "view", "model.shop.copied", Some("select * from copied"))
        .with("source.shop.leads", json!({ "source_name": "crm" }));
    project.catalog["sources"]["source.shop.leads"]["metadata"]["type"] = json!("VIEW");
    let said = |rules: &str, table: &str| project.compile(rules, &format!("SELECT v FROM {table}")).stderr;
    assert!(["copied", "above"].iter().all(|table| said(RULE, table).contains("builds the table copied from raw")));
    assert!(said(RULE, "leads").contains("the source crm.leads is a view"));
    assert_eq!(
        said(RULE, "raw") + &said("rule on leads: k -> v", "leads") + &said("rule on copied: k -> v", "above"),
        ""
    );
}

#[test]
fn a_source_that_is_a_seed_is_one_table_with_it() {
    let project = Project::new().with("source.shop.raw", json!({ "source_name": "crm" }));
    assert!(project.compile(RULE, "SELECT v FROM crm.raw").fails(1).contains("the same table as `raw`"));
}

#[test]
fn building_a_compiled_model_does_not_change_it() {
    let (rules, query) = ("entity thing on raw: k -> v", "SELECT v FROM thing");
    let sql = Project::new().compile(rules, query).ok();
    let built = Project::new().with("model.shop.thing", json!({ "raw_code": sql }));
    assert_eq!(built.compile(rules, query).ok(), sql);
}

#[test]
fn the_adapter_gives_the_dialect_and_faults_say_what_to_do() {
    let mut project = Project::new();
    project.manifest["metadata"]["adapter_type"] = json!("postgres");
    let folder = project.folder(RULE);
    let call = |words: &str| folder.call(&format!("compile -r r {words}"), &["SELECT v FROM raw"]);
    assert!(call("--dbt target").ok().contains("Needs: PostgreSQL"));
    assert!(call("--dbt . --dialect duckdb").fails(2).contains("runs on PostgreSQL"));
    assert!(call("--dbt . --stored").fails(2).contains("--dbt"));
    assert!(call("").fails(2).contains("--data"));
    assert!(call("--dbt elsewhere").fails(1).contains("dbt docs generate"));
    for damaged in ["{\"nodes\": ", "[]", "{\"nodes\": {\"seed.shop.raw\": {\"columns\": {\"k\": 1}}}}"] {
        folder.write("target/catalog.json", damaged);
        assert!(call("--dbt .").fails(1).contains("dbt docs generate"), "{damaged}");
    }
    project.manifest["metadata"]["adapter_type"] = json!("snowflake");
    assert!(project.compile(RULE, "SELECT v FROM raw").fails(3).contains("`snowflake`"));
}

#[test]
fn a_view_in_a_database_or_in_ddl_may_name_the_default_schema() {
    let script = "CREATE TABLE raw (k INT, v TEXT); INSERT INTO raw VALUES (1, 'x'), (1, NULL);
                  CREATE VIEW staged AS SELECT * FROM main.raw;";
    let folder = Case::new(RULE, script).folder();
    assert_eq!(folder.on_case("run", &["SELECT v FROM staged"]).ok(), "v\nx\n");
    let compile = |dialect: &str| {
        folder
            .write("r", RULE)
            .write("s.sql", script)
            .call("compile -r r -d s.sql --dialect", &[dialect, "SELECT v FROM staged"])
    };
    assert!(compile("duckdb").ok().contains("THE VOTE"));
    assert!(compile("postgres").fails(1).contains("cannot be read"));
}
