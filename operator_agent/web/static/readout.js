// Shows a tooltip with a chart's values under the pointer. The charts themselves are drawn without scripts.
"use strict";

const readout = document.getElementById("readout");
const numberFormat = new Intl.NumberFormat("en", {minimumFractionDigits: 2, maximumFractionDigits: 2});

function tooltipRow(name, value) {
  const [row, number] = [document.createElement("p"), document.createElement("b")];
  number.textContent = value;
  row.append(name, number);
  return row;
}

function showTooltip(event) {
  const chart = event.target.closest?.("[data-readout]");
  readout.hidden = !chart;
  if (!chart) return;
  const {labels, series, levels} = JSON.parse(chart.dataset.readout);
  const box = chart.getBoundingClientRect();
  const position = ((event.clientX - box.left) / box.width) * (labels.length - levels) + levels / 2;
  const step = Math.max(0, Math.min(Math.floor(position), labels.length - 1));
  const known = series.filter(([, values]) => values[step] !== null);
  readout.replaceChildren(tooltipRow(labels[step], ""), ...known.map(([name, values]) => tooltipRow(name, numberFormat.format(values[step]))));
  const isLeft = event.clientX > box.left + box.width / 2;
  readout.style.left = `${Math.max(4, event.pageX + (isLeft ? -readout.offsetWidth - 14 : 14))}px`;
  readout.style.top = `${box.top + scrollY}px`;
}

addEventListener("pointermove", showTooltip);
addEventListener("pointerdown", showTooltip);
