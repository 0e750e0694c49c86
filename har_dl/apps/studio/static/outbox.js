// The takes that the server has not confirmed. They lie in the browser's database, for all tabs.
//
// A take is {id, recorded, folder, person, activity, rows, isKept, isDiscarded, ending, refusal}.
// `ending` says why it was cut short, and `refusal` why the server did not store it. One of a
// trigger also has `cues`, the times of its beeps, and once it is kept its `marks`.
import { randomId } from "../../base/static/dom.js";
import { call, redraw, server } from "../../base/static/server.js";

function settled(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = () => reject(request.error);
  });
}

class Outbox {
  #stored = [];
  #unstored = new Map();
  #beingRecorded = [];
  #queue = Promise.resolve();
  #isSending = false;
  /** False while the browser refuses to store takes, which then last only as long as the page. */
  isDurable = true;
  /** Why the server could not store a take just now. */
  obstacle = null;

  get takes() {
    const stored = this.#stored.filter((take) => !this.#unstored.has(take.id));
    const all = [...stored, ...this.#unstored.values()];
    return all.filter((take) => !this.#beingRecorded.includes(take.id));
  }

  /** Those that are kept, and that the folder which is open now may have. */
  get waiting() {
    return this.takes.filter((take) => take.isKept && !isForAnotherFolder(take));
  }

  get undecided() {
    return this.takes.filter((take) =>
      take.isKept ? isForAnotherFolder(take) : !take.isDiscarded,
    );
  }

  /** Take in what other tabs have done. A tab holds a lock on the take that it is recording. */
  async refresh() {
    const locks = await navigator.locks?.query().catch(() => null);
    this.#beingRecorded = locks?.held.map((lock) => lock.name) ?? [];
    await this.#inStore("readonly", () => {});
  }

  async put(content) {
    const take = { ...content, revision: randomId() };
    const isLatest = () => this.#unstored.get(take.id) === take;
    this.#unstored.set(take.id, take);
    await this.#inStore("readwrite", (store) => store.put(take), isLatest);
    if (this.isDurable && isLatest()) this.#unstored.delete(take.id);
  }

  /** Forget a take, unless another tab has changed it meanwhile. */
  async drop({ id, revision }) {
    if (this.#unstored.get(id)?.revision === revision) this.#unstored.delete(id);
    this.#stored = this.#stored.filter((take) => take.id !== id);
    await this.#inStore("readwrite", async (store) => {
      if ((await settled(store.get(id)))?.revision === revision) store.delete(id);
    });
  }

  async send() {
    if (this.#isSending) return;
    this.#isSending = true;
    let obstacle = null;
    for (const take of this.waiting) {
      try {
        if ((await call("takes", take)).stored === take.id) await this.drop(take);
      } catch (error) {
        if (error.isFinal) await this.put({ ...take, isKept: false, refusal: error.message });
        else if (error.status) obstacle = error.message;
        else break;
      }
      redraw();
    }
    this.obstacle = obstacle;
    this.#isSending = false;
  }

  // Safari drops a connection that is held while the page is hidden, so each use opens its own.
  #inStore(mode, use, isNeeded = () => true) {
    this.#queue = this.#queue.then(async () => {
      if (!isNeeded()) return;
      try {
        const opening = indexedDB.open("har-dl studio", 1);
        opening.onupgradeneeded = () =>
          opening.result.createObjectStore("takes", { keyPath: "id" });
        const database = await settled(opening);
        const transaction = database.transaction("takes", mode);
        const store = transaction.objectStore("takes");
        const readAfterUse = async () => {
          await use(store);
          return settled(store.getAll());
        };
        [this.#stored] = await Promise.all([readAfterUse(), settled(transaction)]);
        database.close();
        if (mode === "readwrite") this.isDurable = true;
      } catch {
        this.isDurable = false;
      }
    });
    return this.#queue;
  }
}

export const outbox = new Outbox();

export function isForAnotherFolder({ folder }) {
  return Boolean(folder && server.state) && folder !== server.state.folder.id;
}

/** An empty take that starts now. Its time is the phone's, in the form of a file's name. */
export function newTake(person, activity) {
  const local = new Date(Date.now() - 60000 * new Date().getTimezoneOffset());
  const recorded = local.toISOString().slice(0, 19).replace("T", "_").replaceAll(":", "-");
  return { id: randomId(), recorded, person, activity, rows: [], isKept: false };
}
