// Building elements. A string only ever becomes a text node, so no name can become markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter(Boolean);

function built(element, classes, children) {
  element.classList.add(...classes.filter(Boolean));
  element.append(...present(children));
  return element;
}

/** html("p.muted", "text", child, [more]); empty children are left out. */
export function html(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  return built(document.createElement(tag), classes, children);
}

export function svg(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return built(withAttributes(element, attributes), classes, children);
}

export function withAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

export function styled(element, style) {
  Object.assign(element.style, style);
  return element;
}

export const asPicture = (element, description) => withAttributes(element, { role: "img", "aria-label": description });

/** Leaves the same content alone, which keeps a selection and spares a screen reader from repeating it. */
export function fill(id, ...children) {
  const [parent, wanted] = [byId(id), built(html("div"), [], children)];
  const same =
    wanted.childNodes.length === parent.childNodes.length &&
    [...wanted.childNodes].every((node, index) => node.isEqualNode(parent.childNodes[index]));
  if (!same || wanted.querySelector(".plot")) parent.replaceChildren(...wanted.childNodes);
}

/** Pairs of label and value; a pair without a value is left out. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value);
  return html(
    "dl.facts",
    known.map(([label, value]) => html("div", html("dt", label), html("dd", value))),
  );
}

export function tile(label, [value, unit], note) {
  return html(
    "div.card.tile",
    html("span", label),
    html("b", value, unit && html("small", ` ${unit}`)),
    html("small", note),
  );
}
