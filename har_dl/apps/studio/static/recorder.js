// The form from which a take is recorded, and the choice between activities and triggers.
import { byId, element, fill, setMessage, setText, stored } from "../../base/static/dom.js";
import { redraw, server } from "../../base/static/server.js";
import { namesIn } from "./collected.js";
import { newTake, outbox } from "./outbox.js";
import { record } from "./recording.js";

const REMEMBERED = ["person", "activity", "seconds", "period"];
const EXAMPLES = 5;
const BACKGROUND_S = 60;
let chosenKind = stored("kind");
let sensorProblem = null;
export let isRecording = false;

/** What is being taught: as chosen on this phone, or else as in the folder's newest take. */
export const currentKind = () => chosenKind ?? server.state?.takes.at(-1)?.kind ?? "activities";

function drawNames() {
  const unsent = outbox.waiting.map((take) => ({
    ...take,
    kind: take.marks ? "triggers" : "activities",
  }));
  const isTrigger = currentKind() === "triggers";
  const takes = [...(server.state?.takes ?? []), ...unsent].filter(
    ({ kind, removed, activity }) =>
      kind === currentKind() && !removed && !(isTrigger && activity === "background"),
  );
  const chosen = byId("activity").value.trim().toLowerCase();
  fill("activities", [namesIn(takes, "activity"), chosen], ([names]) =>
    names.map((name) => {
      const chip = Object.assign(element("button", "", name), { type: "button" });
      chip.setAttribute("aria-pressed", name.toLowerCase() === chosen);
      chip.onclick = () => {
        byId("activity").value = name;
        redraw();
      };
      return chip;
    }),
  );
}

export function drawRecorder() {
  const kind = currentKind();
  const person = byId("person").value.trim().toLowerCase();
  const next = server.state?.next[kind];
  for (const each of document.querySelectorAll("[data-kind]"))
    each.hidden = each.dataset.kind !== kind;
  for (const button of byId("kinds").children)
    button.setAttribute("aria-pressed", button.value === kind);
  if (next) setText("next", next[Object.hasOwn(next, person) ? person : ""]);
  setMessage("sensor-problem", sensorProblem);
  drawNames();
}

/** `plan` is as `record` takes it. */
async function recordTake(activity, plan) {
  const take = newTake(byId("person").value.trim(), activity);
  chosenKind = currentKind();
  [sensorProblem, isRecording] = [null, true];
  const recorded = record(take, plan, () => outbox.put(take)).catch((error) => {
    sensorProblem = error.message;
  });
  for (const id of REMEMBERED) stored(id, byId(id).value);
  await Promise.all([
    recorded,
    navigator.locks?.request(take.id, () => recorded).catch(() => null),
  ]);
  await outbox.refresh();
  isRecording = false;
  redraw();
}

const recordBackground = () => recordTake("background", { seconds: BACKGROUND_S, cues: [] });

byId("recorder").addEventListener("submit", (event) => {
  event.preventDefault();
  const [activity, period] = [byId("activity").value.trim(), Number(byId("period").value)];
  const cues = Array.from({ length: EXAMPLES }, (_, index) => index * period);
  if (currentKind() === "activities")
    recordTake(activity, { seconds: Number(byId("seconds").value) });
  else if (activity.toLowerCase() === "background") recordBackground();
  else recordTake(activity, { seconds: EXAMPLES * period, cues });
});
byId("record-background").addEventListener(
  "click",
  () => byId("person").reportValidity() && recordBackground(),
);
byId("recorder").addEventListener("input", redraw);
for (const button of byId("kinds").children) {
  button.addEventListener("click", () => {
    if (button.value !== currentKind()) byId("activity").value = "";
    chosenKind = button.value;
    stored("kind", chosenKind);
    redraw();
  });
}
for (const id of REMEMBERED) byId(id).value = stored(id) ?? byId(id).value;
