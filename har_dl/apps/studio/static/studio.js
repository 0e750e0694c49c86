// The studio's page. All of it is drawn from the server's state and this phone's outbox.
import { byId, setMessage, setText } from "../../base/static/dom.js";
import { follow, server } from "../../base/static/server.js";
import { drawCollected, keepingListStill } from "./collected.js";
import { outbox } from "./outbox.js";
import { currentKind, drawRecorder, isRecording } from "./recorder.js";
import { saveTakes } from "./rescue.js";
import { drawReview } from "./review.js";
import { drawTraining } from "./training.js";
import { drawTrial, isTrying } from "./trying.js";

const NOT_DURABLE = "This browser does not let the page store takes, so do not close or reload it.";

function drawOutbox() {
  const count = outbox.waiting.length;
  const waiting = `${count} ${count > 1 ? "takes wait" : "take waits"} on this phone until the computer confirms.`;
  const isAtRisk = !outbox.isDurable && outbox.takes.length;
  const sentences = [count && waiting, count && outbox.obstacle, isAtRisk && NOT_DURABLE];
  setMessage("waiting", sentences.filter(Boolean).join(" "));
  byId("rescue").hidden = !count || !server.state || !(server.lost || outbox.obstacle);
}

function drawPanels() {
  const { state, lost } = server;
  setMessage("connection", lost && `${lost} You can go on recording: takes wait on this phone.`);
  drawOutbox();
  drawRecorder();
  drawReview();
  if (!state) return;
  setText("folder", state.folder.name);
  drawTraining(currentKind());
  drawCollected(currentKind());
}

function draw() {
  if (isRecording) return;
  drawTrial(currentKind());
  if (!isTrying()) keepingListStill(drawPanels);
  if (!server.lost) outbox.send();
}

byId("rescue").addEventListener("click", () => saveTakes(outbox.waiting, server.state.columns));
await outbox.refresh();
follow(draw, () => isRecording || outbox.refresh());
