// The takes that the server has not confirmed. They outlast the page, in the browser's database.
//
// A take is {id, folder, person, activity, rows, isKept, ending, refusal}. `ending` says why it
// was cut short, and `refusal` why the server did not store it.

function settled(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = () => reject(request.error);
  });
}

export class Outbox {
  #takes = new Map();
  /** False while the browser refuses to store takes, which then last only as long as the page. */
  isDurable = true;

  async open() {
    await this.#inStore("readonly", async (store) => {
      for (const take of await settled(store.getAll())) this.#takes.set(take.id, take);
    });
  }

  get takes() {
    return [...this.#takes.values()];
  }

  async put(take) {
    this.#takes.set(take.id, take);
    await this.#inStore("readwrite", (store) => store.put(take));
  }

  async drop(take) {
    this.#takes.delete(take.id);
    await this.#inStore("readwrite", (store) => store.delete(take.id));
  }

  // Safari drops a connection that is held while the page is hidden, so each use opens its own.
  async #inStore(mode, use) {
    try {
      const opening = indexedDB.open("har-dl studio", 1);
      opening.onupgradeneeded = () => opening.result.createObjectStore("takes", { keyPath: "id" });
      const database = await settled(opening);
      const transaction = database.transaction("takes", mode);
      await Promise.all([settled(transaction), use(transaction.objectStore("takes"))]);
      database.close();
      this.isDurable = true;
    } catch {
      this.isDurable = false;
    }
  }
}
