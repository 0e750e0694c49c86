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

  /** The repetitions so far in the event that is under way. */
  get currentCount() {
    return Math.round(Math.max(0, this.#calls.currentCount()));
  }

  /** How long a smoothed label waits for later windows. */
  get delayS() {
    return this.#calls.lag() * this.model.hop_s;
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
    while (model.event_classes && calls.nextEvent()) {
      results.events.push({
        start_s: this.#seconds(calls.eventStartMicroseconds()),
        end_s: this.#seconds(calls.eventEndMicroseconds()),
        label: model.classes[calls.eventLabel()],
        confidence: calls.eventConfidence(),
        count: model.counts ? Math.round(calls.eventCount()) : null,
      });
    }
    return results;
  }
}
