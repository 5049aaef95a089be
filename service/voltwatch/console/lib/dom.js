// Builds and updates elements. A string always becomes a text node, so no name or note can be markup.

const handlers = new WeakMap();

export const h = (tag, props, ...children) => fill(document.createElement(tag), props, children);

export const svg = (tag, props, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), props, children);

/**
 * Gives `parent` these children, keeping the elements that it has, and with them focus and selection.
 * An element with `data-key` is only ever matched with its own key, so a row never turns into another.
 */
export function patch(parent, ...children) {
  const focused = document.activeElement;
  mergeChildren(parent, nodes(children));
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

function fill(element, props, children) {
  const own = {};
  for (const [name, value] of Object.entries(props ?? {})) {
    if (typeof value === "function") own[name] = element[name] = value;
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  handlers.set(element, own);
  for (const child of nodes(children)) element.append(child);
  return element;
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false)
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

const kindOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function mergeChildren(parent, wanted) {
  const spare = new Map();
  for (const node of [...parent.childNodes].reverse()) {
    if (!spare.has(kindOf(node))) spare.set(kindOf(node), []);
    spare.get(kindOf(node)).push(node);
  }
  const kept = wanted.map((node) => merge(spare.get(kindOf(node))?.pop(), node));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of kept) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function merge(old, fresh) {
  if (!old) return fresh;
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name of Object.keys(handlers.get(old))) old[name] = null;
  Object.assign(old, handlers.get(fresh));
  handlers.set(old, handlers.get(fresh));
  mergeChildren(old, [...fresh.childNodes]);
  return old;
}
