// The form that changes a port. Its disciplines and their fields come from the switch.

import { Refusal, setPort } from "./api.js";
import { find, make } from "./dom.js";

/** @typedef {HTMLInputElement | HTMLSelectElement} Control */

const linkKeys = /** @type {const} */ ({
  rate: "Such as 100mbit; 0 for no limit.",
  delay: "One way, such as 5ms.",
  loss: "The share lost at random, such as 0.1%.",
});

export class PortForm {
  /** @type {Kind[]} */
  kinds = [];
  /** @type {PortSettings | undefined} */
  #port;
  /** By the API's name for each field, with the text that it was given. @type {Map<string, {control: Control, initial: string}>} */
  #fields = new Map();
  #form = find("#settings");

  constructor() {
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      void this.#apply();
    });
    this.#form.addEventListener("input", () => this.#say(""));
    find("#revert").addEventListener("click", () => {
      this.#say("");
      this.#fill();
    });
  }

  /** Follows a port's settings, but leaves alone what the user is editing. @param {PortSettings} port */
  show(port) {
    const other = port.name !== this.#port?.name;
    const changed = JSON.stringify(port) !== JSON.stringify(this.#port);
    this.#port = port;
    if (other) {
      this.#say("");
    }
    if (other || changed && this.#edited().length === 0) {
      this.#fill();
    }
  }

  #edited() {
    return [...this.#fields].filter(([, { control, initial }]) => valueOf(control) !== initial).map(([name]) => name);
  }

  #fill() {
    const port = /** @type {PortSettings} */ (this.#port);
    const focused = document.activeElement?.id ?? "";
    this.#fields.clear();
    find("#settings-title").textContent = `Port ${port.name}`;
    find("#link").replaceChildren(...Object.entries(linkKeys).map(([key, help]) => {
      const varies = key === "rate" && Boolean(port.schedule || port.trace);
      const value = varies ? "" : port[/** @type {keyof typeof linkKeys} */ (key)];
      return this.#field(key, key, textBox(value, varies ? "varies" : ""), () => help);
    }));
    const menu = choice(this.kinds.map((k) => k.kind), port.qdisc.kind);
    menu.addEventListener("change", () => this.#fillParams(menu.value));
    find("#kind").replaceChildren(this.#field("qdisc", "discipline", menu, () => this.#kind(menu.value).help));
    this.#fillParams(port.qdisc.kind);
    document.getElementById(focused)?.focus({ preventScroll: true });
  }

  /** @param {string} name */
  #kind(name) {
    return /** @type {Kind} */ (this.kinds.find((k) => k.kind === name));
  }

  /** Another kind starts empty, which means its defaults. @param {string} name */
  #fillParams(name) {
    const running = this.#port?.qdisc.kind === name ? this.#port.qdisc : undefined;
    [...this.#fields.keys()].filter((key) => key.startsWith("qdisc.")).forEach((key) => this.#fields.delete(key));
    find("#help").textContent = this.#kind(name).help;
    find("#params").replaceChildren(...(this.#kind(name).params ?? []).map((param) => {
      const value = running?.[param.name];
      /** @type {Control} */
      let control = textBox(value === "off" ? "" : this.#spell(value ?? ""), param.default ?? (param.auto ? "auto" : "off"));
      if (param.unit === "flag") {
        control = make("input", { type: "checkbox", checked: Boolean(value ?? param.default === "on") });
      } else if (param.choices) {
        control = choice(param.choices, String(value ?? param.default));
      }
      const help = `${param.name}: ${param.help}. Default: ${param.default ?? param.auto ?? "off"}.`;
      const field = this.#field(`qdisc.${param.name}`, param.name, control, () => help);
      field.classList.toggle("wide", param.unit === "qdisc");
      return field;
    }));
  }

  /** Writes a value as tc would, which matters for a discipline inside another. @param {Qdisc[string]} value @returns {string} */
  #spell(value) {
    if (typeof value !== "object") {
      return String(value);
    }
    const words = (this.#kind(value.kind).params ?? []).flatMap((param) => {
      const given = value[param.name];
      if (param.unit === "flag") {
        return given === (param.default === "on") ? [] : [given ? param.name : param.off ?? `no${param.name}`];
      }
      return given === "off" || String(given) === param.default ? [] : [`${param.name} ${given}`];
    });
    return [value.kind, ...words].join(" ");
  }

  /** @param {string} name @param {string} label @param {Control} control @param {() => string} help */
  #field(name, label, control, help) {
    control.id = `field-${name}`;
    control.setAttribute("aria-describedby", `error-${name} help`);
    control.addEventListener("focus", () => {
      find("#help").textContent = help();
    });
    this.#fields.set(name, { control, initial: valueOf(control) });
    return make("div", { className: "field" }, make("label", { htmlFor: control.id }, label), control, make("p", { id: `error-${name}`, className: "error" }));
  }

  /** Only what was edited is sent, but a discipline is sent whole. */
  #request() {
    /** @type {Record<string, string | Record<string, string>>} */
    const keys = {};
    /** @type {Record<string, string>} */
    const qdisc = {};
    const edited = this.#edited();
    for (const [name, { control }] of this.#fields) {
      const [key, param = "kind"] = name.split(".");
      const value = valueOf(control);
      // Another kind's untouched fields stay unsaid, so that their defaults can follow from the rest.
      const said = edited.includes(name) || !edited.includes("qdisc");
      if (key === "qdisc" && value !== "" && said) {
        qdisc[param] = value;
      }
      if (edited.includes(name)) {
        keys[key] = key === "qdisc" ? qdisc : value;
      }
    }
    return keys;
  }

  async #apply() {
    const { name } = /** @type {PortSettings} */ (this.#port);
    this.#fields.forEach((_, field) => this.#blame(field, ""));
    try {
      const { warnings = [], ...port } = await setPort(name, this.#request());
      if (this.#port?.name === name) {
        this.#port = port;
        this.#fill();
        this.#say(["Applied.", ...warnings.map((warning) => `Warning: ${warning}.`)].join(" "));
      }
    } catch (error) {
      this.#refused(error);
    }
  }

  /** Puts the switch's reason beside the innermost field that it names. @param {unknown} error */
  #refused(error) {
    if (!(error instanceof Refusal)) {
      this.#say("The switch did not answer, so the change may not have been made.");
      return;
    }
    const field = [...this.#fields.keys()].findLast((name) => `${error.field}.`.startsWith(`${name}.`));
    if (field === undefined) {
      this.#say(`Not applied: ${error.message}`);
      return;
    }
    this.#say("Not applied.");
    this.#blame(field, field === error.field ? error.reason : error.message);
    this.#fields.get(field)?.control.focus();
  }

  /** @param {string} name @param {string} reason or "" for none */
  #blame(name, reason) {
    const { control } = /** @type {{control: Control}} */ (this.#fields.get(name));
    control.setAttribute("aria-invalid", String(reason !== ""));
    /** @type {Element} */ (control.nextElementSibling).textContent = reason;
  }

  /** @param {string} text */
  #say(text) {
    find("#outcome").textContent = text;
  }
}

/** @param {Control} control */
function valueOf(control) {
  return control instanceof HTMLInputElement && control.type === "checkbox" ? ["off", "on"][Number(control.checked)] : control.value.trim();
}

/** @param {string} value @param {string} placeholder */
function textBox(value, placeholder) {
  return make("input", { type: "text", value, placeholder, spellcheck: false, autocapitalize: "off" });
}

/** @param {string[]} options @param {string} chosen */
function choice(options, chosen) {
  return make("select", {}, ...options.map((value) => make("option", { value, selected: value === chosen }, value)));
}
