//! The grammar of rule files, and the words for its parts in a syntax error.

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/rules.pest"]
pub struct Grammar;

pub type Node<'a> = pest::iterators::Pair<'a, Rule>;

/// Each statement's first word, and what such a statement looks like.
const EXAMPLES: [(&str, &str); 5] = [
    ("rule", "a rule looks like `rule same_person on people: name ~levenshtein(2), zip -> phone, city`"),
    ("entity", "an entity looks like `entity person on people(id): email or name ~levenshtein(2), zip -> phone`"),
    ("vote", "a vote looks like `vote on people: phone, email by max(updated), count`"),
    ("view", "a view looks like `view contacts = (SELECT id, first || ' ' || last AS name FROM people)`"),
    ("cleaning", "write `cleaning voted` or `cleaning minimal`"),
];

/// An example of the statement that a text breaks off in.
pub fn example(before_fault: &str) -> &'static str {
    let of_line = |line: &str| {
        let word = line.split_whitespace().next()?;
        EXAMPLES.iter().find(|(first, _)| first.eq_ignore_ascii_case(word))
    };
    before_fault.lines().rev().find_map(of_line).unwrap_or(&EXAMPLES[0]).1
}

/// A name as a rule file must spell it.
pub fn spelled_name(name: &str) -> String {
    let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    let is_keyword = ["rule", "similarity", "missing", "not", "maybe", "or", "score", "at"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(name));
    if is_word && !is_keyword { name.to_owned() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}

pub fn describe(rule: Rule) -> &'static str {
    match rule {
        Rule::file | Rule::EOI | Rule::rule_word | Rule::dependency => "a statement such as `entity` or `rule`",
        Rule::member | Rule::alternative | Rule::test | Rule::listed => "a name",
        Rule::criterion => "a criterion",
        Rule::across_word => "`across`",
        Rule::or_word => "`or`",
        Rule::by_word => "`by`",
        Rule::except_word => "`except`",
        Rule::name | Rule::rule_name | Rule::short_condition | Rule::short_form => "a name",
        Rule::columns | Rule::long_condition | Rule::long_form | Rule::conclusion => "columns such as `people[zip]`",
        Rule::similarity | Rule::step => "a similarity",
        Rule::string => "a value in quotes",
        Rule::reaches => "`>=`",
        Rule::least_word => "`least`",
        Rule::of_word => "`of`",
        Rule::number => "a number",
        Rule::on_word => "`on`",
        Rule::and | Rule::comma => "`,`",
        Rule::arrow => "`->`",
        Rule::agree => "`<=>`",
        Rule::tilde => "`~`",
        Rule::equals => "`=`",
        Rule::colon => "`:`",
        Rule::pipe => "`|`",
        Rule::open => "`(`",
        Rule::close => "`)`",
        Rule::open_list => "`[`",
        Rule::close_list => "`]`",
        _ => "",
    }
}
