// The report's charts. They get plain data, and know nothing of the page around them.

const INK = { blue: "#0072b2", now: "#a63f00", lately: "#e69f00", grey: "#586573" };
const STATES = {
  calm: { name: "calm", color: INK.blue, symbol: "circle" },
  lately: { name: "had a matter", color: INK.lately, symbol: "diamond" },
  now: { name: "has one now", color: INK.now, symbol: "triangle-up" },
};
const MARKS = {
  faulty: { color: INK.now, symbol: "x-thin-open" },
  outage: { color: "#000", symbol: "triangle-down" },
  curtailment: { color: "#000", symbol: "square-open" },
  unusual: { color: "#cc79a7", symbol: "diamond" },
};
const DAY_MS = 864e5;
const isNarrow = () => innerWidth < 704;

// Plotly reads tags in its texts.
const plain = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const wrapped = (text) => text.match(/\S.{0,44}(?=\s|$)|\S+/gs).map(plain).join("<br>");
const shortened = (text, most) => plain(text.length > most ? `${text.slice(0, most - 1)}…` : text);
const amount = (value, variable) => `${value} ${variable.unit}`.trim();
// Local times are handled as if they were UTC, so that the reader's own zone plays no part.
const moment = (clock) => Date.parse(`${clock.replace(" ", "T")}Z`);
const clockOf = (ms) => new Date(ms).toISOString().slice(0, 16).replace("T", " ");

function draw(element, traces, layout) {
  const shared = {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2733" },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: "#fff", align: "left" },
    // A finger on a chart scrolls the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  for (const axis of ["xaxis", "yaxis"]) {
    shared[axis] = { automargin: true, zeroline: false, gridcolor: "#edf0f3", ...layout[axis] };
  }
  const { xaxis, yaxis, ...rest } = layout;
  const config = { displayModeBar: false, responsive: true, showTips: false };
  element.style.height = `${layout.height}px`;
  return Plotly.react(element, traces, { ...shared, ...rest }, config);
}

function drawMap(element, sites) {
  const located = sites.filter((site) => site.latitude !== null);
  const middle = located.reduce((sum, site) => sum + site.latitude, 0) / located.length;
  const traces = Object.entries(STATES).map(([state, { name, color, symbol }]) => {
    const own = located.filter((site) => site.state === state);
    return {
      name,
      x: own.map((site) => site.longitude),
      y: own.map((site) => site.latitude),
      customdata: own.map((site) => site.place),
      text: own.map((site) => shortened(site.name ?? site.site_id, 18)),
      hovertext: own.map((site) => plain([site.label, site.kind].filter(Boolean).join(": "))),
      hoverinfo: "text",
      mode: located.length > (isNarrow() ? 10 : 25) ? "markers" : "markers+text",
      textposition: "top center",
      cliponaxis: false,
      marker: { color, symbol, size: located.length > 100 ? 7 : 13 },
    };
  });
  const stretch = 1 / Math.max(Math.cos((middle * Math.PI) / 180), 0.05);
  const axis = (name) => {
    const [low, high] = extent(located.map((site) => site[name]));
    const room = (high - low) / 8 + 0.001;
    return { range: [low - room, high + room], ticksuffix: "°", gridcolor: "#fff" };
  };
  return draw(element, traces, {
    height: isNarrow() ? 320 : 416,
    showlegend: true,
    plot_bgcolor: "#f4f6f8",
    xaxis: { ...axis("longitude"), title: { text: "longitude" } },
    yaxis: { ...axis("latitude"), scaleanchor: "x", scaleratio: stretch },
  });
}

function drawHealth(element, sites, { days, unsound }) {
  const rows = sites.map((site) => unsound[site.place].map((share) => (share < 0 ? null : share)));
  const levels = [0, 5, 25, 50, 100];
  const trace = {
    type: "heatmap",
    x: days,
    y: sites.map((site) => site.place),
    // By the root, since most troubles touch few of a day's values.
    z: rows.map((row) => row.map((share) => (share === null ? null : Math.sqrt(share)))),
    text: rows.map((row, n) => row.map((share) => `${plain(sites[n].label)}: ${share}%`)),
    hovertemplate: "%{x|%-d %B %Y}<br>%{text} faulty or missing<extra></extra>",
    hoverongaps: false,
    zmin: 0,
    zmax: 10,
    colorscale: [[0, "#dcebf5"], [0.1, "#fdf0cf"], [0.4, INK.lately], [0.7, INK.now], [1, "#331400"]],
    xgap: days.length > (isNarrow() ? 40 : 120) ? 0 : 1,
    ygap: 1,
    colorbar: {
      tickvals: levels.map(Math.sqrt),
      ticktext: levels.map((level) => `${level}%`),
      thickness: 10,
      outlinewidth: 0,
      lenmode: "pixels",
      len: 120,
      xpad: 4,
    },
  };
  const ticktext = sites.map((site) => shortened(site.name ?? site.site_id, isNarrow() ? 10 : 24));
  return draw(element, [trace], {
    height: Math.max(22 * sites.length, 100) + 55,
    xaxis: { type: "date", showgrid: false, nticks: isNarrow() ? 4 : 0, tickangle: 0 },
    yaxis: { tickvals: trace.y, ticktext, autorange: "reversed", showgrid: false, fixedrange: true },
  });
}

// The days around an hour; without one, the last ones.
function timeAxis(clock, at) {
  const [first, last] = [clock[0], clock.at(-1)].map(moment);
  const width = (isNarrow() ? 4 : 14) * DAY_MS;
  const end = at ? Math.min(Math.max(moment(at) - width / 3, first) + width, last) : last;
  const buttons = [3, 14].map((count) => ({ count, step: "day", label: `${count} days` }));
  return {
    type: "date",
    range: [Math.max(end - width, first), end].map(clockOf),
    hoverformat: "%a %-d %B, %H:%M",
    rangeselector: {
      buttons: [...buttons, { step: "all" }],
      x: 1,
      xanchor: "right",
      y: 1.02,
      yanchor: "bottom",
    },
  };
}

async function drawOverTime(element, traces, { clock, at, variable }, more) {
  await draw(element, traces, {
    height: isNarrow() ? 320 : 340,
    showlegend: true,
    margin: { l: 10, r: 10, t: 30, b: 10 },
    legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom" },
    xaxis: timeAxis(clock, at),
    yaxis: { title: { text: plain(variable.unit) }, fixedrange: true },
    ...more,
  });
  // Plotly would keep the scale of all hours, however few are in view.
  const fit = () => {
    const [first, last] = element.layout.xaxis.range;
    const inView = traces.flatMap(({ x, y }) => y.filter((_, n) => first <= x[n] && x[n] <= last));
    const [low, high] = extent(inView);
    const room = (high - low || 1) / 15;
    return Plotly.relayout(element, { "yaxis.range": [low - room, high + room] });
  };
  element.removeAllListeners("plotly_relayout");
  element.on("plotly_relayout", (change) => "yaxis.range" in change || fit());
  return fit();
}

function extent(values) {
  const known = values.filter((value) => value !== null);
  return known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
}

function drawReadings(element, clock, variable, { raw = [], marks = [] }, at) {
  const [sound, mended, notes] = [[...raw], clock.map(() => null), clock.map(() => "")];
  for (const mark of marks.filter(({ what }) => what === "faulty" || what === "missing")) {
    [sound[mark.hour], mended[mark.hour], notes[mark.hour]] = [null, mark.value, mark.story];
  }
  // A wild value is drawn at the edge, so that it does not flatten all the others.
  const [low, high] = extent([...sound, ...mended]);
  const reach = high - low || Math.abs(high) || 1;
  const seen = (value) => Math.min(Math.max(value, low - reach), high + reach);
  const mode = variable.isAngle ? "markers" : "lines";
  const isAlone = (n) => sound[n] !== null && (sound[n - 1] ?? sound[n + 1] ?? null) === null;
  const traces = [
    {
      name: "sound",
      x: clock,
      y: sound,
      mode: variable.isAngle ? mode : "lines+markers",
      line: { color: INK.blue, width: 1.5 },
      marker: { size: sound.map((_, n) => (variable.isAngle || isAlone(n) ? 4 : 0)), opacity: 1 },
      hovertemplate: "%{x}<br>%{y}<extra></extra>",
    },
    {
      name: "mended",
      x: clock,
      y: mended,
      mode: variable.isAngle ? mode : "lines+markers",
      line: { color: INK.lately, width: 2 },
      marker: { size: 5 },
      hovertext: notes.map((note) => note && wrapped(note)),
      hovertemplate: "%{x}<br>%{hovertext}<extra></extra>",
    },
    ...Object.entries(MARKS).map(([what, marker]) => {
      const own = marks.filter((mark) => mark.what === what);
      return {
        name: what,
        x: own.map((mark) => clock[mark.hour]),
        y: own.map((mark) => seen(mark.raw)),
        mode: "markers",
        marker: { size: 7, line: { width: what === "faulty" ? 1.5 : 0 }, ...marker },
        hovertext: own.map((mark) => wrapped(mark.story)),
        hovertemplate: "%{x}<br>%{hovertext}<extra></extra>",
      };
    }),
  ];
  const shapes = marks
    .filter(({ what }) => what === "change")
    .map(({ hour }) => ({
      type: "line",
      x0: clock[hour],
      x1: clock[hour],
      yref: "paper",
      y0: 0,
      y1: 1,
      line: { color: INK.grey, dash: "dash", width: 1.5 },
      label: { text: " change", textposition: "end", textangle: 0, xanchor: "left", yanchor: "top" },
    }));
  const shown = traces.filter(({ y }) => y.some((value) => value !== null));
  return drawOverTime(element, shown, { clock, at, variable }, { shapes });
}

function drawForecast(element, clock, variable, { raw = [], marks = [], forecast, p10, p90 }) {
  const faulty = new Set(marks.filter(({ what }) => what === "faulty").map(({ hour }) => hour));
  // One shape for each run of hours, since a fill would bridge the days that were not forecast.
  const band = { x: [], y: [] };
  for (let first = 0, end; first < clock.length; first = end + 1) {
    for (end = first; end < clock.length && p10[end] !== null; end++);
    if (end > first) {
      const hours = clock.slice(first, end);
      band.x.push(...hours, ...hours.toReversed(), null);
      band.y.push(...p10.slice(first, end), ...p90.slice(first, end).reverse(), null);
    }
  }
  const traces = [
    {
      name: "p10 to p90",
      ...band,
      mode: "none",
      fill: "toself",
      fillcolor: "#e69f0044",
      hoverinfo: "skip",
    },
    {
      name: "forecast",
      x: clock,
      y: forecast,
      customdata: p10.map((low, n) => `${low} to ${p90[n]}`),
      hovertemplate: "%{y} (%{customdata})",
      mode: "lines",
      line: { color: "#b87800", width: 1.5, dash: "dot" },
    },
    {
      name: "happened",
      x: clock,
      y: raw.map((value, hour) => (faulty.has(hour) ? null : value)),
      mode: "lines",
      line: { color: INK.blue, width: 1.5 },
    },
  ];
  return drawOverTime(element, traces, { clock, variable }, { hovermode: "x unified" });
}
