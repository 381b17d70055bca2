// Builds the page's elements. Strings become text nodes, so no name is ever read as markup.

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name, value);
    else if (value !== false && value != null) made.setAttribute(name, value);
  }
  made.append(...children.flat().filter(Boolean));
  return made;
}

export const button = (click, attributes, ...children) =>
  element("button", { type: "button", click, ...attributes }, ...children);

// Names alternate with what joins them. Each is isolated, or names that read right to left would swap places.
export const phrase = (parts) => parts.map((part, at) => (at % 2 ? part : element("bdi", {}, part)));

export const figure = (number) => number.toLocaleString("en-US", { maximumSignificantDigits: number % 1 ? 6 : 21 });

export const byId = (id) => document.getElementById(id);

export function setChildren(parent, ...children) {
  parent.replaceChildren(...children.flat().filter(Boolean));
}
