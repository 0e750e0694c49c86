// The C core, as WebAssembly. All of the signal path is in there.

export class Core {
  #calls;
  #latestS = 0;

  /** `model` is as codegen/web.py describes it. */
  static async load(model) {
    const bytes = Uint8Array.from(atob(model.wasm), (letter) => letter.charCodeAt(0));
    const { instance } = await WebAssembly.instantiate(bytes, { Math });
    return new Core(model, instance.exports);
  }

  constructor(model, calls) {
    this.model = model;
    this.#calls = calls;
    calls.start();
  }

  get steps() {
    return this.#calls.steps();
  }

  /** How long a smoothed label waits for later windows. */
  get delayS() {
    return this.#calls.lag() * this.model.hop_s;
  }

  /** Takes a sample as Motion gives it, and returns the windows that it settles. */
  push(sample) {
    this.#latestS = sample.time;
    return this.model.sensors.flatMap((sensor, index) => {
      if (sample[sensor]) this.#calls.push(index, Math.round(sample.time * 1e6), ...sample[sensor]);
      return this.#windows();
    });
  }

  /** Ends the piece, at a pause or at the end, and returns its last windows. */
  finish() {
    this.#calls.finish();
    return this.#windows();
  }

  #windows() {
    const calls = this.#calls;
    const windows = [];
    while (calls.next()) {
      // The core's clock has 32 bits, and wraps.
      const agoUs = (Math.round(this.#latestS * 1e6) - calls.endMicroseconds()) | 0;
      windows.push({
        end_s: this.#latestS - agoUs / 1e6,
        label: this.model.classes[calls.label()] ?? this.model.unknown,
        confidence: calls.confidence(),
        probabilities: this.model.classes.map((_, index) => calls.probability(index)),
        isFaulty: Boolean(calls.isFaulty()),
        steps: calls.steps(),
      });
    }
    return windows;
  }
}
