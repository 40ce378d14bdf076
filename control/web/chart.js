// A plot of the last minute on a canvas, with the latest values as text in its caption.

import { find, make } from "./dom.js";
import { span } from "./history.js";
import { format, unitFor } from "./units.js";

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {[number, number][]} points time and value; NaN leaves a gap
 * @property {number} latest
 * @property {number} [color] an index into the page's colours; a series without one is drawn as a dashed guide
 *
 * @typedef {object} Picture
 * @property {Series[]} series
 * @property {import("./history.js").Marker[]} markers
 * @property {number} now
 * @property {string} [note] text for the end of the caption
 */

/** The style sheet defines this many colours, as --series-0 and so on. */
const colors = 6;

/**
 * Returns the smallest step, of 1, 2 or 5 times a power of ten, that divides range into at most `steps` parts.
 * @param {number} range
 * @param {number} steps
 */
function roundStep(range, steps) {
  const power = 10 ** Math.floor(Math.log10(range / steps));
  return power * ([1, 2, 5].find((factor) => range / (power * factor) <= steps) ?? 10);
}

/**
 * Raises each line onto the one before it.
 * @param {[number, number][][]} lines
 */
function stack(lines) {
  for (let i = 1; i < lines.length; i++) {
    const below = lines[i - 1];
    lines[i] = lines[i].map(([at, value], j) => [at, value + below[j][1]]);
  }
}

export class Chart {
  #canvas;
  #caption;
  #units;
  #least;
  #stacked;

  /**
   * @param {string} id the id of the chart's figure
   * @param {import("./units.js").Units} units
   * @param {number} least the lowest value that the top of the axis can have
   */
  constructor(id, units, least, stacked = false) {
    this.#canvas = /** @type {HTMLCanvasElement} */ (find(`#${id} canvas`));
    this.#caption = find(`#${id} figcaption`);
    this.#units = units;
    this.#least = least;
    this.#stacked = stacked;
  }

  /** @param {Picture} picture */
  draw({ series, markers, now, note }) {
    const style = getComputedStyle(this.#canvas);
    /** @param {string} name */
    const color = (name) => style.getPropertyValue(`--${name}`);
    const inks = series.map((s) => color(s.color === undefined ? "quiet" : `series-${s.color % colors}`));
    this.#writeCaption(series, inks, note);

    const lines = series.map((s) => s.points);
    if (this.#stacked) {
      stack(lines);
    }
    // Math.max would return NaN for a gap.
    const most = lines.flat().reduce((top, [, value]) => (value > top ? value : top), this.#least);
    const frame = new Frame(this.#canvas, parseFloat(style.fontSize) * 0.8, style.fontFamily, now, most);
    frame.axes(unitFor(most, this.#units), color("rule"), color("quiet"));
    // The first series is drawn last, so that it is on top.
    for (const [i, s] of [...series.entries()].reverse()) {
      if (this.#stacked) {
        frame.area(lines[i], inks[i], 1);
      } else if (s.color === undefined) {
        frame.line(lines[i], inks[i], true);
      } else {
        frame.area(lines[i], inks[i], 0.14);
        frame.line(lines[i], inks[i], false);
      }
    }
    frame.markers(markers, color("ink"), color("card"));
  }

  /**
   * @param {Series[]} series
   * @param {string[]} inks
   * @param {string} [note]
   */
  #writeCaption(series, inks, note) {
    const keys = series.map((s, i) => {
      const value = format(s.latest, this.#units);
      if (s.color === undefined) {
        return make("span", {}, Number.isNaN(s.latest) ? "" : `${s.name} ${value}`);
      }
      const swatch = make("i");
      swatch.style.background = inks[i];
      const legend = s.name ? [swatch, `${s.name} `] : [];
      return make("span", {}, ...legend, make("b", {}, value));
    });
    const heading = this.#caption.children[0];
    this.#caption.replaceChildren(heading, ...keys);
    if (note) {
      this.#caption.append(make("span", {}, note));
    }
  }
}

/** One drawing of a chart. Lengths are in CSS pixels, or in em of its text. */
class Frame {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {number} em
   * @param {string} font
   * @param {number} now
   * @param {number} most
   */
  constructor(canvas, em, font, now, most) {
    const { clientWidth: width, clientHeight: height } = canvas;
    const deviceWidth = Math.round(width * devicePixelRatio);
    const deviceHeight = Math.round(height * devicePixelRatio);
    if (canvas.width !== deviceWidth || canvas.height !== deviceHeight) {
      canvas.width = deviceWidth;
      canvas.height = deviceHeight;
    }
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.pen.clearRect(0, 0, width, height);
    this.pen.font = `${em}px ${font}`;
    this.pen.textBaseline = "middle";
    this.pen.lineJoin = "round";
    this.em = em;
    this.now = now;
    this.most = most * 1.05;
    this.left = 3.4 * em;
    this.right = width - 0.2 * em;
    this.top = 1.7 * em;
    this.bottom = height - 1.4 * em;
  }

  /** @param {number} at */
  x(at) {
    return this.right - (this.now - at) / span * (this.right - this.left);
  }

  /** @param {number} value */
  y(value) {
    return this.bottom - value / this.most * (this.bottom - this.top);
  }

  /**
   * @param {[string, number]} unit
   * @param {string} rule
   * @param {string} ink
   */
  axes([name, factor], rule, ink) {
    const { pen, em } = this;
    const labelsThatFit = (this.bottom - this.top) / (1.5 * em);
    const step = roundStep(this.most / factor, Math.max(2, Math.min(6, labelsThatFit)));
    pen.textAlign = "right";
    for (let n = 0; n * step * factor <= this.most; n++) {
      const y = this.y(n * step * factor);
      pen.fillStyle = rule;
      pen.fillRect(this.left, Math.round(y), this.right - this.left, 1);
      pen.fillStyle = ink;
      const label = Number((n * step).toPrecision(6)); // This removes floating-point noise, as in 3 × 0.1.
      pen.fillText(String(label), this.left - 0.4 * em, y, this.left - 0.4 * em);
    }
    pen.fillText("now", this.right, this.bottom + 0.85 * em);
    pen.textAlign = "left";
    pen.fillText(name === "/s" ? "per s" : name, 0, 0.6 * em, this.left + em);
    pen.textAlign = "center";
    for (let ago = 15; ago <= span; ago += 15) {
      pen.fillText(`−${ago} s`, this.x(this.now - ago), this.bottom + 0.85 * em);
    }
  }

  /**
   * Traces the points, with a break at each gap.
   * @param {[number, number][]} points
   * @param {boolean} closed whether each stretch starts and ends on the axis, so that it can be filled
   */
  #path(points, closed) {
    const path = new Path2D();
    for (const [i, [at, value]] of points.entries()) {
      if (Number.isNaN(value)) {
        continue;
      }
      if (Number.isNaN(points[i - 1]?.[1] ?? NaN)) {
        path.moveTo(this.x(at), this.y(closed ? 0 : value));
      }
      path.lineTo(this.x(at), this.y(value));
      if (Number.isNaN(points[i + 1]?.[1] ?? NaN)) {
        path.lineTo(this.x(at) + 1, this.y(closed ? 0 : value)); // The extra pixel makes a lone point visible.
      }
    }
    return path;
  }

  /**
   * @param {[number, number][]} points
   * @param {string} ink
   * @param {boolean} dashed
   */
  line(points, ink, dashed) {
    this.pen.setLineDash(dashed ? [this.em / 2, this.em / 3] : []);
    this.pen.lineWidth = this.em / (dashed ? 10 : 6);
    this.pen.strokeStyle = ink;
    this.pen.stroke(this.#path(points, false));
  }

  /**
   * @param {[number, number][]} points
   * @param {string} ink
   * @param {number} opacity
   */
  area(points, ink, opacity) {
    this.pen.globalAlpha = opacity;
    this.pen.fillStyle = ink;
    this.pen.fill(this.#path(points, true));
    this.pen.globalAlpha = 1;
  }

  /**
   * Draws a vertical line for each marker. Labels are placed newest first, each in the highest row that has room.
   * @param {import("./history.js").Marker[]} markers
   * @param {string} ink
   * @param {string} paper
   */
  markers(markers, ink, paper) {
    const { pen, em } = this;
    pen.textAlign = "left";
    const limits = [this.right, this.right, this.right]; // Each row is free up to its limit.
    const labels = [];
    for (const { at, text } of markers.toReversed()) {
      const x = Math.round(this.x(at));
      const label = text.length > 32 ? `${text.slice(0, 31)}…` : text;
      const width = pen.measureText(label).width + 0.7 * em;
      const start = Math.min(x, this.right - width);
      const row = limits.findIndex((limit) => start + width <= limit + 0.5);
      pen.fillStyle = ink;
      pen.fillRect(x, 0.2 * em, Math.ceil(em / 14), this.bottom - 0.2 * em);
      if (row >= 0 && start >= this.left + em) {
        labels.push({ label, start, width, top: (0.2 + 1.45 * row) * em });
        limits[row] = start - 0.2 * em;
      }
    }
    for (const { label, start, width, top } of labels) {
      pen.fillStyle = ink;
      pen.fillRect(start, top, width, 1.3 * em);
      pen.fillStyle = paper;
      pen.fillText(label, start + 0.35 * em, top + 0.7 * em);
    }
  }
}
