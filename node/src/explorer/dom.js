// Making elements. No string is ever parsed as markup.

/**
 * @template {Element} E
 * @param {E} element @param {string[]} classes @param {Record<string, string | number>} attributes
 * @param {Content[]} content
 */
function fill(element, classes, attributes, content) {
  if (classes.length > 0) element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  for (const item of content) {
    if (Array.isArray(item)) fill(element, [], {}, item);
    else if (item instanceof Node) element.append(item);
    else if (item || item === 0) element.append(String(item));
  }
  return element;
}

/**
 * An HTML element, from a tag with its classes, such as `p.note`.
 * @param {string} selector @param {Record<string, string | number>} attributes @param {Content[]} content
 */
export function html(selector, attributes = {}, ...content) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElement(tag), classes, attributes, content);
}

/**
 * The same in SVG.
 * @param {string} selector @param {Record<string, string | number>} attributes @param {Content[]} content
 */
export function svg(selector, attributes = {}, ...content) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, attributes, content);
}

/**
 * An element of the page itself.
 * @param {string} selector
 */
export function find(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}

/**
 * Replaces what a box holds, unless that would change nothing. The keyboard's focus stays on the same link or button.
 * @param {Element} box @param {Content} content
 */
export function show(box, content) {
  const fresh = fill(/** @type {Element} */ (box.cloneNode()), [], {}, [content]);
  if (fresh.isEqualNode(box)) return;
  const controls = () => [.../** @type {NodeListOf<HTMLElement>} */ (box.querySelectorAll("a, button"))];
  const name = (/** @type {Element} */ control) => control.getAttribute("href") ?? control.textContent;
  const focused = controls().find((control) => control === document.activeElement);
  box.replaceChildren(...fresh.childNodes);
  if (focused)
    controls()
      .find((control) => name(control) === name(focused))
      ?.focus({ preventScroll: true });
}

/**
 * A form that runs `submit` with what its one field holds.
 * @param {HTMLElement} form @param {(text: string) => void} submit
 */
export function onSubmit(form, submit) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    // Copied text often brings invisible characters along.
    const text = form
      .querySelector("input")
      ?.value.replace(/\p{Cf}/gu, "")
      .trim();
    if (text) submit(text);
  });
  return form;
}
