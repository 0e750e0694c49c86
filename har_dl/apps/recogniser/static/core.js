// The C core, as WebAssembly. All of the signal path is in there.

export class Core {
  #calls;
  #latestS = 0;

  /** `model` is as `describe_model` gives it. */
  static async load(model) {
    const bytes = Uint8Array.from(atob(model.wasm), (letter) => letter.charCodeAt(0));
    const { instance } = await WebAssembly.instantiate(bytes, { Math });
    return new Core(model, instance.exports);
  }

  constructor(model, calls) {
    this.model = model;
    this.#calls = calls;
  }

  restart() {
    this.#calls.start();
  }

  get steps() {
    return this.#calls.steps();
  }

  /** What a model that segments says is going on, in the form of an event. */
  get current() {
    this.#calls.now();
    return this.#event();
  }

  /** How long a label waits for later samples. */
  get delayS() {
    return this.#calls.delayMicroseconds() / 1e6;
  }

  /** Takes a sample as Motion gives it, and returns the {windows, events} that it settles. */
  push(sample) {
    const results = { windows: [], events: [] };
    this.#latestS = sample.time;
    this.model.sensors.forEach((sensor, index) => {
      if (sample[sensor]) this.#calls.push(index, Math.round(sample.time * 1e6), ...sample[sensor]);
      this.#drain(results);
    });
    return results;
  }

  /** Ends the piece, at a pause or at the end, and returns its last {windows, events}. */
  finish() {
    this.#calls.finish();
    return this.#drain({ windows: [], events: [] });
  }

  // The core's clock has 32 bits, and wraps.
  #seconds(microseconds) {
    return this.#latestS - ((Math.round(this.#latestS * 1e6) - microseconds) | 0) / 1e6;
  }

  // A model that segments gives frames, which are windows that do not overlap.
  #drain(results) {
    const [calls, model] = [this.#calls, this.model];
    while (calls.next()) {
      const end_s = this.#seconds(calls.endMicroseconds());
      results.windows.push({
        start_s: end_s - model.window_s,
        end_s,
        label: model.classes[calls.label()] ?? model.unknown,
        confidence: calls.confidence(),
        probabilities: model.classes.map((_, index) => calls.probability(index)),
        isFaulty: Boolean(calls.isFaulty()),
        steps: calls.steps(),
      });
    }
    while (calls.nextEvent()) results.events.push(this.#event());
    return results;
  }

  #event() {
    const [calls, model] = [this.#calls, this.model];
    return {
      start_s: this.#seconds(calls.eventStartMicroseconds()),
      end_s: this.#seconds(calls.eventEndMicroseconds()),
      label: model.classes[calls.eventLabel()] ?? model.unknown,
      confidence: calls.eventConfidence(),
      count: model.counts ? calls.eventCount() : null,
    };
  }
}
