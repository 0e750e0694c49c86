// A take before it is kept: its plot, its marks, and what the health check finds in it.
import { byId, element, fill, setList, setMessage, setText } from "../../base/static/dom.js";
import { drawSignal } from "../../base/static/plot.js";
import { call, redraw, server } from "../../base/static/server.js";
import { fitMarks } from "./marks.js";
import { isForAnotherFolder, outbox } from "./outbox.js";

const DECIDED_ELSEWHERE =
  "Another tab has dealt with this take. Keep applies your changes to it; Discard drops only them.";
// {take, marks, isEdited, check}. `check` is the server's {findings} or {refusal}, once it has come.
let draft = null;

const storedDraft = () => outbox.undecided.find((take) => take.id === draft.take.id);

function plotTake() {
  const seconds = draft?.take.rows.at(-1)[0];
  if (draft) drawSignal(byId("take-plot"), draft.take.rows, seconds, seconds);
}

function openDraft(take) {
  draft = take && { take, marks: take.marks ?? (take.cues && fitMarks(take)) };
  byId("recorder").hidden = Boolean(take);
  byId("review").hidden = !take;
  if (!take) return;
  byId("review-person").value = take.person;
  byId("review-activity").value = take.activity;
  byId("review-activity").disabled = draft.marks?.length === 0;
  byId("review").scrollIntoView({ block: "nearest" });
  plotTake();
}

async function checkDraft(own) {
  own.isChecking = true;
  own.check = await call("check", own.take).catch((error) =>
    error.isFinal ? { refusal: error.message } : null,
  );
  own.isChecking = false;
  if (own.check) redraw();
}

function drawMarks({ take, marks = [] }) {
  const seconds = take.rows.at(-1)[0];
  const toggle = (index) => () => {
    draft.marks[index].isDropped = !draft.marks[index].isDropped;
    draft.isEdited = true;
    redraw();
  };
  fill("marks", marks, () =>
    marks.map(({ start_s, end_s, isDropped }, index) => {
      const band = element("div", isDropped ? "dropped" : "", index + 1);
      band.style.left = `${(100 * start_s) / seconds}%`;
      band.style.width = `${(100 * (end_s - start_s)) / seconds}%`;
      return Object.assign(band, { onclick: toggle(index) });
    }),
  );
  fill("examples", marks, () =>
    marks.map(({ start_s, end_s, isDropped, isStill }, index) => {
      const length = isStill ? "still" : `${(end_s - start_s).toFixed(1)} s`;
      const chip = element("button", isDropped ? "dropped" : "", `${index + 1}\n${length}`);
      chip.setAttribute("aria-pressed", !isDropped);
      return Object.assign(chip, { type: "button", onclick: toggle(index) });
    }),
  );
  byId("marks-hint").hidden = !marks.length;
}

function verdictOn({ check }) {
  if (check?.findings?.length) return "The health check found:";
  if (check) return check.findings ? "The health check found no fault." : "";
  return server.lost ? "Not checked, as the computer cannot be reached." : "Checking the signal";
}

function problemWith({ check, isRenamed }) {
  const stored = storedDraft();
  if (!stored) return DECIDED_ELSEWHERE;
  if (isForAnotherFolder(stored)) {
    return `This take waits for another folder. Keep stores it in “${server.state.folder.name}” instead.`;
  }
  return check?.refusal ?? (isRenamed ? null : stored.refusal);
}

/** Show an undecided take in place of the recorder. One that is being edited stays. */
export function drawReview() {
  if (!draft || !(storedDraft() || draft.isEdited)) openDraft(outbox.undecided[0] ?? null);
  const discarded = outbox.takes.find((take) => take.isDiscarded);
  byId("undo-discard").hidden = !discarded || Boolean(draft);
  if (discarded)
    setText("undo-discard", `Bring back the discarded take of “${discarded.activity}”`);
  if (!draft) return;
  const { take, marks, check } = draft;
  const examples = marks?.filter((mark) => !mark.isDropped).length;
  const what = marks?.length
    ? `${examples} of ${marks.length} examples`
    : `this take of ${take.rows.at(-1)[0].toFixed(0)} s`;
  setText("review-title", `Keep ${what}?`);
  setText("review-activity-title", marks ? "Gesture" : "Activity");
  setMessage("review-end", take.ending);
  setMessage("review-problem", problemWith(draft));
  setText("verdict", verdictOn(draft));
  setList("findings", check?.findings ?? []);
  byId("check").className = check?.findings?.length ? "caution" : "";
  byId("keep").disabled = Boolean(check?.refusal) || Boolean(marks?.length && !examples);
  drawMarks(draft);
  if (!check && !draft.isChecking && !server.lost) checkDraft(draft);
}

/** `apply(take, stored)` gets the take as edited, and as it is stored if it is still undecided. */
async function decide(apply) {
  const own = draft;
  const [person, activity] = [byId("review-person").value, byId("review-activity").value];
  await outbox.refresh();
  if (draft && draft !== own) return;
  const stored = outbox.undecided.find((take) => take.id === own.take.id);
  const written = apply({ ...own.take, person, activity, marks: own.marks, refusal: null }, stored);
  draft = null;
  redraw();
  await written;
  redraw();
}

byId("review").addEventListener("input", () => {
  Object.assign(draft, { isEdited: true, isRenamed: true });
  redraw();
});
byId("review").addEventListener("submit", (event) => {
  event.preventDefault();
  const { isEdited } = draft;
  const folder = server.state?.folder.id;
  decide(
    (take, stored) =>
      (stored || isEdited) && outbox.put({ ...take, folder, isKept: true, corrects: !stored }),
  );
});
byId("discard").addEventListener("click", () =>
  decide((take, stored) => {
    if (!stored) return;
    for (const earlier of outbox.takes.filter((each) => each.isDiscarded)) outbox.drop(earlier);
    return outbox.put({ ...take, isKept: false, isDiscarded: true });
  }),
);
byId("undo-discard").addEventListener("click", () => {
  outbox.put({ ...outbox.takes.find((take) => take.isDiscarded), isDiscarded: false });
  redraw();
});
window.addEventListener("resize", plotTake);
