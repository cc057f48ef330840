"use strict";

const ARROWHEADS_ACROSS = 8; // On a route as long as the map.

const byId = (id) => document.getElementById(id);
const paintIn = (colour) => ({ style: `color: ${colour}`, fill: "currentColor", stroke: "currentColor" });

/** A new last child of `parent`, in its namespace. Text is never parsed. */
function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const child = parent.appendChild(document.createElementNS(space, tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return child;
}

/** A series' value at a step that need not be whole. After its end, the last value holds. */
function valueAt(series, step, pick = (value) => value) {
  const last = series.length - 1;
  const before = Math.min(Math.floor(step), last);
  const [from, to] = [pick(series[before]), pick(series[Math.min(before + 1, last)])];
  return from + (to - from) * Math.min(step - before, 1);
}

/** The world from above, in [m] with y up. `middle` [m] and `scale` [px/m] say what is in view. */
class MapView {
  constructor(svg, scene) {
    Object.assign(this, { svg, scene, pins: [], fitted: true });
    this.world = add(svg, "g", { id: "world" });
    for (const layer of scene.layers) {
      add(this.world, layer.href ? "image" : "path", { "fill-rule": "evenodd", ...layer });
    }
    scene.labels.forEach((label) => this.addLabel(label));
    this.trails = scene.vehicles.map((vehicle) => this.addPath(vehicle));
    scene.ends.forEach((mark) => this.addMark(mark));
    this.goals = scene.goals.map((mark) => this.addMark(mark));
    this.bodies = scene.vehicles.map((one) => one.bodies.map((body) => this.addBody(one, body)));
    this.listen();
    new ResizeObserver(() => (this.fitted ? this.fit() : this.draw())).observe(svg);
    this.fit();
  }

  /** The whole route, with arrowheads along it. Returns the trail, which shows what is driven. */
  addPath({ path, colour }) {
    const line = { fill: "none", stroke: colour, "stroke-linecap": "round" };
    add(this.world, "polyline", { ...line, class: "route", points: path.join(" "), "stroke-width": 2 });
    const spacing = Math.max(...this.scene.size) / ARROWHEADS_ACROSS;
    let toNext = spacing / 2;
    path.slice(1).forEach((at, step) => {
      const [dx, dy] = at.map((value, axis) => value - path[step][axis]);
      if ((toNext -= Math.hypot(dx, dy)) > 0) return;
      const transform = `rotate(${(-Math.atan2(dy, dx) * 180) / Math.PI})`;
      add(this.addPin(at, colour, "arrowhead"), "path", { d: "M4 0l-8 -3.5v7z", transform });
      toNext = spacing;
    });
    return add(this.world, "polyline", { ...line, class: "trail", "stroke-width": 7, opacity: 0.35 });
  }

  /** A group at a point [m], which keeps its size at any zoom. */
  addPin(at, colour, kind) {
    const pin = add(this.svg, "g", { ...paintIn(colour), class: kind });
    this.pins.push({ pin, at });
    return pin;
  }

  addLabel({ at, colour, label }) {
    add(this.addPin(at, colour, "label"), "text", { y: -6, "text-anchor": "middle" }, label);
  }

  /** A place: its shape, and a pin. Returns both. */
  addMark({ d, at, heading, colour, label }) {
    const shape = add(this.world, "path", { ...paintIn(colour), d, "fill-opacity": 0.3, "fill-rule": "evenodd" });
    const pin = this.addPin(at, colour, "pin");
    add(pin, "circle", { r: 2.5 });
    if (heading !== null) {
      add(pin, "path", { d: "M0 0h22l-6 -3v6l6 -3", transform: `rotate(${(-heading * 180) / Math.PI})` });
    }
    add(pin, "text", { x: 6, y: -6 }, label);
    return [shape, pin];
  }

  addBody({ colour }, { length, width, round, corners }) {
    const body = add(this.world, "g", { class: "body", fill: colour, "fill-opacity": 0.45, stroke: "#1c1f24" });
    if (round) add(body, "circle", { r: width / 2 });
    else if (corners) add(body, "polygon", { points: corners.join(" ") });
    else add(body, "rect", { x: -length / 2, y: -width / 2, width: length, height: width });
    add(body, "line", { x2: (round ? width : length) / 2 });
    return body;
  }

  /** Put everything where it is at a time [s]; if `follow`, with the first vehicle in the middle. */
  show(time, follow) {
    this.scene.vehicles.forEach(({ dt, path, bodies }, vehicle) => {
      const step = time / dt;
      const at = (series, entry) => valueAt(series, step, (row) => row[entry]);
      const here = [at(path, 0), at(path, 1)];
      this.trails[vehicle].setAttribute("points", [...path.slice(0, Math.floor(step) + 1), here].join(" "));
      bodies.forEach(({ poses }, link) => {
        const pose = `translate(${at(poses, 0)} ${at(poses, 1)}) rotate(${(at(poses, 2) * 180) / Math.PI})`;
        this.bodies[vehicle][link].setAttribute("transform", pose);
      });
      if (follow && vehicle === 0) this.look(here, this.scale);
    });
    this.scene.goals.forEach(({ reached }, goal) => {
      for (const part of this.goals[goal]) part.classList.toggle("done", reached !== null && reached <= time);
    });
  }

  /** The scale [px/m] at which all is in view. */
  get wholeScale() {
    const [width, height] = this.scene.size;
    return 0.94 * Math.min(this.svg.clientWidth / width, this.svg.clientHeight / height);
  }

  fit() {
    this.look(this.scene.size.map((side) => side / 2), this.wholeScale);
    this.fitted = true;
  }

  look(middle, scale) {
    Object.assign(this, { middle, scale, fitted: false });
    this.draw();
  }

  /** Zoom by a factor, about a point [m] that stays where it is on the screen. */
  zoom(factor, about = this.middle) {
    const scale = Math.min(Math.max(this.scale * factor, this.wholeScale / 4), this.wholeScale * 2000);
    this.look(about.map((fixed, axis) => fixed + ((this.middle[axis] - fixed) * this.scale) / scale), scale);
  }

  draw() {
    const left = this.svg.clientWidth / 2 - this.middle[0] * this.scale;
    const base = this.svg.clientHeight / 2 + this.middle[1] * this.scale;
    this.world.setAttribute("transform", `matrix(${this.scale} 0 0 ${-this.scale} ${left} ${base})`);
    for (const { pin, at } of this.pins) {
      pin.setAttribute("transform", `translate(${left + at[0] * this.scale} ${base - at[1] * this.scale})`);
    }
  }

  /** The point [m] under the pointer. */
  pointOf({ clientX, clientY }) {
    const box = this.svg.getBoundingClientRect();
    const [right, down] = [clientX - box.left - box.width / 2, clientY - box.top - box.height / 2];
    return [this.middle[0] + right / this.scale, this.middle[1] - down / this.scale];
  }

  listen() {
    let held = null;
    this.svg.onpointerdown = (event) => {
      held = this.pointOf(event);
      this.svg.setPointerCapture(event.pointerId);
    };
    this.svg.onpointerup = this.svg.onpointercancel = () => (held = null);
    this.svg.onpointermove = (event) => {
      const point = this.pointOf(event);
      if (held) this.look(this.middle.map((value, axis) => value + held[axis] - point[axis]), this.scale);
      const [x, y] = (held ?? point).map((value, axis) => (value + this.scene.origin[axis]).toFixed(2));
      byId("pointer").textContent = `x ${x}, y ${y}`;
    };
    const onWheel = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), this.pointOf(event));
    };
    this.svg.addEventListener("wheel", onWheel, { passive: false });
  }
}
