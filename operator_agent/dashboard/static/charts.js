// Draws each element that has a `data-chart`, as described in charts.py.
"use strict";

const plotlyAddress = document.currentScript.dataset.plotly;
const darkness = matchMedia("(prefers-color-scheme: dark)");
const drawn = new WeakMap();
const DAY_MS = 86400e3;
let plotlyLoaded;

// plotly is large, so the words come first, and a page without charts never asks for it.
function loadPlotly() {
  plotlyLoaded ??= new Promise((resolve) => {
    const script = Object.assign(document.createElement("script"), {src: plotlyAddress, onload: resolve});
    script.onerror = () => (plotlyLoaded = undefined);
    document.head.append(script);
  });
  return plotlyLoaded;
}

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function trace(chart, series) {
  const color = colour(series.colour);
  const common = {name: series.name, x: chart.labels, y: series.values, hovertemplate: "%{y:,.2f}"};
  if (series.style === "bars" || series.style === "hatched") {
    const pattern = series.style === "hatched" ? {shape: "/", size: 5, solidity: 0.75} : {};
    return {...common, type: "bar", width: 0.7 * DAY_MS, marker: {color, pattern}};
  }
  if (series.style === "dots") return {...common, mode: "markers", marker: {color, size: 4}, cliponaxis: false};
  return {
    ...common,
    y: chart.stepped ? [...series.values, series.values.at(-1)] : series.values,
    mode: "lines",
    line: {color, width: 2, dash: series.style === "dashed" ? "dot" : "solid", shape: chart.stepped ? "hv" : "linear"},
    fill: series.style === "area" ? "tozeroy" : "none",
    fillcolor: `${color}22`,
  };
}

// A day's axis counts slots, so that an hour which comes twice is drawn twice.
function slotAxis(chart) {
  const tickvals = chart.ticks.map((slot) => chart.labels[slot]);
  return {type: "category", categoryarray: chart.labels, range: [0, chart.labels.length - 1], tickvals};
}

// It spans a week at least, so that the first bars are not as wide as the chart.
function dateAxis(chart, width) {
  const first = Date.parse(chart.labels[0]);
  const days = Math.max((Date.parse(chart.labels.at(-1)) - first) / DAY_MS + 1, 7);
  return {
    type: "date",
    range: [-0.5, days - 0.5].map((offset) => new Date(first + offset * DAY_MS).toISOString().slice(0, 16)),
    tick0: chart.labels[0],
    dtick: Math.ceil((days * 70) / width) * DAY_MS,
    tickformat: "%-d %b",
    hoverformat: "%a %-d %b %Y",
  };
}

function shading({spans, colour: name}) {
  const common = {type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: {width: 0}};
  return spans.map(([x0, x1]) => ({...common, x0, x1, fillcolor: `${colour(name)}28`}));
}

function layout(chart, {clientWidth: width, clientHeight: height}) {
  const x = chart.ticks.length ? slotAxis(chart) : dateAxis(chart, width);
  const y = chart.top === null ? {rangemode: "tozero"} : {range: [0, chart.top * 1.05]};
  const now = {type: "line", x0: chart.now, x1: chart.now, yref: "paper", y0: 0, y1: 1, line: {color: colour("ink"), width: 1}};
  const nowLabel = {text: "now", x: chart.now, yref: "paper", y: 1, yanchor: "bottom", showarrow: false};
  return {
    width,
    height,
    xaxis: {...x, fixedrange: true, showgrid: false, tickangle: 0, ticks: "outside", tickcolor: colour("rule")},
    yaxis: {...y, fixedrange: true, gridcolor: colour("rule"), zerolinecolor: colour("grey"), nticks: 6, ticklabelstandoff: 6, automargin: true},
    shapes: [...chart.bands.flatMap(shading), ...(chart.now === null ? [] : [now])],
    annotations: chart.now === null ? [] : [nowLabel],
    barmode: "relative",
    showlegend: false,
    dragmode: false,
    hovermode: "x unified",
    hoverlabel: {namelength: -1, bgcolor: colour("card"), bordercolor: colour("rule"), font: {color: colour("ink")}},
    margin: {l: 42, r: 20, t: 18, b: 24},
    font: {family: "system-ui, sans-serif", size: 12, color: colour("muted")},
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
  };
}

async function drawCharts() {
  for (const element of document.querySelectorAll("[data-chart]")) {
    await loadPlotly();
    const state = [element.dataset.chart, element.clientWidth, darkness.matches].join();
    if (!element.isConnected || drawn.get(element) === state) continue;
    drawn.set(element, state);
    const chart = JSON.parse(element.dataset.chart);
    const traces = chart.series.map((series) => trace(chart, series));
    await Plotly.react(element, traces, layout(chart, element), {displayModeBar: false});
  }
}

darkness.addEventListener("change", drawCharts);
addEventListener("resize", drawCharts);
drawCharts();
