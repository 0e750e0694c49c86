import { byId, pause, setText } from "../../base/static/dom.js";
import { call, follow, redraw, server } from "../../base/static/server.js";
import { outbox, resumeChanges } from "./changes.js";
import { listenToCommands } from "./commands.js";
import { drawMarks } from "./marks.js";
import { openUsualRecording, renewLabels } from "./opening.js";
import { drawPanels, listenToPanels } from "./panels.js";
import { drawPlots, fetchView } from "./plots.js";
import { listenToPointers } from "./pointer.js";
import { drawVideo, listenToVideo } from "./video.js";
import { keepPlace } from "./view.js";

const SIGNAL_WAIT_MS = 30;
let ownFolder = null;
let isDrawingDue = false;
// The server answers every second, mostly to say that nothing has changed.
let isSameState = false;
let lastStamp = null;

function drawAll() {
  isDrawingDue = false;
  if (!server.state) {
    byId("trouble").hidden = !server.lost;
    return setText("trouble-text", server.lost ?? "");
  }
  drawPanels();
  drawVideo();
  drawPlots();
  drawMarks();
}

/** A new view's signal is usually here within a frame, and waiting for it saves drawing twice. */
async function drawSoon() {
  const isNeeded = !isDrawingDue && !isSameState;
  isSameState = false;
  if (!isNeeded) return;
  isDrawingDue = true;
  await Promise.race([fetchView(), pause(SIGNAL_WAIT_MS)]);
  requestAnimationFrame(drawAll);
}

function takeState() {
  const stamp = server.lost ?? server.state.version;
  [isSameState, lastStamp] = [stamp === lastStamp, stamp];
  if (!server.state || server.lost) return;
  if (ownFolder === null) {
    ownFolder = server.state.folder;
    resumeChanges();
    openUsualRecording();
    // Files may have come since the server last looked.
    if (performance.getEntriesByType("navigation")[0]?.type === "reload") {
      call("search", { yes: true }).catch(() => {});
    }
  }
  if (server.state.folder !== ownFolder) return location.reload();
  keepPlace();
  renewLabels();
}

listenToCommands();
listenToPanels();
listenToPointers();
listenToVideo();
new ResizeObserver(redraw).observe(byId("chart"));
addEventListener("pagehide", () => server.state?.folder === ownFolder && keepPlace());
addEventListener("beforeunload", (event) => outbox.reason && event.preventDefault());
follow(drawSoon, takeState);
