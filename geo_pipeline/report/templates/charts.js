// The report's charts. Each function gets an element and the data to draw in it.

const COLORS = { blue: "#0072b2", red: "#a63f00", orange: "#e69f00", grey: "#586573" };
const STATES = {
  ok: { name: "no problem", color: COLORS.blue, symbol: "circle" },
  ended: { name: "problem has ended", color: COLORS.orange, symbol: "diamond" },
  ongoing: { name: "ongoing problem", color: COLORS.red, symbol: "triangle-up" },
};
const MARKS = {
  faulty: { color: COLORS.red, symbol: "x-thin-open" },
  outage: { color: "#000", symbol: "triangle-down" },
  curtailment: { color: "#000", symbol: "square-open" },
  derating: { color: "#000", symbol: "triangle-down-open" },
  clipping: { color: COLORS.grey, symbol: "line-ew-open" },
  snow: { color: "#009e73", symbol: "asterisk-open" },
  icing: { color: "#009e73", symbol: "asterisk-open" },
  unusual: { color: "#cc79a7", symbol: "diamond" },
};
const EVENTS = Object.keys(MARKS).filter((what) => what !== "faulty" && what !== "unusual");
const DAY_MS = 864e5;
const isNarrow = () => innerWidth < 704;

// Plotly interprets HTML tags, so users' text must be escaped.
const escaped = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
const wrapped = (text) => text.match(/\S.{0,44}(?=\s|$)|\S+/gs).map(escaped).join("<br>");
const shortened = (text, limit) =>
  escaped(text.length > limit ? `${text.slice(0, limit - 1)}…` : text);
const withUnit = (value, variable) => `${value} ${variable.unit}`.trim();
// Local times are treated as UTC, so that the reader's own time zone has no effect.
const parseTime = (text) => Date.parse(`${text.replace(" ", "T")}Z`);
const formatTime = (ms) => new Date(ms).toISOString().slice(0, 16).replace("T", " ");

function draw(element, traces, layout) {
  const shared = {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2733" },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: "#fff", align: "left" },
    // On a touch screen, dragging scrolls the page and does not zoom the chart.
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

function drawMap(element, sites, coastlines) {
  const located = sites.filter((site) => site.latitude !== null);
  const middle = located.reduce((sum, site) => sum + site.latitude, 0) / located.length;
  const traces = Object.entries(STATES).map(([state, { name, color, symbol }]) => {
    const matching = located.filter((site) => site.state === state);
    return {
      name,
      x: matching.map((site) => site.longitude),
      y: matching.map((site) => site.latitude),
      customdata: matching.map((site) => site.index),
      text: matching.map((site) => shortened(site.name ?? site.site_id, 18)),
      hovertext: matching.map((site) => escaped([site.label, site.kind].filter(Boolean).join(": "))),
      hoverinfo: "text",
      mode: located.length > (isNarrow() ? 10 : 25) ? "markers" : "markers+text",
      textposition: "top center",
      cliponaxis: false,
      marker: { color, symbol, size: located.length > 100 ? 7 : 13 },
    };
  });
  // A degree of longitude is shorter than a degree of latitude, except at the equator.
  const stretch = 1 / Math.max(Math.cos((middle * Math.PI) / 180), 0.05);
  const axis = (name) => {
    const [low, high] = extent(located.map((site) => site[name]));
    const margin = (high - low) / 8 + 0.001;
    return { range: [low - margin, high + margin], ticksuffix: "°", gridcolor: "#fff" };
  };
  const line = { color: "#8d9aa7", width: 1 };
  const coast = { ...coastlines, mode: "lines", line, hoverinfo: "skip", showlegend: false };
  return draw(element, [coast, ...traces], {
    height: isNarrow() ? 320 : 416,
    showlegend: true,
    plot_bgcolor: "#f4f6f8",
    xaxis: { ...axis("longitude"), title: { text: "longitude" } },
    yaxis: { ...axis("latitude"), scaleanchor: "x", scaleratio: stretch },
  });
}

function drawHealth(element, sites, { days, invalid }) {
  const rows = sites.map((site) => invalid[site.index].map((share) => (share < 0 ? null : share)));
  const levels = [0, 5, 25, 50, 100];
  const trace = {
    type: "heatmap",
    x: days,
    y: sites.map((site) => site.index),
    // The square root makes small shares visible. Most problems affect only a few values of a day.
    z: rows.map((row) => row.map((share) => (share === null ? null : Math.sqrt(share)))),
    text: rows.map((row, n) => row.map((share) => `${escaped(sites[n].label)}: ${share}%`)),
    hovertemplate: "%{x|%-d %B %Y}<br>%{text} faulty or missing<extra></extra>",
    hoverongaps: false,
    zmin: 0,
    zmax: 10,
    colorscale: [[0, "#dcebf5"], [0.1, "#fdf0cf"], [0.4, COLORS.orange], [0.7, COLORS.red], [1, "#331400"]],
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

// Return a time axis that shows the days around the time `at`, or by default the last days.
function timeAxis(times, at) {
  const [first, last] = [times[0], times.at(-1)].map(parseTime);
  const width = (isNarrow() ? 4 : 14) * DAY_MS;
  const end = at ? Math.min(Math.max(parseTime(at) - width / 3, first) + width, last) : last;
  const buttons = [3, 14].map((count) => ({ count, step: "day", label: `${count} days` }));
  return {
    type: "date",
    range: [Math.max(end - width, first), end].map(formatTime),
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

async function drawOverTime(element, traces, { times, at, variable }, layout) {
  await draw(element, traces, {
    height: isNarrow() ? 320 : 340,
    showlegend: true,
    margin: { l: 10, r: 10, t: 30, b: 10 },
    legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom" },
    xaxis: timeAxis(times, at),
    yaxis: { title: { text: escaped(variable.unit) }, fixedrange: true },
    ...layout,
  });
  // Fit the y axis to the visible hours. Plotly would scale it to all hours.
  const fit = () => {
    const [first, last] = element.layout.xaxis.range;
    const inView = traces.flatMap(({ x, y }) => y.filter((_, n) => first <= x[n] && x[n] <= last));
    const [low, high] = extent(inView);
    const margin = (high - low || 1) / 15;
    return Plotly.relayout(element, { "yaxis.range": [low - margin, high + margin] });
  };
  element.removeAllListeners("plotly_relayout");
  element.on("plotly_relayout", (change) => "yaxis.range" in change || fit());
  return fit();
}

function extent(values) {
  const present = values.filter((value) => value !== null);
  return present.length ? [Math.min(...present), Math.max(...present)] : [0, 1];
}

function drawReadings(element, times, variable, { raw = [], marks = [], expected = [] }, at) {
  const [valid, repaired, notes] = [[...raw], times.map(() => null), times.map(() => "")];
  for (const mark of marks.filter(({ what }) => what === "faulty" || what === "missing")) {
    [valid[mark.hour], repaired[mark.hour], notes[mark.hour]] = [null, mark.value, mark.description];
  }
  // An extreme outlier is drawn at the edge, so that the other values stay readable.
  const [low, high] = extent([...valid, ...repaired]);
  const spread = high - low || Math.abs(high) || 1;
  const clipped = (value) => Math.min(Math.max(value, low - spread), high + spread);
  const mode = variable.isAngle ? "markers" : "lines";
  const isAlone = (n) => valid[n] !== null && (valid[n - 1] ?? valid[n + 1] ?? null) === null;
  const traces = [
    {
      name: "valid",
      x: times,
      y: valid,
      mode: variable.isAngle ? mode : "lines+markers",
      line: { color: COLORS.blue, width: 1.5 },
      marker: { size: valid.map((_, n) => (variable.isAngle || isAlone(n) ? 4 : 0)), opacity: 1 },
      hovertemplate: "%{x}<br>%{y}<extra></extra>",
    },
    {
      name: "repaired",
      x: times,
      y: repaired,
      mode: variable.isAngle ? mode : "lines+markers",
      line: { color: COLORS.orange, width: 2 },
      marker: { size: 5 },
      hovertext: notes.map((note) => note && wrapped(note)),
      hovertemplate: "%{x}<br>%{hovertext}<extra></extra>",
    },
    {
      name: "expected",
      x: times,
      y: expected,
      mode: "lines",
      line: { color: COLORS.grey, width: 1.2, dash: "dot" },
      hovertemplate: "%{x}<br>expected %{y}<extra></extra>",
    },
    ...Object.entries(MARKS).map(([what, marker]) => {
      const matching = marks.filter((mark) => mark.what === what);
      return {
        name: what,
        x: matching.map((mark) => times[mark.hour]),
        y: matching.map((mark) => clipped(mark.raw)),
        mode: "markers",
        marker: { size: 7, line: { width: marker.symbol.endsWith("open") ? 1.5 : 0 }, ...marker },
        hovertext: matching.map((mark) => wrapped(mark.description)),
        hovertemplate: "%{x}<br>%{hovertext}<extra></extra>",
      };
    }),
  ];
  const shapes = marks
    .filter(({ what }) => what === "change")
    .map(({ hour }) => ({
      type: "line",
      x0: times[hour],
      x1: times[hour],
      yref: "paper",
      y0: 0,
      y1: 1,
      line: { color: COLORS.grey, dash: "dash", width: 1.5 },
      label: { text: " change", textposition: "end", textangle: 0, xanchor: "left", yanchor: "top" },
    }));
  const shown = traces.filter(({ y }) => y.some((value) => value !== null));
  return drawOverTime(element, shown, { times, at, variable }, { shapes });
}

function drawForecast(element, times, variable, { raw = [], marks = [], forecast, p10, p90 }) {
  const faulty = new Set(marks.filter(({ what }) => what === "faulty").map(({ hour }) => hour));
  // Draw one shape for each run of hours. A single shape would also fill days without a forecast.
  const band = { x: [], y: [] };
  for (let first = 0, end; first < times.length; first = end + 1) {
    for (end = first; end < times.length && p10[end] !== null; end++);
    if (end > first) {
      const hours = times.slice(first, end);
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
      x: times,
      y: forecast,
      customdata: p10.map((low, n) => `${low} to ${p90[n]}`),
      hovertemplate: "%{y} (%{customdata})",
      mode: "lines",
      line: { color: "#b87800", width: 1.5, dash: "dot" },
    },
    {
      name: "actual",
      x: times,
      y: raw.map((value, hour) => (faulty.has(hour) ? null : value)),
      mode: "lines",
      line: { color: COLORS.blue, width: 1.5 },
    },
  ];
  return drawOverTime(element, traces, { times, variable }, { hovermode: "x unified" });
}

function drawHorizons(element, variable, errors) {
  const line = (name, y, style) => ({ name, x: errors.horizon_hours, y, mode: "lines", line: style });
  const traces = [
    {
      ...line("forecast", errors.rmse, { color: COLORS.blue, width: 2 }),
      mode: errors.rmse.length > 1 ? "lines" : "markers",
      customdata: errors.band_coverage.map((share) => (share === null ? "-" : Math.round(100 * share))),
      hovertemplate: "%{y}, with %{customdata}% of the hours in the band",
    },
    line("last reading", errors.last_reading_rmse, { color: COLORS.grey, width: 1.5, dash: "dot" }),
    line("persistence", errors.persistence_rmse, { color: COLORS.orange, width: 1.5, dash: "dash" }),
  ];
  const title = shortened(withUnit(`RMSE of ${variable.name},`, variable).replace(/,$/, ""), 40);
  return draw(element, traces, {
    height: 280,
    hovermode: "x unified",
    xaxis: { title: { text: "hours ahead" } },
    yaxis: { title: { text: title }, rangemode: "tozero" },
  });
}
