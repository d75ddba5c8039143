// What is fetched once for a map: its labels and landmarks.
import { announce, prefix } from "./state.js";

const asked = new Map(); // by address
const arrived = new Map();

export function fetchOnce(address) {
  if (!asked.has(address)) {
    const content = fetch(prefix + address).then((response) => response.json());
    content.then((value) => arrived.set(address, value) && announce("fetched"), () => asked.delete(address));
    asked.set(address, content);
  }
  return asked.get(address);
}

// The content at an address, or undefined until it has come. If the fetch fails, the next call tries again.
export function fetched(address) {
  if (!asked.has(address)) fetchOnce(address).catch(() => {});
  return arrived.get(address);
}
