// Fills the page from the facts. Each list has the `count` of all cases, and the top ones as `shown`.

const { subject, rows, inexact, rules, votes, groups } = JSON.parse(document.getElementById("facts").textContent);
const find = (selector) => document.querySelector(selector);
const ruleName = (rule) => rules.list.shown[rule]?.name ?? rule + 1;
const hint = (text) => html("p", { class: "hint" }, text);
const leftOut = (list, noun) =>
  list.count > list.shown.length && hint(`This page holds the first ${number(list.shown.length)} of ${counted(list.count, noun)}.`);

// Each column is a title, a class for its cells, and what they show of an item.
function grid(items, columns) {
  const row = (item, index) => html("tr", {}, columns.map(([, kind, show]) => html("td", { class: kind }, show(item, index))));
  const titles = columns.map(([title, kind]) => html("th", { class: kind === "number" ? kind : "" }, title));
  return html("table", {}, html("thead", {}, html("tr", {}, titles)), html("tbody", {}, items.map(row)));
}

const counts = (...names) => names.map((name) => [name, "number", (item) => number(item[name])]);

function showOverview() {
  find("#subject").textContent = subject;
  document.title = clipped(`resolq report: ${subject}`, 100);
  find("#inexact").hidden = !inexact;
  find("#inexact").textContent = inexact &&
    `No exact answer can be given under ${inexact}: cleaning can make and break matches. ` +
    "Their groups, votes and ties are shown as the data stands, and are not certain. `resolq check` says why.";

  const figures = [
    [rows, "rows"], [groups.list.count, "groups of duplicates"], [groups.largest, "rows in the largest"],
    [votes.changes, inexact ? "cells change at first" : "cells to change"], [votes.ties.count, "ties to decide"],
  ];
  filled(find("#figures"), {}, figures.map(([count, label]) => html("div", { class: "card" }, html("b", {}, number(count)), label)));

  const swatch = (index) => html("span", { class: "swatch", style: `background: ${ruleColour(index)}` });
  filled(find("#rule-table"), {}, [grid(rules.list.shown, [
    ["rule", "", (rule, index) => [swatch(index), html("b", {}, clipped(rule.name, 30))]],
    ["says", "wrap", (rule) => html("code", {}, rule.text)],
    ["kind", "", (rule) => rule.kind],
    ...counts("matches", "groups", "conflicts", "ties"),
  ]), leftOut(rules.list, "rule")]);
  filled(find("#column-table"), {}, [grid(votes.columns.shown, [
    ["column", "wrap", (column) => column.name + (column.exact ? "" : " (not exact)")],
    ...counts("conflicts", "ties", "changes"),
  ]), leftOut(votes.columns, "column")]);

  const drawn = rules.list.shown.slice(0, 16);
  const arrows = rules.arrows.shown.filter(({ from, to }) => Math.max(from, to) < drawn.length);
  const isWhole = drawn.length === rules.list.count && arrows.length === rules.arrows.count;
  find("#graph-hint").textContent =
    (rules.arrows.count ? "An arrow leads to each rule that reads a column which this one changes."
      : "No arrows: no rule changes a column that a rule reads.") +
    (isWhole ? "" : ` Only ${counted(drawn.length, "rule")} and ${counted(arrows.length, "arrow")} are drawn.`);
  find("#md-graph").append(drawRules(drawn, arrows));
  find("#histogram").append(drawHistogram(groups.sizes));
  find("#parts-hint").hidden = groups.parts < 2;
}

function tieCard(tie) {
  const ballot = ({ value, votes, holder }) => {
    const isWinner = votes === tie.votes[0].votes;
    return html("div", { class: isWinner ? "ballot winner" : "ballot", title: holder },
      html("b", {}, value), counted(votes, "vote"), isWinner && html("small", {}, holder));
  };
  const more = tie.values - tie.votes.length;
  return html("article", { class: "card tie" },
    html("h3", {}, tie.column, html("small", {}, counted(tie.cells, "cell") + (tie.exact ? "" : ", as the data stands"))),
    tie.votes.map(ballot), more > 0 && html("small", {}, `and ${counted(more, "more value")}`));
}

// The rows of one table in a group. Values that differ from their column's commonest are marked.
function members(group, table) {
  const own = group.vertices.map((vertex, index) => ({ ...vertex, index })).filter((vertex) => vertex.table === table.id);
  const column = (title, position) => {
    const tally = new Map();
    for (const { values: { [position]: value }, rows } of own) {
      if (value !== null) tally.set(value, (tally.get(value) ?? 0) + rows);
    }
    const most = Math.max(...tally.values());
    return [title, "", ({ values: { [position]: value } }) => value === null
      ? html("span", { class: "missing" }, "missing")
      : html("span", { class: position > 0 && tally.get(value) < most ? "odd" : "" }, value)];
  };
  const element = grid(own, [
    ["dot", "", (vertex) => html("b", {}, vertex.index + 1)],
    [group.tables.length === 1 ? "row" : `${table.name} row`, "", ({ row, rows }) => (rows > 1 ? `${row} and ${number(rows - 1)} alike` : row)],
    ...table.columns.map(column),
  ]);
  own.forEach((vertex, position) => (element.tBodies[0].rows[position].dataset.vertex = vertex.index));
  return element;
}

function groupCard(group) {
  const bridges = group.bridge_count === null ? "too many matches to look for bridges"
    : group.bridge_count === 0 ? "no bridge" : counted(group.bridge_count, "bridge");
  const told = ({ ends, sides, why }) => html("p", { class: "why" },
    `The bridge between ${ends[0] + 1} and ${ends[1] + 1} joins ${counted(sides[0], "row")} to ${number(sides[1])}, by rule ${why.rule}`,
    why.conditions.map((condition) => html("span", {}, condition)));
  const card = html("article", { class: "card group" },
    html("h3", {}, counted(group.rows, "row"), html("small", {}, bridges)),
    drawGroup(group, ruleName),
    html("div", { class: "scroll" }, group.tables.map((table) => members(group, table))),
    group.variants > group.vertices.length &&
      hint(`Only ${group.vertices.length} of ${counted(group.variants, "dot")} are drawn` +
        (group.bridge_count ? ", around the bridge that cuts off the most rows." : ".")),
    group.bridges.filter((bridge) => bridge.why).map(told));
  card.addEventListener("pointerover", ({ target }) => {
    const vertex = target.closest("[data-vertex]")?.dataset.vertex;
    card.querySelectorAll("[data-vertex]").forEach((one) => one.classList.toggle("lit", one.dataset.vertex === vertex));
  });
  return card;
}

const folded = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();

// Shows a list page by page, and returns a function that narrows it to the cases with some words.
function browser(section, list, { noun, pageSize, card, words }) {
  const [cards, status, button] = [".list", ".status", "button"].map((selector) => section.querySelector(selector));
  const texts = list.shown.map((item) => folded(words(item).join("\n")));
  const isCut = list.count > list.shown.length;
  let found = [];
  const showMore = () => {
    cards.append(...found.slice(cards.childElementCount, cards.childElementCount + pageSize).map(card));
    button.hidden = cards.childElementCount === found.length;
  };
  button.addEventListener("click", showMore);
  return (wanted) => {
    found = list.shown.filter((_, index) => wanted.every((word) => texts[index].includes(word)));
    const held = `${isCut ? `the ${number(list.shown.length)} largest of ` : ""}${counted(list.count, noun)}`;
    status.textContent = wanted.length ? `Found ${number(found.length)} among ${held}.`
      : list.count === 0 ? "There are none." : isCut ? `This page holds ${held}.` : "";
    cards.replaceChildren();
    showMore();
  };
}

showOverview();
const browsers = [
  browser(find("#ties"), votes.ties, {
    noun: "tie", pageSize: 6, card: tieCard,
    words: (tie) => [tie.column, ...tie.votes.flatMap(({ value, holder }) => [value, holder])],
  }),
  browser(find("#groups"), groups.list, {
    noun: "group", pageSize: 8, card: groupCard,
    words: (group) => group.vertices.flatMap((vertex) => vertex.values),
  }),
];

function search() {
  const wanted = folded(find("#search").value).split(/\s+/).filter(Boolean);
  find("#overview").hidden = wanted.length > 0;
  browsers.forEach((narrow) => narrow(wanted));
}

find("#search").addEventListener("input", search);
search();
