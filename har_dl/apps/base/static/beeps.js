// Sounds for someone whose phone is in a pocket.

const BEEP_S = 0.15;
let audio = null;

/** Call this from a tap, as a page may sound only after one. */
export function allowSound() {
  // Otherwise the switch on an iPhone's side silences the page.
  if (navigator.audioSession) navigator.audioSession.type = "playback";
  audio ??= window.AudioContext && new AudioContext();
  audio?.resume();
}

export function beep(pitchHz, times = 1) {
  navigator.vibrate?.(times > 1 ? Array(2 * times - 1).fill(1000 * BEEP_S) : 0);
  for (let count = 0; audio && count < times; count++) {
    const tone = new OscillatorNode(audio, { frequency: pitchHz });
    const from = audio.currentTime + 2 * count * BEEP_S;
    tone.connect(audio.destination);
    tone.start(from);
    tone.stop(from + BEEP_S);
  }
}
