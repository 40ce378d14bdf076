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
  /**
   * Each field's control and its text before any edit, by the API's name for the field.
   * @type {Map<string, {control: Control, initial: string}>}
   */
  #fields = new Map();
  #form = find("#settings");

  constructor() {
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      void this.#apply();
    });
    this.#form.addEventListener("input", () => this.#setOutcome(""));
    find("#revert").addEventListener("click", () => {
      this.#setOutcome("");
      this.#fill();
    });
  }

  /**
   * Shows a port's settings. While the user has unsent edits to the same port, the fields are left alone.
   * @param {PortSettings} port
   */
  show(port) {
    const otherPort = port.name !== this.#port?.name;
    const changed = JSON.stringify(port) !== JSON.stringify(this.#port);
    this.#port = port;
    if (otherPort) {
      this.#setOutcome("");
    }
    if (otherPort || (changed && this.#edited().length === 0)) {
      this.#fill();
    }
  }

  /** Returns the names of the fields that the user has changed. */
  #edited() {
    const edited = [...this.#fields].filter(([, field]) => valueOf(field.control) !== field.initial);
    return edited.map(([name]) => name);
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

  /**
   * Shows a discipline's parameters. Unless it is the running one they start empty, which means their defaults.
   * @param {string} name
   */
  #fillParams(name) {
    for (const key of this.#fields.keys()) {
      if (key.startsWith("qdisc.")) {
        this.#fields.delete(key);
      }
    }
    const kind = this.#kind(name);
    const running = this.#port?.qdisc.kind === name ? this.#port.qdisc : undefined;
    const fields = (kind.params ?? []).map((param) => {
      const control = this.#paramControl(param, running?.[param.name]);
      const help = `${param.name}: ${param.help}. Default: ${param.default ?? param.auto ?? "off"}.`;
      const field = this.#field(`qdisc.${param.name}`, param.name, control, () => help);
      field.classList.toggle("wide", param.unit === "qdisc");
      return field;
    });
    find("#help").textContent = kind.help;
    find("#params").replaceChildren(...fields);
  }

  /**
   * @param {Param} param
   * @param {Qdisc[string] | undefined} value
   * @returns {Control}
   */
  #paramControl(param, value) {
    if (param.unit === "flag") {
      const checked = Boolean(value ?? param.default === "on");
      return make("input", { type: "checkbox", checked });
    }
    if (param.choices) {
      return choice(param.choices, String(value ?? param.default));
    }
    const text = value === undefined || value === "off" ? "" : this.#tcSyntax(value);
    const placeholder = param.default ?? (param.auto ? "auto" : "off");
    return textBox(text, placeholder);
  }

  /**
   * Writes a parameter's value in tc's syntax. A discipline inside another is written without its defaults.
   * @param {Qdisc[string]} value
   * @returns {string}
   */
  #tcSyntax(value) {
    if (typeof value !== "object") {
      return String(value);
    }
    const words = [value.kind];
    for (const param of this.#kind(value.kind).params ?? []) {
      const given = value[param.name];
      if (param.unit === "flag") {
        const onByDefault = param.default === "on";
        const offWord = param.off ?? `no${param.name}`;
        if (given !== onByDefault) {
          words.push(given ? param.name : offWord);
        }
      } else if (given !== "off" && String(given) !== param.default) {
        words.push(`${param.name} ${given}`);
      }
    }
    return words.join(" ");
  }

  /**
   * @param {string} name
   * @param {string} label
   * @param {Control} control
   * @param {() => string} help
   */
  #field(name, label, control, help) {
    control.id = `field-${name}`;
    control.setAttribute("aria-describedby", `error-${name} help`);
    control.addEventListener("focus", () => {
      find("#help").textContent = help();
    });
    this.#fields.set(name, { control, initial: valueOf(control) });
    const caption = make("label", { htmlFor: control.id }, label);
    const error = make("p", { id: `error-${name}`, className: "error" });
    return make("div", { className: "field" }, caption, control, error);
  }

  /** Builds the request. It has only the edited keys, but an edited discipline is sent with all its parameters. */
  #request() {
    /** @type {Record<string, string | Record<string, string>>} */
    const keys = {};
    /** @type {Record<string, string>} */
    const qdisc = {};
    const edited = this.#edited();
    for (const [name, { control }] of this.#fields) {
      const [key, param = "kind"] = name.split(".");
      const value = valueOf(control);
      // For a newly chosen discipline, untouched fields are left out, so that the switch derives their defaults.
      const send = edited.includes(name) || !edited.includes("qdisc");
      if (key === "qdisc" && value !== "" && send) {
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
    this.#fields.forEach((_, field) => this.#setError(field, ""));
    try {
      const { warnings = [], ...port } = await setPort(name, this.#request());
      if (this.#port?.name === name) {
        this.#port = port;
        this.#fill();
        this.#setOutcome(["Applied.", ...warnings.map((warning) => `Warning: ${warning}.`)].join(" "));
      }
    } catch (error) {
      this.#showFailure(error);
    }
  }

  /**
   * Shows why a change failed. If the switch names a field, its reason goes beside the innermost one that matches.
   * @param {unknown} error
   */
  #showFailure(error) {
    if (!(error instanceof Refusal)) {
      this.#setOutcome("The switch did not answer, so the change may not have been made.");
      return;
    }
    const field = [...this.#fields.keys()].findLast((name) => `${error.field}.`.startsWith(`${name}.`));
    if (field === undefined) {
      this.#setOutcome(`Not applied: ${error.message}`);
      return;
    }
    this.#setOutcome("Not applied.");
    this.#setError(field, field === error.field ? error.reason : error.message);
    this.#fields.get(field)?.control.focus();
  }

  /**
   * @param {string} name
   * @param {string} reason or "" for none
   */
  #setError(name, reason) {
    const { control } = /** @type {{control: Control}} */ (this.#fields.get(name));
    control.setAttribute("aria-invalid", String(reason !== ""));
    /** @type {Element} */ (control.nextElementSibling).textContent = reason;
  }

  /** @param {string} text */
  #setOutcome(text) {
    find("#outcome").textContent = text;
  }
}

/** @param {Control} control */
function valueOf(control) {
  if (control instanceof HTMLInputElement && control.type === "checkbox") {
    return control.checked ? "on" : "off";
  }
  return control.value.trim();
}

/**
 * @param {string} value
 * @param {string} placeholder
 */
function textBox(value, placeholder) {
  return make("input", { type: "text", value, placeholder, spellcheck: false, autocapitalize: "off" });
}

/**
 * @param {string[]} options
 * @param {string} chosen
 */
function choice(options, chosen) {
  return make("select", {}, ...options.map((value) => make("option", { value, selected: value === chosen }, value)));
}
