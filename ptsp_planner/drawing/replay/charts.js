const CAPTIONS = {
  charge: "battery, and its reserve",
  load: "load",
  speed: "speed, and its limit [m/s]",
  clearance: "clearance [m]",
  lateral_accel: "lateral acceleration [m/s\u00b2]",
  steering: "steering angle [rad]",
  turn_rate: "steering: turn rate [rad/s]",
};

/** Dragging across a plot that spans a duration [s] calls `seek` with the time. */
function seekOnDrag(plot, duration, seek) {
  plot.onpointerdown = plot.onpointermove = (event) => {
    const box = plot.getBoundingClientRect();
    if (event.buttons) seek(((event.clientX - box.left) / box.width) * duration);
  };
}

/** One signal over time, for those of some vehicles that have it, with its limits dashed. Dragging calls `seek`. */
class Chart {
  constructor(parent, name, scene, vehicles, seek) {
    Object.assign(this, { name, isNamed: scene.vehicles.length > 1 });
    this.vehicles = vehicles.filter(({ signals }) => name in signals);
    const shown = ({ values, top = Infinity }) => values.map((value) => Math.min(value, top));
    const values = this.vehicles.flatMap(({ signals }) => [shown(signals[name]), signals[name].limits].flat(2));
    const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), 0));
    const [span, duration] = [high - low || 1, scene.duration || 1];

    const figure = (this.figure = add(parent, "figure", { id: name }));
    const caption = add(figure, "figcaption", {}, CAPTIONS[name]);
    this.readings = this.vehicles.map(({ colour }) => add(caption, "output", { style: `color: ${colour}` }));
    const axis = add(figure, "div");
    for (const end of [low + span, low]) add(axis, "span", {}, end.toFixed(2));

    const viewBox = `0 ${-low - 1.04 * span} ${duration} ${1.08 * span}`;
    const plot = add(figure, "svg", { viewBox, preserveAspectRatio: "none" });
    const upright = { y1: -low - 2 * span, y2: -low + span };
    add(plot, "line", { x2: duration, stroke: "#8c959f" });
    const isServed = ({ reached, vehicle }) => reached !== null && this.vehicles.includes(scene.vehicles[vehicle]);
    for (const { reached } of scene.goals.filter(isServed)) {
      add(plot, "line", { ...upright, x1: reached, x2: reached, stroke: "#e08a00", opacity: 0.4 });
    }
    for (const { signals, dt, colour } of this.vehicles) {
      const pointsOf = (series) => series.map((value, step) => `${step * dt},${-value}`).join(" ");
      for (const limit of signals[name].limits) {
        const d = Array.isArray(limit) ? `M${pointsOf(limit)}` : `M0,${-limit}H${duration}`;
        add(plot, "path", { d, class: "limit", stroke: this.vehicles.length > 1 ? colour : "#d1242f" });
      }
      add(plot, "polyline", { points: pointsOf(shown(signals[name])), fill: "none", stroke: colour, "stroke-width": 1.5 });
    }
    this.cursor = add(plot, "line", { ...upright, class: "cursor", stroke: "#1c1f24" });
    seekOnDrag(plot, duration, seek);
  }

  show(time) {
    this.cursor.setAttribute("transform", `translate(${time} 0)`);
    this.vehicles.forEach(({ signals, dt, name }, index) => {
      const value = valueAt(signals[this.name].values, time / dt).toFixed(2).replace(/^-(0\.00)/, "$1");
      this.readings[index].textContent = this.isNamed ? `${name}: ${value}` : value;
    });
  }
}
