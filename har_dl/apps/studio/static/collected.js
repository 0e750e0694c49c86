// What the folder holds, by person and activity, and each take with what can be done to it.
import { byId, element, fill, setMessage, setText } from "../../base/static/dom.js";
import { act, refusalOf, server } from "../../base/static/server.js";

const STUDIO_NAME = /^(\d{4}-\d\d-\d\d)_(\d\d)-(\d\d)-(\d\d)_(\w{16}(\.csv)?|imported)$/;
// The names of takes as this page first saw them. New ones go last, so that no row moves.
const listOrder = new Map();
const takeRows = new Map();
let relabelled = null;

export function namesIn(takes, field) {
  return [...new Set(takes.map((take) => take[field]))].sort((a, b) => a.localeCompare(b));
}

const isGesture = (take) => take.kind === "triggers" && take.activity !== "background";
const totalOf = (takes, field) => takes.reduce((sum, take) => sum + take[field], 0);

function amountOf(takes) {
  if (!takes.length) return "–";
  if (isGesture(takes[0])) return totalOf(takes, "examples");
  return (totalOf(takes, "seconds") / 60).toFixed(1) + (takes[0].kind === "triggers" ? " min" : "");
}

function amountRows(takes) {
  const people = namesIn(takes, "person");
  const activities = namesIn(takes, "activity");
  const rowOfCells = (cells) => {
    const row = element("tr");
    row.append(...cells);
    return row;
  };
  const rowOfTakes = (name, own) => {
    const amounts = activities.map((each) =>
      amountOf(own.filter((take) => take.activity === each)),
    );
    return rowOfCells([element("th", "", name), ...amounts.map((text) => element("td", "", text))]);
  };
  const takesOf = (person) => takes.filter((take) => take.person === person);
  return [
    rowOfCells(["", ...activities].map((name) => element("th", "", name))),
    ...people.map((person) => rowOfTakes(person, takesOf(person))),
    ...(people.length > 1 ? [rowOfTakes("All", takes)] : []),
  ];
}

async function change(action, body) {
  await act(action, body);
  if (refusalOf(action)) byId("take-problem").scrollIntoView({ block: "nearest" });
}

function askForNames(take) {
  relabelled = take;
  byId("relabel-person").value = take.person;
  byId("relabel-activity").value = take.activity;
  byId("relabel").showModal();
}

function takeRow(take) {
  const button = (text, onclick) => Object.assign(element("button", "", text), { onclick });
  const row = element("li", take.removed ? "removed" : "");
  const words = element("div");
  const amount = isGesture(take) ? `${take.examples} examples` : `${take.seconds.toFixed(0)} s`;
  const facts = [`${amount}, ${take.name.replace(STUDIO_NAME, "$1 $2:$3:$4")}`, ...take.findings];
  words.append(
    element("b", "", `${take.person}: ${take.activity}`),
    ...facts.map((text) => element("small", "", text)),
  );
  row.append(words);
  if (take.removed) row.append(button("Undo removal", () => change("restore", { key: take.key })));
  else
    row.append(
      button("Relabel", () => askForNames(take)),
      button("Remove", () => change("remove", { key: take.key })),
    );
  return row;
}

// A row that is replaced under a finger loses the tap, so unchanged ones stay.
function drawTakeRows(takes) {
  for (const { name } of takes) listOrder.set(name, listOrder.get(name) ?? listOrder.size);
  const ordered = [...takes].sort((a, b) => listOrder.get(a.name) - listOrder.get(b.name));
  const wanted = new Map(ordered.map((take) => [JSON.stringify(take), take]));
  for (const [key, row] of takeRows) if (!wanted.has(key) && takeRows.delete(key)) row.remove();
  [...wanted].forEach(([key, take], index) => {
    if (takeRows.has(key)) return;
    takeRows.set(key, takeRow(take));
    byId("takes").insertBefore(takeRows.get(key), byId("takes").children[index]);
  });
}

export function drawCollected(kind) {
  const takes = server.state.takes.filter((take) => take.kind === kind);
  const kept = takes.filter((take) => !take.removed);
  const busy = server.state.is_training
    ? "Takes cannot be changed while a training reads them."
    : null;
  byId("collected").hidden = !takes.length;
  byId("take-list").disabled = Boolean(server.lost || busy);
  setText("take-count", `Takes (${kept.length}): relabel or remove`);
  setMessage("take-hint", busy);
  setMessage("take-problem", busy ? null : refusalOf("relabel", "remove", "restore"));
  fill("minutes", kept, amountRows);
  drawTakeRows(takes);
}

/** Other phones' takes make the panels above the open list grow. Scroll by as much. */
export function keepingListStill(drawPanels) {
  const listTop = () => byId("takes").getBoundingClientRect().top;
  const before = listTop();
  const isInView = byId("all-takes").open && !byId("collected").hidden && before < innerHeight;
  drawPanels();
  if (isInView && !byId("collected").hidden) window.scrollBy(0, listTop() - before);
}

byId("relabel-cancel").addEventListener("click", () => byId("relabel").close());
byId("relabel-form").addEventListener("submit", (event) => {
  event.preventDefault();
  byId("relabel").close();
  const [person, activity] = [byId("relabel-person").value, byId("relabel-activity").value];
  change("relabel", { key: relabelled.key, person, activity });
});
