//! Random queries over the tables R, S and T.

use super::{COLUMNS, TABLES};
use crate::support::Random;

/// A conjunctive query in SQL and in Datalog, with a filter or a negated atom if `extras` allows.
pub fn conjunctive(random: &mut Random, tables: &[usize], extras: bool) -> (String, String) {
    let (mut from, mut filters, mut body) = (Vec::new(), Vec::new(), Vec::new());
    // Each variable's first column.
    let mut variables: Vec<String> = Vec::new();
    for (alias, (name, width)) in tables.iter().map(|table| TABLES[*table]).enumerate() {
        let mut terms = Vec::new();
        for column in COLUMNS[..width].iter().map(|column| format!("t{alias}.{column}")) {
            terms.push(match random.below(10) {
                0 => {
                    let constant = format!("'{}'", 1 + random.below(3));
                    filters.push(format!("{column} = {constant}"));
                    constant
                }
                1..=3 if alias > 0 && !variables.is_empty() => {
                    let variable = random.below(variables.len());
                    filters.push(format!("{column} = {}", variables[variable]));
                    format!("x{variable}")
                }
                _ => {
                    variables.push(column);
                    format!("x{}", variables.len() - 1)
                }
            });
        }
        from.push(format!("{name} t{alias}"));
        body.push(format!("{name}({})", terms.join(", ")));
    }
    if variables.is_empty() {
        return conjunctive(random, tables, extras);
    }
    let variable = random.below(variables.len());
    match random.below(8) {
        0 | 1 if extras => {
            let operator = random.pick(&["!=", "<", ">="]);
            filters.push(format!("{} {operator} '2'", variables[variable]));
            body.push(format!("x{variable} {operator} '2'"));
        }
        2 if extras => {
            filters.push(format!("NOT EXISTS (SELECT 1 FROM T n WHERE n.B = {})", variables[variable]));
            body.push(format!("not T(B: x{variable})"));
        }
        _ => {}
    }
    let head = random.some(2, |random| random.below(variables.len()));
    let outputs: Vec<&str> = head.iter().map(|variable| variables[*variable].as_str()).collect();
    let head: Vec<String> = head.iter().map(|variable| format!("x{variable}")).collect();
    filters.push("TRUE".to_owned());
    let sql = format!("SELECT {} FROM {} WHERE {}", outputs.join(", "), from.join(", "), filters.join(" AND "));
    (sql, format!("Q({}) :- {}.", head.join(", "), body.join(", ")))
}

/// A grouped query of one column, which may hide a key and ask for some counts, but returns no aggregate.
pub fn grouped(random: &mut Random) -> String {
    let (body, columns) = match random.one_in(2) {
        true => ("FROM R".to_owned(), COLUMNS.map(String::from).into()),
        false => Writer { random, aliases: 0 }.body(1, &[]),
    };
    let mut keys = random.some(2, |random| random.pick(&columns));
    // The first column is seldom changed, so many groups that show it alike differ in a tied key.
    keys.splice(..0, random.one_in(2).then(|| columns[0].clone()));
    let counts = random.some(2, |random| {
        let (column, value) = (random.pick(&columns), 1 + random.below(3));
        let counted =
            random.pick(&["*".to_owned(), column.clone(), format!("CASE WHEN {column} + 0 <> {value} THEN 1 END")]);
        format!("COUNT({counted}) {}", random.pick(&["> 0", "> 0", ">= 1", "> 1", ">= 2", ">= 3"]))
    });
    let having = if random.one_in(4) { String::new() } else { format!("HAVING {}", counts.join(" AND ")) };
    format!("SELECT {} {body} GROUP BY {} {having}", keys[0], keys.join(", "))
}

/// Writes any query that the search covers.
pub struct Writer<'r> {
    pub random: &'r mut Random,
    pub aliases: usize,
}

impl Writer<'_> {
    /// A query of `width` columns that may read the columns `outer`.
    pub fn query(&mut self, width: usize, depth: usize, outer: &[String]) -> String {
        let mut query = self.select(width, depth, outer);
        while depth > 0 && self.random.one_in(5) {
            let operator = self.random.pick(&["UNION", "UNION ALL", "INTERSECT", "EXCEPT"]);
            query = format!("{query} {operator} {}", self.select(width, depth - 1, outer));
        }
        query
    }

    fn select(&mut self, width: usize, depth: usize, outer: &[String]) -> String {
        let (body, columns) = self.body(depth, outer);
        let outputs: Vec<String> =
            (0..width).map(|position| format!("{} AS {}", self.value(&columns), COLUMNS[position])).collect();
        format!("SELECT {}{} {body}", if self.random.one_in(5) { "DISTINCT " } else { "" }, outputs.join(", "))
    }

    /// FROM and WHERE, and the columns that they offer.
    pub fn body(&mut self, depth: usize, outer: &[String]) -> (String, Vec<String>) {
        let (mut from, mut columns) = self.table(depth);
        while columns.len() < 7 && self.random.one_in(3) {
            let (table, own) = self.table(depth);
            let key = format!("{} = {}", self.random.pick(&own), self.random.pick(&columns));
            columns.extend(own);
            let more =
                if self.random.one_in(4) { format!(" AND {}", self.condition(depth, &columns)) } else { String::new() };
            from = format!("{from} {} {table} ON {key}{more}", self.random.pick(&["JOIN", "LEFT JOIN"]));
        }
        let mut filters = Vec::new();
        if !outer.is_empty() && !self.random.one_in(3) {
            filters.push(format!("{} = {}", self.random.pick(&columns), self.random.pick(outer)));
        }
        if !self.random.one_in(4) {
            filters.push(self.condition(depth, &columns));
        }
        let filters = if filters.is_empty() { String::new() } else { format!(" WHERE {}", filters.join(" AND ")) };
        (format!("FROM {from}{filters}"), columns)
    }

    fn table(&mut self, depth: usize) -> (String, Vec<String>) {
        let (table, width) = match self.random.below(12) {
            0 if depth > 0 => (format!("({})", self.select(2, depth - 1, &[])), 2),
            1 if depth > 0 => (format!("(WITH w AS ({}) SELECT * FROM w)", self.select(2, depth - 1, &[])), 2),
            _ => self.random.pick(&TABLES.map(|(name, width)| (name.to_owned(), width))),
        };
        self.aliases += 1;
        let alias = format!("t{}", self.aliases);
        (format!("{table} {alias}"), COLUMNS[..width].iter().map(|column| format!("{alias}.{column}")).collect())
    }

    pub fn value(&mut self, columns: &[String]) -> String {
        let [column, other] = [(); 2].map(|()| self.random.pick(columns));
        match self.random.below(16) {
            0 => format!("{column} % 2"),
            1 => format!("coalesce({column}, {other}) || ''"),
            _ => column,
        }
    }

    fn condition(&mut self, depth: usize, columns: &[String]) -> String {
        let value = self.value(columns);
        let not = self.random.pick(&["", "NOT "]);
        match self.random.below(if depth > 0 { 12 } else { 6 }) {
            0 | 1 => format!(
                "{value} {} {}",
                self.random.pick(&["=", "<>", "<", ">="]),
                self.random.pick(&["1", "'2'", "2", "'3'"])
            ),
            2 | 3 => format!("{value} {} {}", self.random.pick(&["=", "<>", "<", "IS"]), self.value(columns)),
            4 => format!("{value} IS {not}NULL"),
            5 => format!("{value} {not}IN (1, '2'{})", self.random.pick(&["", "", ", NULL"])),
            6 | 7 => {
                let [left, right] = [(); 2].map(|()| self.condition(depth - 1, columns));
                format!("{not}({left} {} {right})", self.random.pick(&["OR", "OR", "AND"]))
            }
            8 | 9 => format!("{not}EXISTS ({})", self.query(1, depth - 1, columns)),
            _ => {
                let outer = if self.random.one_in(3) { columns } else { &[] };
                format!("{value} {not}IN ({})", self.select(1, depth - 1, outer))
            }
        }
    }
}
