import { byId, setText } from "../../base/static/dom.js";
import { call, follow, redraw, server } from "../../base/static/server.js";
import { outbox, resumeChanges } from "./changes.js";
import { listenToCommands } from "./commands.js";
import { drawMarks } from "./marks.js";
import { openUsualRecording, renewLabels } from "./opening.js";
import { drawPanels, listenToPanels } from "./panels.js";
import { drawPlots } from "./plots.js";
import { listenToPointers } from "./pointer.js";
import { drawVideo, listenToVideo } from "./video.js";
import { keepPlace } from "./view.js";

let ownFolder = null;
let isDrawingDue = false;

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

function drawSoon() {
  if (!isDrawingDue) requestAnimationFrame(drawAll);
  isDrawingDue = true;
}

function takeState() {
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
