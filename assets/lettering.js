// Words on a map, each where it covers no other. dashboard/exports/print_labels.py does the same for print.
const LINE = 14;
const BADGE = 9;
const MOST_MARKS_WORDED = 4;
const LEAST_ROOM = 24;
const MOST_AREAS_NAMED = 120;
const PIXELS_FOR_A_TOWN = 26000;

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

export class Lettering {
  constructor(pen, toScreen, scale, [left, top, right, bottom]) {
    Object.assign(this, { pen, toScreen, scale, frame: { left, top, right, bottom }, taken: [] });
    [this.ink, this.faint, this.paper, this.accent] = ["--ink", "--faint", "--paper", "--accent"].map(colour);
  }

  font(style) {
    Object.assign(this.pen, { font: `${style} system-ui, sans-serif`, textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  }

  isFree(x, y, width, height = LINE, gap = 2) {
    const { left, top, right, bottom } = this.frame;
    if (x - width / 2 < left || x + width / 2 > right || y - height / 2 < top || y + height / 2 > bottom) return false;
    return !this.taken.some((box) => Math.abs(box.x - x) < (box.width + width) / 2 + gap && Math.abs(box.y - y) < (box.height + height) / 2 + gap / 2);
  }

  take(x, y, width, height = LINE) {
    return this.taken[this.taken.push({ x, y, width, height }) - 1];
  }

  write(text, x, y, ink) {
    Object.assign(this.pen, { strokeStyle: this.paper, lineWidth: 3, globalAlpha: 0.95 }).strokeText(text, x, y);
    Object.assign(this.pen, { fillStyle: ink, globalAlpha: 1 }).fillText(text, x, y);
  }

  // Writes the text at the first of some spots that is free, and returns whether there was one.
  place(text, spots, ink, gap) {
    const { width } = this.pen.measureText(text);
    const spot = spots(width).find(([x, y]) => this.isFree(x, y, width, LINE, gap));
    if (!spot) return false;
    this.take(...spot, width);
    this.write(text, ...spot, ink);
    return true;
  }

  stroke(ink, width, ...points) {
    this.pen.beginPath();
    for (const point of points) this.pen.lineTo(...point);
    Object.assign(this.pen, { strokeStyle: ink, lineWidth: width }).stroke();
  }

  dot(x, y, radius, fill, rim, width = 1) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (fill) Object.assign(this.pen, { fillStyle: fill }).fill();
    Object.assign(this.pen, { strokeStyle: rim, lineWidth: width }).stroke();
  }

  onScreen([west, south, east, north]) {
    const [[left, bottom], [right, top]] = [this.toScreen(west, south), this.toScreen(east, north)];
    return { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top };
  }

  // A number beside each cluster, and a ring round one that is a speck. Returns the room that the clusters take.
  marks(marks) {
    const boxes = marks.map(({ box }) => this.onScreen(box));
    const kept = boxes.map(({ x, y, width, height }) => this.take(x, y, Math.max(width, 16), Math.max(height, 16)));
    marks.forEach((mark, at) => {
      const { x, y, width, height } = boxes[at];
      const isSpeck = Math.max(width, height) < 12;
      if (isSpeck) this.dot(x, y, 9, null, this.ink, 1.2);
      const top = isSpeck ? [x, y - 9] : this.toScreen(...mark.top);
      const isWorded = !at || marks.length <= MOST_MARKS_WORDED;
      const tries = [...(isWorded ? [mark.text] : []), ""];
      if (!tries.some((text) => this.badge(mark, text, kept[at], top)) && isWorded) this.badge(mark, "", kept[at], top, true);
    });
    this.taken = this.taken.filter((box) => !kept.includes(box));
    return kept;
  }

  // Puts a cluster's number and text above, beside or below its box, if there is room. The number is at the end nearest the box.
  badge({ number, in_alarm: inAlarm }, text, { x, y, width, height }, top, evenIfCrowded) {
    this.font("600 12px");
    const wide = 2 * BADGE + (text ? this.pen.measureText(text).width + 4 : 0);
    const [above, below, beside] = [y - height / 2 - 15, y + height / 2 + 12, width / 2 + BADGE + 4];
    const ways = [[top[0], above, 1], [top[0], above, -1], [x + beside, y, 1], [x - beside, y, -1], [x, below, 1], [x, below, -1], [top[0], above - 20, 1]];
    const middle = ([across, down, side]) => [across + side * (wide / 2 - BADGE), down];
    const way = ways.find((candidate) => this.isFree(...middle(candidate), wide, 2 * BADGE)) ?? (evenIfCrowded && ways[0]);
    if (!way) return false;
    const [across, down, side] = way;
    if (down <= above) this.stroke(this.ink, 1, [across, down], top);
    this.take(...middle(way), wide, 2 * BADGE);
    this.write(text, middle(way)[0] + side * (BADGE + 2), down, this.ink);
    this.dot(across, down, BADGE, inAlarm ? this.ink : this.paper, inAlarm ? this.paper : this.ink);
    this.font("600 11px");
    Object.assign(this.pen, { fillStyle: inAlarm ? this.paper : this.ink }).fillText(number, across, down + 0.5);
    return true;
  }

  pins(pins) {
    this.font("12px");
    for (const [east, north] of pins) this.take(...this.toScreen(east, north), 8, 8); // no words may cover a dot
    for (const [east, north, words] of pins) {
      const [x, y] = this.toScreen(east, north);
      const lines = words.match(/\S.{0,30}(?=\s|$)|\S+/g) ?? [];
      const [width, height] = [Math.max(...lines.map((line) => this.pen.measureText(line).width)) + 10, lines.length * LINE + 6];
      const ways = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, 1], [-1, 1], [1, -1], [-1, -1]];
      const spots = [14, 40, 80].flatMap((gap) => ways.map(([right, down]) => [x + right * (gap + width / 2), y + down * (gap + height / 2)]));
      const [boxX, boxY] = spots.find((spot) => this.isFree(...spot, width, height)) ?? spots[0];
      this.take(boxX, boxY, width, height);
      this.stroke(this.accent, 1.2, [x, y], [boxX, boxY]);
      this.dot(x, y, 3.5, this.accent, this.paper);
      Object.assign(this.pen, { fillStyle: this.paper }).fillRect(boxX - width / 2, boxY - height / 2, width, height);
      Object.assign(this.pen, { strokeStyle: this.accent, fillStyle: this.ink }).strokeRect(boxX - width / 2, boxY - height / 2, width, height);
      lines.forEach((line, at) => this.pen.fillText(line, boxX, boxY + (at - (lines.length - 1) / 2) * LINE + 0.5));
    }
  }

  // `spill` is how far a name may run over its area.
  areas(labels, spill) {
    this.font("11px");
    let named = 0;
    for (const [east, north, room, text] of labels) {
      if (room * this.scale * spill < LEAST_ROOM) continue;
      named += this.place(text, (width) => (width > room * this.scale * spill ? [] : [this.toScreen(east, north)]), this.ink);
      if (named > MOST_AREAS_NAMED) return;
    }
  }

  // Names the other areas only if most of those in view have room: a few large, empty places would say little.
  otherAreas(labels) {
    const { left, top, right, bottom } = this.frame;
    const [[x0, y0], [x1, y1]] = [this.toScreen(0, 0), this.toScreen(1, 1)];
    const inView = labels.filter(([east, north]) => {
      const [x, y] = [x0 + east * (x1 - x0), y0 + north * (y1 - y0)];
      return x > left && x < right && y > top && y < bottom;
    });
    if (inView.filter((label) => label[2] * this.scale > LEAST_ROOM).length > 0.6 * inView.length) this.areas(inView, 0.95);
  }

  districts(names) {
    const isFew = names.length < 12;
    this.font(`600 ${isFew ? 12 : 9.5}px`);
    for (const [east, north, text, room] of names) {
      const [x, y] = this.toScreen(east, north);
      const reach = room * this.scale;
      const nearby = [[0, 0], [0, -0.12], [0, 0.12], [0.2, 0], [-0.2, 0], [0.15, -0.25], [-0.15, 0.25]].map(([right, down]) => [x + right * reach, y + down * reach]);
      this.place(text.toUpperCase(), (width) => (width > (isFew ? 2 : 1.15) * reach ? [] : nearby), this.faint);
    }
  }

  // Names this `share` of the towns that the map has room for.
  towns(names, share) {
    this.font("11px");
    const { left, top, right, bottom } = this.frame;
    let room = Math.round((share * (right - left) * (bottom - top)) / PIXELS_FOR_A_TOWN);
    for (const town of names) {
      const [x, y] = this.toScreen(town[0], town[1]);
      if (room <= 0) return;
      if (!this.isFree(x, y, 5, 5, 8)) continue;
      const beside = (width) => [[x + width / 2 + 5, y], [x - width / 2 - 5, y], [x, y - 10], [x, y + 10]];
      if (!this.place(town[2], beside, this.ink, 6)) continue;
      this.dot(x, y, 2.2, this.ink, this.paper);
      this.take(x, y, 5, 5);
      room -= 1;
    }
  }
}
