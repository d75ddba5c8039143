// An author's additions to a slide: a logo, and notes pinned to the map.
import { openPage, setControl } from "./link.js";
import { byId, prefix, state } from "./state.js";
import { say, UNREACHABLE } from "./status.js";

const LARGEST = [360, 120]; // as in dashboard/figures/logo.py, so that it fits in a link

async function takeLogo(file) {
  try {
    const image = await createImageBitmap(file);
    const scale = Math.min(1, LARGEST[0] / image.width, LARGEST[1] / image.height);
    const [width, height] = [image.width, image.height].map((size) => Math.max(Math.floor(size * scale), 1));
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    Object.assign(canvas.getContext("2d"), { imageSmoothingQuality: "high" }).drawImage(image, 0, 0, width, height);
    openPage("", { logo: canvas.toDataURL("image/webp", 0.92) });
  } catch {
    say(`Cannot read ${file.name} as a picture. Choose a PNG or JPEG file for the logo.`);
  }
}

export const authorActions = {
  logo() {
    const picker = Object.assign(document.createElement("input"), { type: "file", accept: "image/png,image/jpeg,image/webp,image/gif" });
    picker.addEventListener("change", () => takeLogo(picker.files[0]));
    picker.click();
  },
  words() {
    const lines = byId("recommendation-lines").querySelector("textarea");
    lines.closest("details").open = true;
    lines.scrollIntoView({ block: "center" });
    lines.focus();
  },
  pin(area) {
    const lines = byId("pins-lines").querySelector("textarea");
    const text = `${lines.value.trim()}\n${area}: `.trimStart();
    lines.closest("details").open = true;
    setControl("pins", text);
    setTimeout(() => {
      lines.focus();
      lines.setSelectionRange(text.length, text.length);
    }, 50);
  },
  async keep_words() {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(state.link) };
    const response = await fetch(`${prefix}do/keep_words`, request).catch(() => null);
    if (response?.ok) say((await response.json()).notice, "notice");
    else say(response ? await response.text() : `Not saved. ${UNREACHABLE}`);
  },
};
