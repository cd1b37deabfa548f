// What the page shows is in its address, after the `#`. So Back, a reload and a bookmark keep it.

/** @typedef {Record<string, string | number | null>} Changes Null or nothing removes a name. */

export function address() {
  return new URLSearchParams(location.hash.slice(1));
}

/**
 * A link to the present address, changed.
 * @param {Changes} changes
 */
export function addressWith(changes) {
  const changed = address();
  for (const [name, value] of Object.entries(changes)) {
    if (value === null || value === "") changed.delete(name);
    else changed.set(name, `${value}`);
  }
  return `#${changed}`;
}

/**
 * Changes the address without a step for Back.
 * @param {Changes} changes
 */
export function amendAddress(changes) {
  history.replaceState(null, "", addressWith(changes));
}
