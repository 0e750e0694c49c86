// A take before it is kept: its plot, and what the health check finds in it.
import { byId, setList, setMessage, setText } from "../../base/static/dom.js";
import { drawSignal } from "../../base/static/plot.js";
import { call } from "../../base/static/server.js";

let reviewed = null;

export const reviewedTake = () => reviewed;

function plotTake() {
  const seconds = reviewed?.rows.at(-1)[0];
  if (reviewed) drawSignal(byId("take-plot"), reviewed.rows, seconds, seconds);
}

function showVerdict(verdict, findings = []) {
  setText("verdict", verdict);
  setList("findings", findings);
  byId("check").className = findings.length ? "caution" : "";
}

/** Show this take in place of the recorder, or the recorder again if there is none. */
export async function review(take) {
  if (take === reviewed) return;
  reviewed = take;
  byId("recorder").hidden = Boolean(take);
  byId("review").hidden = !take;
  if (!take) return;
  setText("review-title", `Keep this take of ${take.rows.at(-1)[0].toFixed(0)} s?`);
  setMessage("review-end", take.ending);
  setMessage("review-problem", take.refusal);
  byId("review-person").value = take.person;
  byId("review-activity").value = take.activity;
  byId("keep").disabled = false;
  byId("review").scrollIntoView({ block: "nearest" });
  plotTake();
  showVerdict("Checking the signal");
  const { findings, error } = await call("check", take).catch((error) => ({ error }));
  if (take !== reviewed) return;
  if (findings?.length) showVerdict("The health check found:", findings);
  else if (findings) showVerdict("The health check found no fault.");
  else if (!error.isFinal) showVerdict("Not checked, as the computer cannot be reached.");
  else {
    showVerdict("");
    setMessage("review-problem", error.message);
    byId("keep").disabled = true;
  }
}

window.addEventListener("resize", plotTake);
