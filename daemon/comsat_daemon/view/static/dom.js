// Building the document. Strings only ever become text nodes, and the page's policy forbids more.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** A button that looks like text, and selects something (see `Scene.selection`). */
export function link(text, selection) {
  const made = element("button", "link", text);
  made.dataset.select = JSON.stringify(selection);
  return made;
}

export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Replaces only the children that differ, so that focus, clicks and selected text survive. */
export function setChildren(parent, children) {
  const keyOf = (child) => child.outerHTML;
  const present = new Map([...parent.children].map((child) => [keyOf(child), child]));
  const wanted = children.map((child) => {
    const twin = present.get(keyOf(child));
    present.delete(keyOf(child));
    return twin ?? child;
  });
  const kept = new Set(wanted);
  for (const child of [...parent.children]) if (!kept.has(child)) child.remove();
  wanted.forEach((child, index) => {
    if (parent.children[index] !== child)
      parent.insertBefore(child, parent.children[index] ?? null);
  });
}

/** Fills a <dl> from [name, value, class] rows, leaving out those without a value. */
export function setFacts(list, rows) {
  const facts = rows
    .filter(([, value]) => value)
    .map(([name, value, tone]) =>
      element("div", tone, element("dt", "", name), element("dd", "", value)),
    );
  setChildren(list, facts);
}

/** Shows what `describe(x, y)` returns next to the pointer while that is over `target`. */
export function addTooltip(target, describe) {
  const tooltip = byId("tooltip");
  target.addEventListener("pointermove", (event) => {
    const text = event.buttons ? null : describe(event.offsetX, event.offsetY);
    tooltip.hidden = !text;
    if (!text) return;
    tooltip.textContent = text;
    const left = Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 4);
    const top = Math.min(event.clientY + 14, innerHeight - tooltip.offsetHeight - 4);
    tooltip.style.translate = `${left}px ${top}px`;
  });
  for (const type of ["pointerleave", "wheel"]) {
    target.addEventListener(type, () => (tooltip.hidden = true), { passive: true });
  }
}
