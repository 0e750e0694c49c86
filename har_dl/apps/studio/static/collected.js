// What the folder holds: minutes by person and activity, and each take with what can be done to it.
import { byId, element, fill, setMessage, setText } from "../../base/static/dom.js";
import { call } from "../../base/static/server.js";

let relabelled = null;

export function namesIn(takes, field) {
  return [...new Set(takes.map((take) => take[field]))].sort((a, b) => a.localeCompare(b));
}

function minutesRows(takes) {
  const people = namesIn(takes, "person");
  const activities = namesIn(takes, "activity");
  const row = (...cells) => {
    const made = element("tr");
    made.append(...cells);
    return made;
  };
  const cell = (some) => {
    const seconds = some.reduce((sum, take) => sum + take.seconds, 0);
    return element("td", "", some.length ? (seconds / 60).toFixed(1) : "–");
  };
  const rowOfTakes = (name, own) =>
    row(
      element("th", "", name),
      ...activities.map((each) => cell(own.filter((take) => take.activity === each))),
    );
  return [
    row(...["", ...activities].map((name) => element("th", "", name))),
    ...people.map((name) =>
      rowOfTakes(
        name,
        takes.filter((take) => take.person === name),
      ),
    ),
    ...(people.length > 1 ? [rowOfTakes("All", takes)] : []),
  ];
}

async function change(action, body) {
  const error = await call(action, body).then(
    () => null,
    (failure) => failure,
  );
  setMessage("take-problem", error?.message);
  if (error) byId("take-problem").scrollIntoView({ block: "nearest" });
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
  const when = take.name.replace(
    /^(\d{4}-\d\d-\d\d)_(\d\d)-(\d\d)-(\d\d)_\w{16}\.csv$/,
    "$1 $2:$3:$4",
  );
  words.append(
    element("b", "", `${take.person}: ${take.activity}`),
    ...[`${take.seconds.toFixed(0)} s, ${when}`, ...take.findings].map((text) =>
      element("small", "", text),
    ),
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

export function drawCollected(takes) {
  const kept = takes.filter((take) => !take.removed);
  byId("collected").hidden = !takes.length;
  setText("take-count", `Takes (${kept.length}): relabel or remove`);
  fill("minutes", kept, minutesRows);
  fill("takes", takes, () => takes.map(takeRow));
}

byId("relabel-cancel").addEventListener("click", () => byId("relabel").close());
byId("relabel-form").addEventListener("submit", (event) => {
  event.preventDefault();
  byId("relabel").close();
  const [person, activity] = [byId("relabel-person").value, byId("relabel-activity").value];
  change("relabel", { key: relabelled.key, person, activity });
});
