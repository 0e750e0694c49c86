// Labels and names are the user's text: they reach a page through textContent and title only.

export const byId = (id) => document.getElementById(id);
export const percent = (share) => `${Math.round(100 * share)}%`;
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

// Text that is set again loses its selection, and is read out again.
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** Show an element with this text, or hide it if there is none. */
export function setMessage(id, text) {
  setText(id, text || "");
  byId(id).hidden = !text;
}

const filledFrom = new Map();

/** Make an element's children anew with `make(data)`, but only when the data has changed. */
export function fill(id, data, make) {
  const key = JSON.stringify(data);
  if (filledFrom.get(id) !== key) byId(id).replaceChildren(...make(data));
  filledFrom.set(id, key);
}

export function setList(id, texts) {
  fill(id, texts, () => texts.map((text) => element("li", "", text)));
}

// A spreadsheet runs a cell that starts with one of these.
const FORMULA_START = /^[=+\-@\t\r\n']/;

export const csvText = (text) => `"${text.replace(FORMULA_START, "'$&").replaceAll('"', '""')}"`;

export function saveFile(name, parts, type) {
  const link = element("a");
  link.href = URL.createObjectURL(new Blob(parts, { type }));
  link.download = name;
  link.click();
}

/** The text that the browser keeps under `key` for all tabs, or null. A `text` replaces it first. */
export function stored(key, text) {
  // A browser that blocks all storage throws at the mere mention of it.
  try {
    if (text === null) localStorage.removeItem(key);
    else if (text !== undefined) localStorage.setItem(key, text);
    return localStorage.getItem(key);
  } catch {
    return null;
  }
}

export function randomId() {
  const bytes = crypto.getRandomValues(new Uint8Array(8));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
