// Probe markers on a field, with labels that keep clear of each other.

import { html, styled } from "./dom.js";
import { number } from "./format.js";

const [WIDTH, HEIGHT, GAP] = [44, 8, 3]; // about those of a label, in per cent of the picture

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const inPicture = (box) =>
  box.left >= 0 && box.right <= 100 && box.top >= -HEIGHT / 2 && box.bottom <= 100 + HEIGHT / 2;

/** Where a label may go, best first: beside its marker, then above or below it. */
function places(x, y) {
  const box = (left, top, side) => ({ left, right: left + WIDTH, top, bottom: top + HEIGHT, side });
  const centred = Math.max(0, Math.min(100 - WIDTH, x - WIDTH / 2));
  const rightwards = box(x + GAP, y - HEIGHT / 2, "start");
  const leftwards = box(x - GAP - WIDTH, y - HEIGHT / 2, "end");
  const [above, below] = [box(centred, y - GAP - HEIGHT, "center"), box(centred, y + GAP, "center")];
  // In the middle, a label beside its marker would cover the part that is most worth seeing.
  const near = Math.abs(x - 50) < 10 ? [above, rightwards, leftwards, below] : [rightwards, leftwards, above, below];
  return [...near, box(centred, above.top - HEIGHT, "center"), box(centred, below.bottom, "center")];
}

/** Each probe is [name, x, y]. One with no room for its label still tells the pointer. */
export function markProbes(plot, probes, values) {
  const spots = probes.map(([, x, y]) => [plot.x(x), plot.y(y)]);
  const taken = spots.map(([x, y]) => ({ left: x - 2, right: x + 2, top: y - 2, bottom: y + 2 }));
  probes.forEach(([name, x, y], index) => {
    plot.place(html("i.probe"), x, y);
    const box = places(...spots[index]).find((each) => inPicture(each) && !taken.some((other) => overlap(each, other)));
    if (!box) return;
    taken.push(box);
    const label = html("div.probe-label", html("p", html("span", name), html("b", `${number(values[name])}°`)));
    plot.element.append(
      styled(label, { left: `${box.left}%`, top: `${box.top}%`, width: `${WIDTH}%`, justifyContent: box.side }),
    );
  });
}
