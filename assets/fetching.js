// What is fetched once for a map: its labels and landmarks.
import { announce, prefix } from "./state.js";

const asked = new Map(); // by address
const arrived = new Map();

export function fetchOnce(address) {
  if (!asked.has(address)) {
    const content = fetch(prefix + address).then((response) => response.json());
    content.then((found) => arrived.set(address, found) && announce("fetched"), () => asked.delete(address));
    asked.set(address, content);
  }
  return asked.get(address);
}

// Undefined until it has come. If it fails, the next call tries again.
export function fetched(address) {
  if (!asked.has(address)) fetchOnce(address).catch(() => {});
  return arrived.get(address);
}
