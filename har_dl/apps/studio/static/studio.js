// The studio's page: recording takes, getting them to the server, and following its state.

import {
  byId,
  element,
  fill,
  randomId,
  saveCsv,
  setMessage,
  setText,
} from "../../base/static/dom.js";
import { call, follow, server } from "../../base/static/server.js";
import { drawCollected, namesIn } from "./collected.js";
import { Outbox } from "./outbox.js";
import { record } from "./recording.js";
import { review, reviewedTake } from "./review.js";
import { drawTraining } from "./training.js";

const REMEMBERED = ["person", "activity", "seconds"];
const NOT_DURABLE = "This browser does not let the page store takes, so do not close or reload it.";
const outbox = new Outbox();
let isSending = false;
let isRecording = false;

function drawRecorder() {
  const takes = [...(server.state?.takes ?? []).filter((take) => !take.removed), ...outbox.takes];
  const chosen = byId("activity").value.trim().toLowerCase();
  const person = byId("person").value.trim().toLowerCase();
  fill("activities", [namesIn(takes, "activity"), chosen], ([names]) =>
    names.map((name) => {
      const chip = Object.assign(element("button", "", name), { type: "button" });
      chip.setAttribute("aria-pressed", name.toLowerCase() === chosen);
      chip.onclick = () => {
        byId("activity").value = name;
        drawRecorder();
      };
      return chip;
    }),
  );
  const next = server.state?.next;
  if (next) setText("next", next[Object.hasOwn(next, person) ? person : ""]);
}

function drawOutbox() {
  if (isRecording) return;
  const count = outbox.takes.filter((take) => take.isKept).length;
  const waiting = `${count} ${count > 1 ? "takes wait" : "take waits"} on this phone until the computer confirms.`;
  const isAtRisk = !outbox.isDurable && outbox.takes.length;
  setMessage("waiting", [count && waiting, isAtRisk && NOT_DURABLE].filter(Boolean).join(" "));
  byId("rescue").hidden = !count || !server.lost;
  const undecided = outbox.takes.filter((take) => !take.isKept);
  review(undecided.includes(reviewedTake()) ? reviewedTake() : (undecided[0] ?? null));
}

async function send() {
  if (isSending) return;
  isSending = true;
  for (const take of outbox.takes.filter((each) => each.isKept)) {
    try {
      if ((await call("takes", take)).stored === take.id) await outbox.drop(take);
    } catch (error) {
      if (!error.isFinal) break;
      await outbox.put({ ...take, isKept: false, refusal: error.message });
    }
  }
  isSending = false;
}

function draw() {
  const { state, lost } = server;
  setMessage("connection", lost);
  if (state) {
    setText("folder", state.folder.name);
    drawTraining(state);
    drawCollected(state.takes);
  }
  drawRecorder();
  drawOutbox();
  if (!lost) send();
}

byId("recorder").addEventListener("submit", async (event) => {
  event.preventDefault();
  const [person, activity, seconds] = REMEMBERED.map((id) => byId(id).value.trim());
  const take = { id: randomId(), person, activity, rows: [], isKept: false };
  setMessage("sensor-problem", null);
  isRecording = true;
  const recorded = record(take, Number(seconds), () => outbox.put(take));
  remember((id) => localStorage.setItem(id, byId(id).value));
  await recorded.catch((error) => setMessage("sensor-problem", error.message));
  isRecording = false;
  drawOutbox();
});

byId("review").addEventListener("submit", async (event) => {
  event.preventDefault();
  const [person, activity] = [byId("review-person").value, byId("review-activity").value];
  const folder = server.state?.folder.id;
  await outbox.put({ ...reviewedTake(), folder, person, activity, isKept: true, refusal: null });
  draw();
});

byId("discard").addEventListener("click", async () => {
  await outbox.drop(reviewedTake());
  drawOutbox();
});

// The way out when the computer will not come back under this address.
byId("rescue").addEventListener("click", () => {
  for (const { id, person, activity, rows } of outbox.takes.filter((take) => take.isKept)) {
    saveCsv(`${person}_${activity}_${id}.csv`, [server.state.columns, ...rows]);
  }
});

// A browser that blocks all storage throws at the mere mention of it.
function remember(use) {
  try {
    REMEMBERED.forEach(use);
  } catch {}
}

byId("recorder").addEventListener("input", drawRecorder);
remember((id) => {
  byId(id).value = localStorage.getItem(id) ?? byId(id).value;
});
await outbox.open();
draw();
follow(draw);
