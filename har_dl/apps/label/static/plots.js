// The signal: a plot for each sensor, and one of the whole recording.
import { byId, element } from "../../base/static/dom.js";
import { redraw, server, urlOf } from "../../base/static/server.js";
import { page } from "./page.js";
import { clamp, lengthOf, spanOf, timeText } from "./times.js";
import { uPlot } from "./uplot/uPlot.iife.min.js";
import { wholeRecording } from "./view.js";

export const GUTTER_PX = { left: 52, right: 10, bottom: 26 };
const AXIS_COLOURS = ["#d55e00", "#009e73", "#2b8cd6"];
// Less than this is noise, which a plot should not blow up.
const LEAST_RANGE = { acceleration: 4, rotation: 1, pressure: 0.3 };
const TICKS_S = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30].concat(
  [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080].map((minutes) => 60 * minutes),
);
// So much more than the view is fetched on each side, for panning.
const SPARE_SHARE = 0.25;

// `wanted`, `fetched` and `drawn` are the last such views. `tables` are fetched but not drawn yet.
const sensorPlots = { sensors: [], plots: [], request: null };
let overviewPlot = null;

export const themeColour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
export const plotWidth = () => byId("chart").clientWidth - GUTTER_PX.left - GUTTER_PX.right;

/** For each sensor, uPlot's columns: the time, and each channel's least and greatest value. */
async function fetchSignal(sensors, span, pixels, more = {}) {
  const names = sensors.map((each) => each.name).join("\n");
  const query = { name: page.name, sensors: names, ...span, pixels: Math.round(pixels), ...more };
  const answer = await fetch(urlOf("signal", query), { cache: "no-store" });
  if (!answer.ok) throw new Error(await answer.text());
  const numbers = new Float64Array(await answer.arrayBuffer());
  let at = 0;
  return sensors.map((sensor) => {
    const points = numbers[at++];
    return Array.from({ length: 1 + 2 * sensor.axes }, () => {
      at += points;
      return Array.from(numbers.subarray(at - points, at), (n) => (Number.isNaN(n) ? null : n));
    });
  });
}

function valueRange(kind, least, most) {
  if (least === null) return [0, 1];
  const lacking = Math.max((LEAST_RANGE[kind] ?? 0) - (most - least), 0) / 2;
  return uPlot.rangeNum(least - lacking, most + lacking, 0.05, true);
}

const linePaths = uPlot.paths.linear();

/** A bar from each pixel's least value to its greatest. A filled band is much slower. */
function drawBars(plot, series, first, last) {
  const [times, lows, highs] = [0, series - 1, series].map((n) => plot.data[n]);
  const { ctx: pen, bbox: box } = plot;
  const xAt = (n) =>
    clamp(Math.round(plot.valToPos(times[n], "x", true)), box.left, box.left + box.width);
  const yOf = (value) => Math.round(plot.valToPos(value, "y", true));
  const thin = Math.round(devicePixelRatio);
  pen.save();
  pen.fillStyle = `${plot.series[series].stroke()}c0`;
  for (let n = first; n <= last; n++) {
    if (highs[n] === null) continue;
    // It reaches to its neighbour, so that a steep line is not broken.
    const next = (highs[n + 1] ?? null) === null ? n : n + 1;
    const top = yOf(Math.max(highs[n], lows[next]));
    const height = yOf(Math.min(lows[n], highs[next])) - top + thin;
    if (xAt(n) < box.left + box.width && xAt(next) > box.left) {
      pen.fillRect(xAt(n), top, Math.max(xAt(next) - xAt(n), 1), height);
    }
  }
  pen.restore();
}

/** A channel has two series. They are the same where the points are the samples themselves. */
function channelPaths(plot, series, first, last) {
  const areSamples = plot.data[series].every((value, n) => value === plot.data[series - 1][n]);
  if (areSamples) return linePaths(plot, series, first, last);
  drawBars(plot, series, first, last);
  return null;
}

function newPlot(target, sensor, colours, options) {
  const seriesOf = (colour) => [
    { paths: () => null, points: { show: false } },
    { paths: channelPaths, stroke: colour, points: { size: 5, fill: colour } },
  ];
  const all = {
    width: target.clientWidth,
    height: target.clientHeight,
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { time: false, auto: false },
      y: { range: (_, least, most) => valueRange(sensor.kind, least, most) },
    },
    series: [{}, ...colours.flatMap(seriesOf)],
    ...options,
  };
  return new uPlot(all, Array(all.series.length).fill([]), target);
}

function sensorPlot(target, sensor, isLast) {
  const axis = {
    stroke: themeColour("faint"),
    grid: { stroke: themeColour("grid"), width: 1 },
    ticks: { show: false },
    font: "11px system-ui, sans-serif",
  };
  const decimalsOf = (step_s) => Math.max(0, Math.ceil(-Math.log10(step_s) - 1e-9));
  const values = (_, ticks, _axis, _space, step_s) =>
    ticks.map((tick) => (isLast ? timeText(tick, decimalsOf(step_s)) : ""));
  const time = { ...axis, incrs: TICKS_S, space: 80, values, size: isLast ? GUTTER_PX.bottom : 1 };
  const short = (_, ticks) => ticks.map((tick) => String(+tick.toPrecision(6)));
  return newPlot(target, sensor, sensor.axes > 1 ? AXIS_COLOURS : ["#8a6bd1"], {
    padding: [8, GUTTER_PX.right, isLast ? 0 : 7, 0],
    axes: [time, { ...axis, size: GUTTER_PX.left, space: 28, values: short }],
  });
}

function sensorRow(sensor) {
  const [row, title] = [element("div", "sensor"), element("p", "", sensor.name)];
  title.append(element("span", "", sensor.unit.replace("^2", "²")));
  for (const axis of sensor.axes > 1 ? "xyz" : "") title.append(element("i", axis, axis));
  row.append(title);
  return row;
}

function buildPlots(sensors) {
  for (const plot of [...sensorPlots.plots, overviewPlot]) plot?.destroy();
  const rows = sensors.map(sensorRow);
  byId("plots").replaceChildren(...rows);
  const plots = sensors.map((sensor, n) => sensorPlot(rows[n], sensor, n === rows.length - 1));
  Object.assign(sensorPlots, { name: page.name, sensors, plots, tables: null });
  Object.assign(sensorPlots, { wanted: null, fetched: null, drawn: null });
  overviewPlot = null;
  const main = page.recording?.sensors.find((each) => each.name === page.recording.main_sensor);
  if (!main) return;
  const bare = { padding: [2, 0, 2, 0], axes: [{ show: false }, { show: false }] };
  const plot = newPlot(byId("overview-plot"), main, Array(main.axes).fill("#8b949e"), bare);
  const whole = wholeRecording();
  overviewPlot = plot;
  fetchSignal([main], whole, clamp(plot.width * devicePixelRatio, 1, 8000), { overview: 1 }).then(
    ([data]) => plot === overviewPlot && showIn(plot, whole, data),
    () => {},
  );
}

function showIn(plot, span, data) {
  plot.batch(() => {
    if (data) plot.setData(data, false);
    plot.setScale("x", { min: span.start_s, max: span.end_s });
  });
}

const shownSensors = () =>
  page.recording?.sensors.filter((each) => page.shownSensors.includes(each.name)) ?? [];

/** One request at a time: those for views that have been passed meanwhile are never made. */
export function fetchView() {
  const [{ view }, { plots, sensors }] = [page, sensorPlots];
  const isBuilt = page.recording && sensors.length && sensorPlots.name === page.name;
  if (sensorPlots.request || view === sensorPlots.wanted || server.lost || !isBuilt) {
    return sensorPlots.request;
  }
  const spare_s = SPARE_SHARE * lengthOf(view);
  const span = spanOf(view.start_s - spare_s, view.end_s + spare_s);
  const pixels = clamp(plotWidth() * devicePixelRatio * (1 + 2 * SPARE_SHARE), 1, 8000);
  const take = (tables) => {
    sensorPlots.request = null;
    if (!tables) sensorPlots.wanted = null;
    else if (plots === sensorPlots.plots) Object.assign(sensorPlots, { tables, fetched: view });
    if (tables) redraw();
  };
  sensorPlots.wanted = view;
  sensorPlots.request = fetchSignal(sensors, span, pixels).then(take, () => take(null));
  return sensorPlots.request;
}

export function drawPlots() {
  const [sensors, area] = [shownSensors(), byId("plots")];
  const size = [area.clientWidth, area.clientHeight];
  const layout = JSON.stringify([page.name, sensors, size, themeColour("grid")]);
  if (layout !== sensorPlots.layout) buildPlots(sensors);
  fetchView();
  const { plots, tables, fetched, drawn } = sensorPlots;
  if (tables || drawn !== page.view) {
    for (const [n, plot] of plots.entries()) showIn(plot, page.view, tables?.[n]);
  }
  Object.assign(sensorPlots, { layout, tables: null, drawn: page.view });
  area.ariaBusy = fetched !== page.view;
  if (tables) area.dataset.view = `${fetched.start_s} ${fetched.end_s}`;
}
