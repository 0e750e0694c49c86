// A cover for a screen that stays awake in a pocket. Only a slide along its track takes it away.
import { byId, setText } from "./dom.js";

const SLIDE_SHARE = 0.8;
const SLIDE_STRAY_PX = 60;
let onUnshield = null;
let grip = null;

export function setShield(title, text, action = "Slide to unlock") {
  setText("shield-title", title);
  setText("shield-text", text);
  setText("slide-text", action);
}

export function raiseShield(whenLowered = () => {}) {
  onUnshield = whenLowered;
  if (!byId("shield").open) byId("shield").showModal();
}

export function lowerShield() {
  const callback = onUnshield;
  onUnshield = null;
  byId("shield").close();
  callback?.();
}

function letGo() {
  grip = null;
  byId("knob").style.left = "0";
}

byId("knob").addEventListener("pointerdown", (event) => {
  byId("knob").setPointerCapture(event.pointerId);
  grip = event.isPrimary ? { x: event.clientX, y: event.clientY, share: 0 } : null;
});
// Cloth touches in many places at once, and wanders.
byId("shield").addEventListener("pointerdown", (event) => event.isPrimary || letGo());
byId("knob").addEventListener("pointermove", (event) => {
  if (!grip || Math.abs(event.clientY - grip.y) > SLIDE_STRAY_PX) return letGo();
  const room = byId("slide").clientWidth - byId("knob").offsetWidth;
  grip.share = Math.min(1, Math.max(0, (event.clientX - grip.x) / room));
  byId("knob").style.left = `${grip.share * room}px`;
});
byId("knob").addEventListener("pointerup", () => {
  if (grip?.share >= SLIDE_SHARE) lowerShield();
  letGo();
});
byId("knob").addEventListener("pointercancel", letGo);
// A click without a pointer comes from a keyboard or a screen reader.
byId("knob").addEventListener("click", (event) => event.detail === 0 && lowerShield());
byId("shield").addEventListener("contextmenu", (event) => event.preventDefault());
// Chrome would take a quick slide for a fling, and spend the next tap on stopping it.
byId("shield").addEventListener("touchmove", (event) => event.preventDefault());
// Android's Back gesture closes a dialog.
byId("shield").addEventListener("close", () => onUnshield && byId("shield").showModal());
