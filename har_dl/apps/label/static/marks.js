// What is drawn behind and above the signal: stretches, suggestions, unseen time and faults.
import { byId } from "../../base/static/dom.js";
import { classColour, IGNORE, openDisagreements, page, selected } from "./page.js";
import { GUTTER_PX, plotWidth, themeColour } from "./plots.js";
import { lengthOf, minus, overlaps } from "./times.js";
import { isInView, wholeRecording } from "./view.js";

// The top and height of each row above the plots.
export const LANES = { seen: [0, 5], labels: [8, 26], model: [37, 22] };
export const LANES_PX = 62;
const SEEN_COLOUR = "#2da160";
const FAULT_COLOUR = "#d0342c";
const DOUBT_COLOUR = "#d98200";

let hatchings;

export const xOfTime = (time_s) =>
  GUTTER_PX.left + ((time_s - page.view.start_s) / lengthOf(page.view)) * plotWidth();

export const timeOfX = (x) =>
  page.view.start_s + ((x - GUTTER_PX.left) / plotWidth()) * lengthOf(page.view);

function clearedPen(canvas) {
  const scale = window.devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((n) =>
    Math.round(n * scale),
  );
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(scale, scale);
  pen.textBaseline = "middle";
  return pen;
}

function hatching(pen, colour) {
  const tile = new OffscreenCanvas(8, 8);
  const own = tile.getContext("2d");
  own.strokeStyle = colour;
  own.stroke(new Path2D("M-1 9 9-1M-1 1 1-1M7 9 9 7"));
  return pen.createPattern(tile, "repeat");
}

/** Draws spans of `view` between the x of `left` and `width` pixels further. */
function painter(pen, view, left, width) {
  const xOf = (time_s) => left + ((time_s - view.start_s) / lengthOf(view)) * width;
  return (span, [top, height], look) => {
    if (!overlaps(span, view)) return;
    const { fill, stroke, thick = 1, dash = [], radius = 0, text, ink, until_s } = look;
    const x = Math.max(xOf(span.start_s), left - 5);
    const length = Math.max(Math.min(xOf(span.end_s), left + width + 5) - x, 1.5);
    pen.beginPath();
    pen.roundRect(x, top, length, height, radius);
    Object.assign(pen, { fillStyle: fill ?? "transparent", strokeStyle: stroke, lineWidth: thick });
    pen.fill();
    pen.setLineDash(dash);
    if (stroke) pen.stroke();
    // A name may run on beyond its span, as far as `until_s`.
    const room = Math.max(length, until_s ? xOf(until_s) - x : 0) - 8;
    if (!text || room < 18) return;
    const share = room / pen.measureText(text).width;
    const letters = [...text];
    const fitting = share < 1 ? `${letters.slice(0, share * letters.length - 1).join("")}…` : text;
    pen.fillStyle = ink;
    pen.fillText(fitting, Math.max(x, left) + 5, top + Math.min(height / 2, 13) + 1);
  };
}

const nextStart = (spans, n) => spans[n + 1]?.start_s ?? page.view.end_s;
const withCount = (each) => each.label + (each.count === null ? "" : ` ×${each.count}`);

/** An item whose end is being dragged is drawn where it would be. */
const asDragged = (item) =>
  item === page.selection?.item ? { ...item, ...page.selection.dragged } : item;

function drawChart() {
  const canvas = byId("marks");
  const pen = clearedPen(canvas);
  if (!page.recording) return;
  const [ink, faint] = [themeColour("ink"), themeColour("faint")];
  const bottom = canvas.clientHeight - GUTTER_PX.bottom;
  const signal = [LANES_PX, bottom - LANES_PX];
  pen.font = "11px system-ui, sans-serif";
  pen.fillStyle = faint;
  pen.fillText("Labels", 6, LANES.labels[0] + 14);
  pen.fillText("Model", 6, LANES.model[0] + 12);
  pen.rect(GUTTER_PX.left, 0, plotWidth(), bottom);
  pen.clip();
  const paint = painter(pen, page.view, GUTTER_PX.left, plotWidth());
  const { stretches = [], unseen = [] } = page.labels ?? {};
  hatchings ??= [hatching(pen, "#8b949eb0"), hatching(pen, `${FAULT_COLOUR}70`)];
  const [grey, red] = hatchings;

  if (page.labels) paint(page.view, LANES.seen, { fill: SEEN_COLOUR });
  for (const span of unseen) {
    paint(span, [0, bottom], { fill: themeColour("unseen") });
    paint(span, LANES.seen, { fill: themeColour("line") });
  }
  pen.font = "600 12px system-ui, sans-serif";
  for (const [n, each] of stretches.entries()) {
    const [span, colour] = [asDragged(each), classColour(each.label)];
    const [isIgnored, until_s] = [each.label === IGNORE, nextStart(stretches, n)];
    const look = { fill: isIgnored ? grey : `${colour}80`, stroke: colour, radius: 4 };
    paint(span, signal, { fill: isIgnored ? grey : `${colour}22`, stroke: `${colour}80` });
    paint(span, LANES.labels, { ...look, text: withCount(each), ink, until_s });
  }
  pen.font = "12px system-ui, sans-serif";
  for (const [n, each] of page.suggestions.entries()) {
    const [span, colour] = [asDragged(each), classColour(each.label)];
    const look = { stroke: colour, dash: [4, 3], until_s: nextStart(page.suggestions, n) };
    const text = `${withCount(each)}? ${each.confidence.toFixed(2)}`;
    paint(span, signal, { ...look, stroke: `${colour}a0` });
    paint(span, LANES.model, { ...look, fill: `${colour}28`, radius: 4, text, ink });
  }
  for (const each of openDisagreements()) {
    const look = { fill: `${DOUBT_COLOUR}40`, stroke: DOUBT_COLOUR, radius: 4 };
    paint(each, LANES.model, { ...look, text: `${each.predicted}?`, ink });
  }
  for (const each of page.answer.faults) {
    const text = `${each.sensor}: ${each.kind}`;
    paint(each, [bottom - 20, 20], { fill: `${FAULT_COLOUR}50`, text, ink });
  }
  for (const gap of page.recording.gaps) paint(gap, signal, { fill: red, text: "gap", ink });

  if (!page.selection) return;
  const span = asDragged(page.selection.item);
  const lane = LANES[selected("stretch", "range") ? "labels" : "model"];
  const accent = themeColour("accent");
  const stroke = selected("range") ? accent : ink;
  paint(span, signal, { fill: selected("stretch") ? null : `${accent}20`, stroke, thick: 1.5 });
  paint(span, lane, { stroke, thick: 2, radius: 4, dash: selected("stretch") ? [] : [5, 3] });
}

function drawOverview() {
  const canvas = byId("overview-marks");
  const pen = clearedPen(canvas);
  if (!page.recording) return;
  const [whole, height] = [wholeRecording(), canvas.clientHeight];
  const paint = painter(pen, whole, 0, canvas.clientWidth);
  const [top, foot] = [
    [0, 4],
    [height - 9, 9],
  ];
  if (page.labels)
    for (const span of minus([whole], page.labels.unseen)) paint(span, top, { fill: SEEN_COLOUR });
  for (const each of page.labels?.stretches ?? [])
    paint(each, foot, { fill: classColour(each.label) });
  for (const each of page.suggestions)
    paint(each, [height - 6, 3], { fill: classColour(each.label) });
  for (const each of openDisagreements()) paint(each, [5, 4], { fill: DOUBT_COLOUR });
  for (const each of [...page.recording.gaps, ...page.answer.faults]) {
    paint(each, [4, height - 13], { fill: `${FAULT_COLOUR}50` });
  }
  const accent = themeColour("accent");
  paint(page.view, [1, height - 2], { fill: `${accent}18`, stroke: accent, thick: 2, radius: 3 });
}

export function drawMarks() {
  drawChart();
  drawOverview();
  byId("cursor").hidden = !page.recording || !isInView(page.cursor_s);
  byId("cursor").style.left = `${xOfTime(page.cursor_s)}px`;
}
