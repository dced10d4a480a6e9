// Draws the figures that the page carries as JSON, and works its switches and sliders.
// Legends and sliders are HTML, not Plotly's own, so that they wrap and take the keyboard.
"use strict";

const store = JSON.parse(document.getElementById("figures").textContent);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const LEAST_WIDTH_PX = 100;
const hasMouse = matchMedia("(pointer: fine)").matches;

function unpack(part) {
  const whole = ([name, value]) => [name, store.shared[value?.shared] ?? value];
  return structuredClone(Object.fromEntries(Object.entries(part).map(whole)));
}

async function draw(plot) {
  const figure = store.figures[plot.dataset.figure];
  const data = figure.data.map(unpack);
  const { sliders, ...layout } = unpack(figure.layout);
  const isMap = layout.meta === "map";
  fillLegend(plot, data);
  Object.assign(layout, { showlegend: false }, sizeOf(plot, layout));
  // A drag must scroll the page on a phone.
  if (!isMap || !hasMouse) layout.dragmode = false;
  await Plotly.newPlot(plot, data, layout, {
    displaylogo: false,
    showTips: false,
    displayModeBar: isMap && hasMouse ? "hover" : false,
    modeBarButtons: [["zoomIn2d", "zoomOut2d", "resetScale2d"]],
  });
  plot.on("plotly_afterplot", () => tidy(plot));
  tidy(plot);
  if (sliders) followSlider(plot, sliders[0]);
  plot.dataset.drawn = "true";
}

function refit(plot) {
  const layout = unpack(store.figures[plot.dataset.figure].layout);
  // To keep its scale true a map widens its ranges, and it never narrows them again.
  const ranges = { "xaxis.range": layout.xaxis.range, "yaxis.range": layout.yaxis.range };
  return Plotly.relayout(plot, { ...sizeOf(plot, layout), ...(layout.meta === "map" && ranges) });
}

function sizeOf(plot, layout) {
  const width = plot.clientWidth;
  const most = layout.meta === "map" ? Math.round(1.15 * width) : Infinity;
  const height = Math.min(layout.height, most);
  plot.style.height = `${height}px`;
  return { width, height };
}

function fillLegend(plot, data) {
  const entries = [...data.entries()].filter(
    ([, trace]) => trace.showlegend !== false && trace.type !== "heatmap",
  );
  if (entries.length < 2) return;
  entries.sort(([, a], [, b]) => (a.legendrank ?? 1000) - (b.legendrank ?? 1000));
  for (const [index, trace] of entries) {
    const swatch = document.createElement("i");
    const isLine = trace.mode?.includes("lines") && !trace.marker?.symbol;
    swatch.className = isLine ? "line" : (trace.marker?.symbol ?? (trace.mode ? "circle" : ""));
    swatch.style.setProperty("--colour", trace.marker?.color ?? trace.line.color);
    swatch.style.setProperty("--width", `${Math.max(Math.round(trace.line?.width ?? 0), 1)}px`);
    swatch.style.setProperty("--dash", trace.line?.dash ? "dashed" : "solid");
    const button = document.createElement("button");
    button.append(swatch, unescaped(trace.name));
    button.onclick = () => {
      const visible = button.ariaPressed === "false";
      button.ariaPressed = visible;
      const group = trace.legendgroup;
      const isInGroup = (k) => k === index || (group && data[k].legendgroup === group);
      Plotly.restyle(plot, { visible }, [...data.keys()].filter(isInGroup));
    };
    button.ariaPressed = true;
    plot.previousElementSibling.append(button);
  }
}

function unescaped(name) {
  const characters = { amp: "&", lt: "<", gt: ">", "#37": "%", "#36": "$" };
  return name.replace(/&(amp|lt|gt|#37|#36);/g, (_, entity) => characters[entity]);
}

function tidy(plot) {
  // With a viewBox the drawing scales to the printed sheet.
  const { width, height } = plot.layout;
  plot.style.setProperty("--ratio", width / height);
  for (const svg of all(".main-svg", plot)) svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  // Labels on top win. Zooming in brings the others back.
  const labels = all(".textpoint text", plot).reverse();
  const boxes = labels.map((label) => label.getBoundingClientRect());
  const kept = [];
  boxes.forEach((box, index) => {
    const isCovered = kept.some(
      (b) => b.left < box.right && box.left < b.right && b.top < box.bottom && box.top < b.bottom,
    );
    labels[index].style.visibility = isCovered ? "hidden" : "";
    if (!isCovered) kept.push(box);
  });
}

function followSlider(plot, { steps, active }) {
  const replay = plot.closest(".view").querySelector(".replay");
  const input = replay.querySelector("input");
  const showTime = () => {
    replay.querySelector("output").value = input.ariaValueText = steps[input.value].label;
  };
  Object.assign(input, { max: steps.length - 1, value: active });
  showTime();
  input.addEventListener("input", () => {
    showTime();
    Plotly.restyle(plot, ...structuredClone(steps[input.value].args));
  });
}

// One figure at a time, so that the first screen can be read while the rest is drawn.
async function drawShown() {
  for (const plot of all(".plot")) {
    if (plot.clientWidth < LEAST_WIDTH_PX || matchMedia("print").matches) continue;
    if (!plot.dataset.drawn) await draw(plot);
    else if (plot.layout.width !== plot.clientWidth) await refit(plot);
    await new Promise((resume) => (document.hidden ? resume() : setTimeout(resume)));
  }
}

let work = Promise.resolve();
function refresh() {
  document.body.ariaBusy = true;
  const latest = (work = work.then(drawShown).catch(reportError));
  latest.then(() => latest === work && (document.body.ariaBusy = false));
}

function showPeriod(period) {
  for (const card of all(".card")) {
    const buttons = all(".switch button", card);
    if (!buttons.some((button) => button.value === period)) continue;
    for (const button of buttons) button.ariaPressed = button.value === period;
    for (const view of all(".view", card)) view.hidden = view.dataset.period !== period;
  }
  refresh();
}

for (const button of all(".switch button")) button.onclick = () => showPeriod(button.value);
let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(refresh, 150);
});
addEventListener("afterprint", refresh);
refresh();
