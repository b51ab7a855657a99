// The values under the pointer or finger.

import { byId } from "./dom.js";

const GAP_PX = 14;
let pointer = null;

export function updateTip() {
  const tip = byId("tip");
  const plot = pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest(".plot");
  const box = plot?.getBoundingClientRect();
  const lines = plot?.describe?.((pointer.x - box.left) / box.width, (pointer.y - box.top) / box.height) ?? [];
  tip.textContent = lines.filter(Boolean).join("\n");
  tip.hidden = !tip.textContent;
  if (tip.hidden) return;
  tip.style.left = "0";
  const farthest = document.documentElement.clientWidth - tip.offsetWidth - 4;
  tip.style.left = `${Math.max(4, Math.min(pointer.x - tip.offsetWidth / 2, farthest))}px`;
  tip.style.top = `${Math.max(4, pointer.y - tip.offsetHeight - GAP_PX)}px`;
}

function pointAt(place) {
  pointer = place;
  updateTip();
}

export function followPointer() {
  for (const type of ["pointermove", "pointerdown"]) {
    addEventListener(type, (event) => pointAt({ x: event.clientX, y: event.clientY }));
  }
  addEventListener("scroll", () => pointAt(null), { passive: true });
  document.documentElement.addEventListener("mouseleave", () => pointAt(null));
}
