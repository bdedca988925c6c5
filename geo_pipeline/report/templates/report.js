// Fills the report's page, and follows the reader's choices. Users' text is only ever set as text.

const PAGE = 30;
// A spell outlasts so many ordinary hours.
const LET_UP = 3;
const byId = (id) => document.getElementById(id);

function add(parent, tag, text = "", className = "") {
  const element = Object.assign(document.createElement(tag), { textContent: text, className });
  parent.append(element);
  return element;
}

function readMark([hour, what, raw, value, sigma, reason, method, donors], variable) {
  const shares = Object.entries(JSON.parse(donors ?? "{}")).sort((one, other) => other[1] - one[1]);
  const names = shares.map(([site, share]) => `${site} ${Math.round(100 * share)}%`).join(", ");
  const source = method ? [names, `(${method})`].join(" ").trim() : "";
  const why = reason ?? `${amount(raw, variable)} where ${+value.toPrecision(4)} was expected`;
  const error = sigma === null ? "" : ` ± ${sigma}`;
  const mend = method ? ` Mended to ${amount(`${+value.toPrecision(5)}${error}`, variable)} from ${source}.` : "";
  return { hour, what, raw, value, why, source, story: `${what}: ${why}.${mend}` };
}

function spellsOf(marks) {
  const [spells, open] = [[], {}];
  for (const mark of marks) {
    if (!open[mark.what] || mark.hour - open[mark.what].at(-1).hour > LET_UP + 1) {
      spells.push((open[mark.what] = []));
    }
    open[mark.what].push(mark);
  }
  return spells.reverse();
}

class Report {
  constructor(shared) {
    Object.assign(this, shared, { page: 0, choices: 0 });
    this.sites.forEach((site, place) => (site.place = place));
  }

  async open() {
    for (const site of this.sites.toSorted((one, other) => one.label.localeCompare(other.label))) {
      add(byId("site"), "option", site.label).value = site.place;
    }
    byId("site").onchange = (event) => this.choose(+event.target.value, this.variable);
    document.addEventListener("click", ({ target }) => {
      const { site, variable, at } = target.closest("a[data-site]")?.dataset ?? {};
      if (site) this.choose(+site, variable, at);
    });
    if (byId("map")) {
      await drawMap(byId("map"), this.sites);
      byId("map").on("plotly_click", ({ points }) => this.visit(points[0].customdata));
    }
    if (byId("health-chart")) {
      await this.turn(0);
      byId("worse").onclick = () => this.turn(-1);
      byId("better").onclick = () => this.turn(1);
      byId("health-chart").on("plotly_click", ({ points: [{ x, y }] }) => this.visit(y, `${x} 00:00`));
    }
    const { variable, at } = document.querySelector("#attention a[data-site='0']")?.dataset ?? {};
    await this.choose(0, variable, at);
    await this.showForecasts("total-forecasts", "All sites together", this.totals);
    document.body.dataset.ready = "yes";
  }

  turn(pages) {
    const first = PAGE * (this.page += pages);
    const shown = this.sites.slice(first, first + PAGE);
    byId("pager").hidden = this.sites.length <= PAGE;
    byId("worse").disabled = first === 0;
    byId("better").disabled = first + PAGE >= this.sites.length;
    byId("page").textContent = `Sites ${first + 1} to ${first + shown.length} of ${this.sites.length}`;
    return drawHealth(byId("health-chart"), shown, this.health);
  }

  visit(place, at) {
    byId("series").scrollIntoView();
    return this.choose(place, undefined, at);
  }

  // Without a variable's name: the one with the most to tell on that day, or else a target.
  async choose(place, name, at) {
    const choice = ++this.choices;
    const packed = byId(`site-${place}`)?.textContent;
    const lines = packed && (await unpack(packed));
    if (choice !== this.choices) return;
    const own = this.variables.map((variable, n) => ({
      ...lines?.[n],
      marks: (lines?.[n].marks ?? []).map((mark) => readMark(mark, variable)),
    }));
    const weights = this.variables.map(({ name: each, role }, n) => {
      const thatDay = own[n].marks.filter(({ hour }) => at?.startsWith(this.clock[hour].slice(0, 10)));
      return each === name ? Infinity : thatDay.length + (role === "target") / 2;
    });
    const chosen = weights.indexOf(Math.max(...weights));
    this.variable = this.variables[chosen].name;

    byId("site").value = place;
    byId("variables").replaceChildren();
    this.variables.forEach((variable, n) => {
      const count = own[n].marks.length;
      const button = add(byId("variables"), "button", variable.name + (count ? ` (${count})` : ""));
      button.ariaPressed = n === chosen;
      button.onclick = () => this.choose(place, variable.name, at);
    });
    const lack = !lines
      ? "There was no room for this site's hours in a file that can be mailed. The tables have them."
      : at && at < this.clock[0] && `This report has no hours of ${at.slice(0, 10)}; these are its first.`;
    Object.assign(byId("no-series"), { hidden: !lack, textContent: lack || "" });
    await drawReadings(byId("series-chart"), this.clock, this.variables[chosen], own[chosen], at);
    this.showSpells(place, own[chosen].marks);
    await this.showForecasts("site-forecasts", this.sites[place].label, own);
    byId("series").dataset.shows = `${place} ${this.variable}`;
  }

  showSpells(place, marks) {
    const body = byId("spells").querySelector("tbody");
    body.replaceChildren();
    byId("spells").hidden = !marks.length;
    for (const spell of spellsOf(marks)) {
      const [row, middle] = [add(body, "tr"), spell[spell.length >> 1]];
      const at = this.clock[spell[0].hour];
      const link = add(add(row, "td", "", "moment"), "a", at);
      link.href = "#series";
      Object.assign(link.dataset, { site: place, variable: this.variable, at });
      const length = middle.what === "change" ? "" : `, ${spell.length} h`;
      add(row, "td", middle.what + length, "moment");
      add(row, "td", middle.why, "prose");
      const isBad = middle.what === "faulty" || middle.what === "missing";
      add(row, "td", middle.source || (isBad ? "no estimate" : "kept as measured"), "prose");
    }
  }

  async showForecasts(id, whose, lines) {
    byId(id)?.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
    byId(id)?.replaceChildren();
    for (const [n, variable] of this.variables.entries()) {
      if (lines[n].forecast && byId(id)) {
        add(byId(id), "h3", `${whose}: ${variable.name}`);
        await drawForecast(add(byId(id), "div"), this.clock, variable, lines[n]);
      }
    }
  }
}

unpack(byId("shared").textContent).then((shared) => new Report(shared).open());
