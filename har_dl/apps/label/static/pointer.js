// The mouse, the touchpad and fingers on the signal and on the overview.
import { byId } from "../../base/static/dom.js";
import { redraw } from "../../base/static/server.js";
import { moveEnds } from "./edits.js";
import { LANES, LANES_PX, timeOfX, xOfTime } from "./marks.js";
import { IGNORE, openDisagreements, page, select, selected, stretchAt } from "./page.js";
import { GUTTER_PX, plotWidth } from "./plots.js";
import { selectDisagreement } from "./review.js";
import { holds, lengthOf, spanOf } from "./times.js";
import { centre, isInView, middleOf, pan, setCursor, setView, tidyTime, zoom } from "./view.js";

const GRIP_PX = { mouse: 6, pen: 8, touch: 16 };
const CLICK_PX = 4;
const fingers = new Map();
// `move` follows the pointer, and `end` is called when it is lifted.
let gesture = null;

function placeIn(id, event) {
  const box = byId(id).getBoundingClientRect();
  return { x: event.clientX - box.left, y: event.clientY - box.top, box };
}

/** The end of a stretch or suggestion under the pointer. Of two, the selected one's. */
function gripAt({ x, y }, pointerType) {
  const items = [
    ...(page.labels?.stretches ?? []).map((item) => ["stretch", item]),
    ...page.suggestions.map((item) => ["suggestion", item]),
    ...(selected("range") ? [["range", selected("range")]] : []),
  ];
  const reach = GRIP_PX[pointerType] ?? GRIP_PX.mouse;
  const [nearest] = items
    .filter(([, item]) => isInView(item.start_s) || isInView(item.end_s))
    .flatMap(([kind, item]) => {
      const isOwn = item === page.selection?.item;
      // Over the signal a drag marks, so there a suggestion has grips only once it is selected.
      const isShy = kind === "suggestion" && (y > LANES_PX || y < LANES.model[0]);
      if (!isOwn && (isShy || xOfTime(item.end_s) - xOfTime(item.start_s) < reach)) return [];
      return ["start_s", "end_s"].map((end) => {
        const distance = Math.abs(xOfTime(item[end]) - x);
        return { kind, item, end, distance, rank: distance - isOwn / 2 };
      });
    })
    .filter((grip) => grip.distance <= reach)
    .sort((a, b) => a.rank - b.rank);
  return nearest;
}

function clickAt({ x, y }) {
  const time_s = tidyTime(timeOfX(x));
  if (page.selection?.isOpen) return setCursor(time_s);
  const here = (items) => items.find((each) => holds(each, time_s));
  const isModelLane = y >= LANES.model[0] && y < LANES_PX;
  const [place, suggestion] = [here(openDisagreements()), here(page.suggestions)];
  const ignored = here(page.labels?.stretches.filter((each) => each.label === IGNORE) ?? []);
  // A second click on a stretch reaches the time to ignore that lies over it.
  const stretch = (selected("stretch") === stretchAt(time_s) && ignored) || stretchAt(time_s);
  if (place && (isModelLane || !stretch)) selectDisagreement(place);
  else if (suggestion) select("suggestion", suggestion);
  else select("stretch", stretch);
  setCursor(time_s);
}

function dragEnd({ kind, item, end }) {
  const other_s = item[end === "start_s" ? "end_s" : "start_s"];
  let dragged;
  return {
    move(time_s) {
      // The labels may be renewed during a drag, and the selection with them.
      const current = dragged ? selected(kind) : item;
      dragged = spanOf(Math.min(time_s, other_s), Math.max(time_s, other_s));
      select(kind, current, { dragged });
      setCursor(time_s);
    },
    end() {
      const current = selected(kind);
      select(kind, kind === "range" ? dragged : current);
      if (kind !== "range" && current) moveEnds(kind, current, dragged);
    },
  };
}

function beginGesture(event) {
  const start = placeIn("chart", event);
  const [start_s, { view }] = [tidyTime(timeOfX(start.x)), page];
  if (event.button || start.y > start.box.height - GUTTER_PX.bottom) {
    const move = (_, { x }) =>
      setView(view.start_s - ((x - start.x) / plotWidth()) * lengthOf(view));
    return { start, move, click: () => event.button || setCursor(start_s) };
  }
  const grip = gripAt(start, event.pointerType);
  const drag = dragEnd(grip ?? { kind: "range", item: spanOf(start_s, start_s), end: "end_s" });
  return { start, ...drag, click: () => clickAt(start) };
}

function pinch(event) {
  const [before, { x }] = [[...fingers.values()], placeIn("chart", event)];
  fingers.set(event.pointerId, x);
  const after = [...fingers.values()];
  const middle = ([a, b]) => (a + b) / 2;
  const spread = ([a, b]) => Math.max(Math.abs(a - b), 20);
  zoom(spread(after) / spread(before), timeOfX(middle(before)));
  pan((middle(before) - middle(after)) / plotWidth());
}

function onChartMove(event) {
  if (!page.recording) return;
  const place = placeIn("chart", event);
  if (fingers.size === 2) return pinch(event);
  if (!gesture) {
    const isAxis = place.y > place.box.height - GUTTER_PX.bottom;
    const grip = gripAt(place, event.pointerType);
    byId("chart").dataset.pointer = isAxis ? "axis" : grip ? "grip" : "";
    return;
  }
  fingers.set(event.pointerId, place.x);
  gesture.hasMoved ||= Math.abs(place.x - gesture.start.x) > CLICK_PX;
  if (!gesture.hasMoved) return;
  const time_s = timeOfX(place.x);
  if (gesture.end && !isInView(time_s)) pan(time_s < page.view.start_s ? -0.02 : 0.02);
  gesture.move(tidyTime(time_s), place);
}

export function cancelGesture() {
  gesture = null;
  if (page.selection?.dragged) select(null);
}

function onWheel(event) {
  if (!page.recording) return;
  event.preventDefault();
  const [across, down] = [event.deltaX, event.deltaY].map((d) => (event.deltaMode ? 30 * d : d));
  const isOnChart = event.currentTarget === byId("chart");
  const at_s = isOnChart ? timeOfX(placeIn("chart", event).x) : middleOf(page.view);
  if (event.shiftKey || Math.abs(across) > Math.abs(down)) pan((across || down) / plotWidth());
  // A touchpad's pinch comes as small steps of the wheel with Ctrl.
  else zoom(Math.exp(-down * (event.ctrlKey && Math.abs(down) < 40 ? 0.012 : 0.003)), at_s);
}

function listenToOverview() {
  const overview = byId("overview");
  let grabbed_s = 0;
  const timeAt = (event) => {
    const { x, box } = placeIn("overview", event);
    return (x / box.width) * page.recording.end_s;
  };
  overview.addEventListener("pointerdown", (event) => {
    if (!page.recording) return;
    overview.setPointerCapture(event.pointerId);
    grabbed_s = isInView(timeAt(event)) ? timeAt(event) - middleOf(page.view) : 0;
    centre(timeAt(event) - grabbed_s);
  });
  overview.addEventListener("pointermove", (event) => {
    if (overview.hasPointerCapture(event.pointerId)) centre(timeAt(event) - grabbed_s);
  });
  overview.addEventListener("wheel", onWheel, { passive: false });
}

export function listenToPointers() {
  const chart = byId("chart");
  chart.addEventListener("pointerdown", (event) => {
    if (!page.recording) return;
    // A field that is left by a click is for the selection that it was filled in for.
    document.activeElement?.blur();
    chart.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, placeIn("chart", event).x);
    if (fingers.size > 1) cancelGesture();
    else gesture = beginGesture(event);
  });
  chart.addEventListener("pointermove", onChartMove);
  chart.addEventListener("pointerup", () => {
    if (page.recording) (gesture?.hasMoved ? gesture.end : gesture?.click)?.();
    redraw();
  });
  chart.addEventListener("lostpointercapture", (event) => {
    fingers.delete(event.pointerId);
    cancelGesture();
  });
  chart.addEventListener("contextmenu", (event) => event.preventDefault());
  chart.addEventListener("wheel", onWheel, { passive: false });
  listenToOverview();
}
