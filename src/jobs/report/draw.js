"use strict";
// Elements and pictures. Data only ever becomes a text node, so it cannot be read as markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(2).filter((child) => child !== null && child !== false));
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const picture = (width, height, label, ...children) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, ...children);

const number = (count) => count.toLocaleString("en");
const compact = (count) => count.toLocaleString("en", { notation: "compact" });
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
// Names often differ only at their ends, so it is the middle that goes.
const clipped = (text, most, all = [...text]) =>
  all.length > most ? [...all.slice(0, most / 2 - 1), "…", ...all.slice(-most / 2)].join("") : text;
const ruleColour = (rule) => `var(--rule-${rule % 6})`;

function drawHistogram(bars) {
  const step = Math.max(bars.some((bar) => bar.count > 999 || bar.to > 99) ? 34 : 24, 330 / Math.max(bars.length, 4));
  const [width, floor] = [Math.max(330, step * bars.length), 140];
  const tallest = Math.max(1, ...bars.map((bar) => bar.count));
  const drawBar = ({ from, to, count }, index) => {
    const x = (width - step * bars.length) / 2 + step * (index + 0.5);
    const height = count && Math.max(2, (floor - 20) * Math.sqrt(count / tallest));
    const sizes = from === to ? counted(to, "row") : `${number(from)} to ${number(to)} rows`;
    return svg("g", {},
      svg("title", {}, `${counted(count, "group")} of ${sizes}`),
      svg("rect", { class: "bar", x: x - step * 0.36, y: floor - height, width: step * 0.72, height, rx: 2 }),
      count > 0 && svg("text", { x, y: floor - height - 9 }, compact(count)),
      svg("text", { class: "soft", x, y: floor + 12 }, from === to ? number(to) : `≤${compact(to)}`));
  };
  return picture(width, floor + 22, "Histogram of group sizes", bars.map(drawBar));
}

// The rules stand on an ellipse, and arrows bend so that two opposite ones stay apart.
function drawRules(rules, arrows) {
  const [halfWidth, halfHeight] = [60, 14];
  const radius = rules.length === 1 ? 0 : Math.max(arrows.length && rules.length > 2 ? 140 : 112, rules.length * 24);
  const squash = rules.length <= 2 ? 0 : rules.length <= 6 && !arrows.length ? 0.55 : 0.9;
  const margin = arrows.some(({ from, to }) => from === to) ? 66 : 24;
  const [width, height] = [Math.max(340, 2 * (radius + halfWidth + 4)), Math.max(150, 2 * (radius * squash + margin))];
  const centres = rules.map((_, index) => {
    const angle = (2 * Math.PI * index) / rules.length;
    return [width / 2 - radius * Math.cos(angle), height / 2 - radius * squash * Math.sin(angle)];
  });
  const border = ([x, y], [towardsX, towardsY]) => {
    const share = Math.min((halfWidth + 3) / Math.abs(towardsX - x), (halfHeight + 3) / Math.abs(towardsY - y));
    return [x + (towardsX - x) * share, y + (towardsY - y) * share];
  };
  const curve = (from, to) => {
    const [[x, y], [endX, endY]] = [centres[from], centres[to]];
    if (from === to) {
      const side = y > height / 2 + 1 ? 1 : -1;
      const [near, far] = [y + side * (halfHeight + 2), y + side * 52];
      return [`M${x - 14},${near} C${x - 30},${far} ${x + 30},${far} ${x + 14},${near}`, [x, far + side * 2]];
    }
    const bend = [(x + endX) / 2 + (endY - y) * 0.2, (y + endY) / 2 - (endX - x) * 0.2];
    const [start, end] = [border(centres[from], bend), border(centres[to], bend)];
    return [`M${start} Q${bend} ${end}`, [0, 1].map((axis) => (start[axis] + 4 * bend[axis] + end[axis]) / 6)];
  };
  const drawArrow = ({ from, to, columns }) => {
    const [d, [x, y]] = curve(from, to);
    return svg("g", {}, svg("title", {}, columns), svg("path", { class: "arrow", d }),
      arrows.length <= 12 && svg("text", { class: "soft halo", x, y }, clipped(columns, 20)));
  };
  const drawRule = (rule, index) => {
    const [x, y] = centres[index];
    const box = { x: x - halfWidth, y: y - halfHeight, width: 2 * halfWidth, height: 2 * halfHeight, rx: halfHeight };
    return svg("g", {}, svg("title", {}, `${rule.name}: ${rule.text}`),
      svg("rect", { class: "box", style: `stroke: ${ruleColour(index)}`, ...box }),
      svg("text", { x, y }, clipped(rule.name, 16)));
  };
  const head = svg("marker", { id: "head", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 6, markerHeight: 6, orient: "auto" },
    svg("path", { d: "M0,0 L8,4 L0,8 z" }));
  return picture(width, height, "The MD-graph", head, arrows.map(drawArrow), rules.map(drawRule));
}

// Stress majorisation: each vertex moves to where its distances best fit those along the links.
function layOut(count, links) {
  const all = [...Array(count).keys()];
  const apart = all.map((a) => all.map((b) => (a === b ? 0 : count)));
  for (const { ends: [a, b], isBridge } of links) apart[a][b] = apart[b][a] = isBridge ? 1.2 : 1;
  for (const via of all) for (const a of all) for (const b of all) {
    apart[a][b] = Math.min(apart[a][b], apart[a][via] + apart[via][b]);
  }
  const end = all.reduce((best, vertex) => (apart[0][vertex] > apart[0][best] ? vertex : best));
  const points = all.map((vertex) => [apart[end][vertex] + 0.3 * Math.cos(vertex * 2.4), 0.5 * Math.sin(vertex * 2.4)]);
  for (let round = 0; round < 120 && count > 1; round++) {
    for (const a of all) {
      let [x, y, total] = [0, 0, 0];
      for (const b of all.filter((other) => other !== a)) {
        const [dx, dy] = [points[a][0] - points[b][0], points[a][1] - points[b][1]];
        const [stretch, weight] = [apart[a][b] / (Math.hypot(dx, dy) || 1), apart[a][b] ** -2];
        x += weight * (points[b][0] + dx * stretch);
        y += weight * (points[b][1] + dy * stretch);
        total += weight;
      }
      points[a] = [x / total, y / total];
    }
  }
  return points;
}

// Turns the points so that the two farthest apart lie level, and fits them into a box.
function fitted(points, width, height) {
  const offsets = points.flatMap(([x, y]) => points.map(([otherX, otherY]) => [otherX - x, otherY - y]));
  const [dx, dy] = offsets.reduce((best, one) => (Math.hypot(...one) > Math.hypot(...best) ? one : best));
  const [cos, sin] = [Math.cos(Math.atan2(dy, dx)), Math.sin(Math.atan2(dy, dx))];
  const turned = points.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
  const [xs, ys] = [width, height].map((size, axis) => {
    const values = turned.map((point) => point[axis]);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const scale = Math.min((size - 40) / (most - least || 1), 70 + 10 * points.length);
    return values.map((value) => size / 2 + (value - (least + most) / 2) * scale);
  });
  return xs.map((x, vertex) => [x, ys[vertex]]);
}

// Pulls apart the dots that would cover each other.
function spaced(points, gap, width, height) {
  for (let round = 0; round < 30; round++) {
    points.forEach((a, index) => points.slice(0, index).forEach((b) => {
      const [distance, angle] = [Math.hypot(a[0] - b[0], a[1] - b[1]), Math.atan2(a[1] - b[1], a[0] - b[0]) + 0.1];
      [Math.cos(angle), Math.sin(angle)].forEach((share, axis) => {
        const push = (share * Math.max(0, gap - distance)) / 2;
        const inside = (value) => Math.min(Math.max(value, 16), [width, height][axis] - 16);
        [a[axis], b[axis]] = [inside(a[axis] + push), inside(b[axis] - push)];
      });
    }));
  }
  return points;
}

function drawGroup(group, ruleName) {
  const count = group.vertices.length;
  const [width, height] = [340, count <= 2 ? 70 : Math.min(300, 90 + 12 * count)];
  const bridges = new Set(group.bridges.map(({ ends }) => String(ends.toSorted((a, b) => a - b))));
  const links = group.links.map(([a, b, rule]) => ({ ends: [a, b], rule, isBridge: bridges.has(String([a, b])) }));
  const points = spaced(fitted(layOut(count, links), width, height), 28, width, height);
  const opacity = Math.max(0.2, Math.min(0.8, 25 / links.length));
  const drawLink = ({ ends: [a, b], rule, isBridge }) => {
    const [[x1, y1], [x2, y2]] = [points[a], points[b]];
    const look = isBridge ? { class: "link bridge" } : { class: "link", style: `stroke: ${ruleColour(rule)}`, opacity };
    return svg("line", { x1, y1, x2, y2, ...look }, svg("title", {}, `rule ${ruleName(rule)}`));
  };
  const drawVertex = (vertex, index) => {
    const [x, y] = points[index];
    const kind = vertex.table === group.vertices[0].table ? "vertex" : "vertex other";
    return svg("g", { class: kind, "data-vertex": index },
      svg("title", {}, vertex.values.filter((value) => value !== null).join(" · ")),
      svg("circle", { cx: x, cy: y, r: 9 + Math.min(5, Math.log2(vertex.rows) * 1.5) }),
      svg("text", { x, y }, index + 1));
  };
  links.sort((one, other) => one.isBridge - other.isBridge);
  return picture(width, height, `A group of ${counted(group.rows, "row")}`, links.map(drawLink), group.vertices.map(drawVertex));
}

