// Draws the report's charts and reacts to clicks. Users' text is never inserted as HTML.

// The health chart shows this many sites at a time.
const SITES_PER_PAGE = 30;
const byId = (id) => document.getElementById(id);

function addElement(parent, tag, text = "", className = "") {
  const element = Object.assign(document.createElement(tag), { textContent: text, className });
  parent.append(element);
  return element;
}

// Return a marked hour with its texts. The fields come from `_marks` in hourly_charts.py.
function readMark([hour, what, raw, value, sigma, reason, method, donors], variable) {
  const shares = Object.entries(JSON.parse(donors ?? "{}")).sort((one, other) => other[1] - one[1]);
  const names = shares.map(([site, share]) => `${site} ${Math.round(100 * share)}%`).join(", ");
  const source = method ? [names, `(${method})`].join(" ").trim() : "";
  const why = reason ?? `${withUnit(raw, variable)} where ${+value.toPrecision(4)} was expected`;
  const error = sigma === null ? "" : ` ± ${sigma}`;
  const estimate = method && withUnit(`${+value.toPrecision(5)}${error}`, variable);
  const repair = method ? ` Repaired to ${estimate} from ${source}.` : "";
  return { hour, what, raw, value, why, source, description: `${what}: ${why}.${repair}` };
}

// Return the marks grouped into episodes, with the latest first. An episode has marks of one kind,
// and continues across at most `maxGapHours` hours without a mark. An event also continues across the
// hours in which little output is expected, such as a night.
function episodesOf({ marks, expected = [] }, maxGapHours) {
  const little = 0.3 * extent(expected)[1];
  const hoursBetween = (earlier, { hour, what }) => {
    const between = EVENTS.includes(what) ? expected.slice(earlier.hour + 1, hour) : [];
    return hour - earlier.hour - 1 - between.filter((value) => value !== null && value < little).length;
  };
  const [episodes, open] = [[], {}];
  for (const mark of marks) {
    if (!open[mark.what] || hoursBetween(open[mark.what].at(-1), mark) > maxGapHours) {
      episodes.push((open[mark.what] = []));
    }
    open[mark.what].push(mark);
  }
  return episodes.reverse();
}

class Report {
  constructor(shared) {
    Object.assign(this, shared, { page: 0, choices: 0, verdicts: new Verdicts(shared.firstHour) });
    this.sites.forEach((site, index) => (site.index = index));
  }

  async open() {
    for (const site of this.sites.toSorted((one, other) => one.label.localeCompare(other.label))) {
      addElement(byId("site"), "option", site.label).value = site.index;
    }
    byId("site").onchange = (event) => this.showSite(+event.target.value, this.variable);
    document.addEventListener("click", ({ target }) => {
      const { site, variable, at } = target.closest("a[data-site]")?.dataset ?? {};
      if (site) this.showSite(+site, variable, at);
    });
    if (byId("map")) {
      await drawMap(byId("map"), this.sites, this.coastlines);
      byId("map").on("plotly_click", ({ points }) => this.scrollToSite(points[0].customdata));
    }
    if (byId("health-chart")) {
      await this.turnPage(0);
      byId("worse").onclick = () => this.turnPage(-1);
      byId("better").onclick = () => this.turnPage(1);
      byId("health-chart").on("plotly_click", ({ points: [{ x, y }] }) => this.scrollToSite(y, `${x} 00:00`));
    }
    const { variable, at } = document.querySelector("#attention a[data-site='0']")?.dataset ?? {};
    await this.showSite(0, variable, at);
    await this.showForecasts("total-forecasts", "All sites together", this.totals);
    for (const errors of this.horizons) {
      const variable = this.variables.find(({ name }) => name === errors.variable);
      await drawHorizons(addElement(byId("horizons"), "div"), variable, errors);
    }
    document.body.dataset.ready = "yes";
  }

  turnPage(pages) {
    const first = SITES_PER_PAGE * (this.page += pages);
    const shown = this.sites.slice(first, first + SITES_PER_PAGE);
    byId("pager").hidden = this.sites.length <= SITES_PER_PAGE;
    byId("worse").disabled = first === 0;
    byId("better").disabled = first + SITES_PER_PAGE >= this.sites.length;
    byId("page").textContent = `Sites ${first + 1} to ${first + shown.length} of ${this.sites.length}`;
    return drawHealth(byId("health-chart"), shown, this.health);
  }

  scrollToSite(index, at) {
    byId("series").scrollIntoView();
    return this.showSite(index, undefined, at);
  }

  // Show one site's charts. If no variable is named, choose the variable with the most marks on the
  // day of `at`. A target wins a tie.
  async showSite(index, name, at) {
    const choice = ++this.choices;
    const packed = byId(`site-${index}`)?.textContent;
    const lines = packed && (await unpack(packed));
    if (choice !== this.choices) return; // the reader has made a newer choice in the meantime
    const series = this.variables.map((variable, n) => ({
      ...lines?.[n],
      marks: (lines?.[n].marks ?? []).map((mark) => readMark(mark, variable)),
    }));
    const weights = this.variables.map(({ name: each, role }, n) => {
      const thatDay = series[n].marks.filter(({ hour }) => at?.startsWith(this.times[hour].slice(0, 10)));
      return each === name ? Infinity : thatDay.length + (role === "target") / 2;
    });
    const chosen = weights.indexOf(Math.max(...weights));
    this.variable = this.variables[chosen].name;

    byId("site").value = index;
    byId("variables").replaceChildren();
    this.variables.forEach((variable, n) => {
      const count = series[n].marks.length;
      const button = addElement(byId("variables"), "button", variable.name + (count ? ` (${count})` : ""));
      button.ariaPressed = n === chosen;
      button.onclick = () => this.showSite(index, variable.name, at);
    });
    const notice = !lines
      ? "This site's hourly values were left out to keep the report small. The tables have them."
      : at && at < this.times[0] &&
        `This report has no hourly values for ${at.slice(0, 10)}. The chart shows its first days.`;
    Object.assign(byId("no-series"), { hidden: !notice, textContent: notice || "" });
    await drawReadings(byId("series-chart"), this.times, this.variables[chosen], series[chosen], at);
    this.showEpisodes(index, series[chosen]);
    await this.showForecasts("site-forecasts", this.sites[index].label, series);
    byId("series").dataset.shows = `${index} ${this.variable}`;
  }

  showEpisodes(index, series) {
    const body = byId("episodes").querySelector("tbody");
    body.replaceChildren();
    byId("episodes").hidden = !series.marks.length;
    for (const episode of episodesOf(series, this.maxGapHours)) {
      const [row, middle] = [addElement(body, "tr"), episode[episode.length >> 1]];
      const at = this.times[episode[0].hour];
      const link = addElement(addElement(row, "td", "", "time"), "a", at);
      link.href = "#series";
      Object.assign(link.dataset, { site: index, variable: this.variable, at });
      const length = middle.what === "change" ? "" : `, ${episode.length} h`;
      addElement(row, "td", middle.what + length, "time");
      addElement(row, "td", middle.why, "prose");
      const isBad = middle.what === "faulty" || middle.what === "missing";
      addElement(row, "td", middle.source || (isBad ? "no estimate" : "kept as measured"), "prose");
      this.verdicts.addChoice(addElement(row, "td"), this.sites[index].site_id, this.variable, episode);
    }
  }

  async showForecasts(id, heading, lines) {
    byId(id)?.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
    byId(id)?.replaceChildren();
    for (const [n, variable] of this.variables.entries()) {
      if (lines[n].forecast && byId(id)) {
        addElement(byId(id), "h3", `${heading}: ${variable.name}`);
        await drawForecast(addElement(byId(id), "div"), this.times, variable, lines[n]);
      }
    }
  }
}

unpack(byId("shared").textContent).then((shared) => new Report(shared).open());
