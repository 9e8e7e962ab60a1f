// Runs inside a report, after the page's own script, and leaves a verdict on the root element.

function runCheck(name) {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const texts = (selector) => all(selector).map((element) => element.textContent);
  const visible = (selector) => all(selector).filter((element) => element.getClientRects().length > 0).length;
  const same = (what, found, expected) => {
    if (JSON.stringify(found) !== JSON.stringify(expected)) throw new Error(`${what}: ${JSON.stringify(found)}`);
  };
  const says = (words) => same(`shows ${words}`, document.body.innerText.includes(words), true);
  const type = (words) => {
    const box = document.getElementById("search");
    box.value = words;
    box.dispatchEvent(new Event("input"));
  };

  const checks = {
    sample() {
      same("figures", texts("#figures b"), ["22", "5", "7", "11", "3"]);
      same("rules drawn", texts("#md-graph text"), ["same_name", "same_email"]);
      same("bars", all("#histogram .bar").map((bar) => bar.getBBox().height > 0), [true, true, true, true, false, false, true]);
      same("ties and groups", [visible(".tie"), visible(".group"), visible("#inexact")], [3, 5, 0]);
      const [bridge] = all(".group .link.bridge");
      same("a bridge stands out", getComputedStyle(bridge).stroke !== getComputedStyle(all(".link:not(.bridge)")[0]).stroke, true);
      says("The bridge between 4 and 5 joins 4 rows to 3, by rule same_email");
      all(".group .vertex")[3].dispatchEvent(new Event("pointerover", { bubbles: true }));
      same("the row under the pointer", texts("tr.lit").map((text) => text.includes("Marta")), [true]);
      type("SATO yuki");
      same("found by search", [visible(".tie"), visible(".group"), visible("#overview")], [1, 1, 0]);
      type("nobody");
      same("found by a vain search", [visible(".tie"), visible(".group")], [0, 0]);
      type("");
      same("all are back", [visible(".tie"), visible(".group"), visible("#overview")], [3, 5, 1]);
    },
    hostile() {
      ["<\/script><script>hacked=1<\/script>", '"><svg onload=hacked=1>', "&lt;u&gt;", "<u>first</u>", "{facts}"].forEach(says);
      same("injected", [window.hacked, all("img, u, [onload]").length], [null, 0]);
      same("arrows", all("#md-graph .arrow").length, 2);
      says("are not certain");
    },
    many() {
      says("the 2,000 largest of 3,000 ties");
      says("the 200 largest of 3,000 groups");
      all("#ties button")[0].click();
      same("a second page", visible(".tie"), 12);
      type("value3999");
      says("Found 1 among the 2,000 largest");
    },
    empty() {
      same("empty lists", texts(".status"), ["There are none.", "There are none."]);
      same("buttons", visible("button"), 0);
    },
  };

  try {
    checks[name]();
    same("references outside the page", all("[src], [href]:not([href^='#'], [href^='data:'])").length, 0);
    same("requests", performance.getEntriesByType("resource").length, 0);
    same("broken drawings", all("svg").filter((one) => /NaN|undefined|Infinity/.test(one.outerHTML)).length, 0);
    same("fits the window", document.documentElement.scrollWidth <= window.innerWidth, true);
    document.documentElement.dataset.verdict = "passed";
  } catch (error) {
    document.documentElement.dataset.verdict = error.message.replaceAll('"', "'");
  }
}
