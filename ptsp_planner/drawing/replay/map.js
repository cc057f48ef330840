"use strict";

const ARROWHEADS_ACROSS = 8; // On a route as long as the map.
const MOST_NAMED = 24; // With more vehicles, or starts and ends, their names show only when zoomed in.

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
    this.routes = scene.vehicles.map((vehicle) => this.addPath(vehicle));
    this.obstacles = scene.obstacles.map((obstacle) => this.addObstacle(obstacle));
    const ends = scene.ends.map((mark) => this.addMark(mark));
    if (ends.length > MOST_NAMED) ends.forEach(([, pin]) => pin.classList.add("crowded"));
    this.waits = scene.waits.map((wait) => this.addWait(wait));
    this.goals = scene.goals.map((mark) => this.addMark(mark));
    this.bodies = scene.vehicles.map((one) => one.bodies.map((body) => this.addBody(one, body)));
    this.tags = scene.vehicles.length > 1 ? scene.vehicles.map((one) => this.addTag(one.name, one.colour)) : [];
    this.listen();
    new ResizeObserver(() => (this.fitted ? this.fit() : this.draw())).observe(svg);
    this.fit();
  }

  /** The whole route, with arrowheads along it. Returns those, and the trail, which shows what is driven. */
  addPath({ path, colour }) {
    const line = { fill: "none", stroke: colour, "stroke-linecap": "round" };
    const parts = [add(this.world, "polyline", { ...line, class: "route", points: path.join(" "), "stroke-width": 2 })];
    const spacing = Math.max(...this.scene.size) / ARROWHEADS_ACROSS;
    let toNext = spacing / 2;
    path.slice(1).forEach((at, step) => {
      const [dx, dy] = at.map((value, axis) => value - path[step][axis]);
      if ((toNext -= Math.hypot(dx, dy)) > 0) return;
      const transform = `rotate(${(-Math.atan2(dy, dx) * 180) / Math.PI})`;
      parts.push(this.addPin(at, colour, "arrowhead"));
      add(parts.at(-1), "path", { d: "M4 0l-8 -3.5v7z", transform });
      toNext = spacing;
    });
    return { parts, trail: add(this.world, "polyline", { ...line, class: "trail", "stroke-width": 7, opacity: 0.35 }) };
  }

  /** A moving obstacle's path. Returns its disc and its name, which `show` moves. */
  addObstacle({ path, radius, colour, label }) {
    add(this.world, "polyline", { points: path.join(" "), fill: "none", stroke: colour, "stroke-dasharray": "5 4" });
    const disc = add(this.world, "circle", { ...paintIn(colour), class: "obstacle", r: radius, "fill-opacity": 0.35 });
    return { disc, tag: this.addTag(label, colour) };
  }

  /** A ring where a vehicle waits, with words that show while it does. */
  addWait({ at, vehicle, label }) {
    const pin = this.addPin(at, this.scene.vehicles[vehicle].colour, "wait");
    add(pin, "circle", { r: 5, fill: "white", "stroke-width": 2 });
    add(pin, "text", { y: 34, "text-anchor": "middle" }, label);
    return pin;
  }

  /** A name that follows something on the move. Returns its entry in `pins`. */
  addTag(name, colour) {
    add(this.addPin([0, 0], colour, "tag"), "text", { y: 20, "text-anchor": "middle" }, name);
    return this.pins.at(-1);
  }

  /** Choose the vehicle to follow, and those whose routes stand out. */
  select(index, shown) {
    Object.assign(this, { selected: index, shown });
    this.routes.forEach(({ parts, trail }, vehicle) => {
      const waits = this.waits.filter((_, k) => this.scene.waits[k].vehicle === vehicle);
      const isFaint = !shown.includes(this.scene.vehicles[vehicle]);
      for (const part of [...parts, ...waits]) part.classList.toggle("faint", isFaint);
      this.tags[vehicle]?.pin.classList.toggle("faint", isFaint && this.tags.length > MOST_NAMED);
      trail.removeAttribute("points");
    });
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

  /** Put everything where it is at a time [s]; if `follow`, with the selected vehicle in the middle. */
  show(time, follow) {
    this.scene.vehicles.forEach((one, vehicle) => {
      const { dt, path, bodies } = one;
      const step = time / dt;
      const at = (series, entry) => valueAt(series, step, (row) => row[entry]);
      const here = [at(path, 0), at(path, 1)];
      if (this.shown.includes(one)) {
        this.routes[vehicle].trail.setAttribute("points", [...path.slice(0, Math.floor(step) + 1), here].join(" "));
      }
      if (this.tags.length) this.place(Object.assign(this.tags[vehicle], { at: here }));
      bodies.forEach(({ poses }, link) => {
        const pose = `translate(${at(poses, 0)} ${at(poses, 1)}) rotate(${(at(poses, 2) * 180) / Math.PI})`;
        this.bodies[vehicle][link].setAttribute("transform", pose);
      });
      if (follow && vehicle === this.selected) this.look(here, this.scale);
    });
    this.scene.obstacles.forEach((obstacle, index) => this.showObstacle(obstacle, this.obstacles[index], time));
    this.scene.waits.forEach(({ start, end }, k) => this.waits[k].classList.toggle("now", start <= time && time < end));
    this.scene.goals.forEach(({ reached }, goal) => {
      for (const part of this.goals[goal]) part.classList.toggle("done", reached !== null && reached <= time);
    });
  }

  showObstacle({ times, path }, { disc, tag }, time) {
    const row = Math.min(Math.max(times.findLastIndex((when) => when <= time), 0), times.length - 2);
    const share = (time - times[row]) / (times[row + 1] - times[row]);
    const at = [0, 1].map((axis) => path[row][axis] + share * (path[row + 1][axis] - path[row][axis]));
    disc.setAttribute("transform", `translate(${at})`);
    this.place(Object.assign(tag, { at }));
    for (const part of [disc, tag.pin]) part.classList.toggle("absent", share < 0 || share > 1);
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
    this.corner = [left, base];
    this.pins.forEach((pin) => this.place(pin));
    this.svg.classList.toggle("close", this.scale > 3 * this.wholeScale);
  }

  place({ pin, at }) {
    const [left, base] = this.corner;
    pin.setAttribute("transform", `translate(${left + at[0] * this.scale} ${base - at[1] * this.scale})`);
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
