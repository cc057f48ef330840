const RATES = [0.25, 0.5, 1, 2, 5, 10, 20, 50, 100, 200];
const USUAL_LENGTH = 45; // [s] A longer plan is at first replayed faster.
const MOST_SHOWN = 4; // Of vehicles, in one chart.

/** Keeps the time [s], and has the map, the charts and the list of visits show it. */
class Player {
  constructor(scene) {
    Object.assign(this, { scene, time: 0, frame: null, charts: [] });
    document.title = byId("title").textContent = scene.title;
    for (const { colour, label } of scene.legend) add(byId("legend"), "span", { style: `border-color: ${colour}` }, label);
    document.body.classList.toggle("bare", Object.keys(scene.vehicles[0].signals).length === 0);
    const seek = (time) => this.seek(time);
    const hasRows = scene.vehicles.some(({ activities }) => activities.length);
    this.table = hasRows ? new ActivityTable(byId("charts"), scene, seek, (index) => this.select(index)) : null;
    this.timeline = scene.timeline.length ? new Timeline(byId("charts"), scene, seek) : null;
    this.visits = scene.goals.filter(({ reached }) => reached !== null);
    this.visits.sort((one, other) => one.reached - other.reached);
    this.buttons = this.visits.map((visit) => this.addVisit(visit));
    this.map = new MapView(byId("map"), scene);
    for (const rate of RATES) add(byId("rate"), "option", { value: rate }, `${rate}\u00d7`);
    byId("rate").value = RATES.find((rate) => rate >= 1 && scene.duration / rate <= USUAL_LENGTH) ?? 200;
    byId("scrub").max = scene.duration;
    this.listen();
    this.select(0);
  }

  /** Choose the vehicle to follow. In a large fleet, only it has charts and a trail. */
  select(index) {
    const { vehicles } = this.scene;
    const shown = vehicles.length > MOST_SHOWN ? [vehicles[index]] : vehicles;
    const signals = new Set(shown.flatMap((vehicle) => Object.keys(vehicle.signals)));
    this.charts.forEach((chart) => chart.figure.remove());
    const names = Object.keys(CAPTIONS).filter((name) => signals.has(name));
    this.charts = names.map((name) => new Chart(byId("charts"), name, this.scene, shown, (time) => this.seek(time)));
    this.table?.select(index);
    this.map.select(index, shown);
    this.seek(this.time);
  }

  addVisit({ label: goal, reached, vehicle }) {
    const { vehicles } = this.scene;
    const label = vehicles.length > 1 ? `${vehicles[vehicle].name}: ${goal}` : goal;
    const button = add(byId("visits"), "button", { title: label });
    add(button, "span", {}, label);
    add(button, "small", {}, `${reached.toFixed(1)} s`);
    button.onclick = () => this.seek(reached);
    return button;
  }

  seek(time) {
    const { duration } = this.scene;
    this.time = byId("scrub").value = Math.min(Math.max(time, 0), duration);
    byId("clock").textContent = `${this.time.toFixed(1)} / ${duration.toFixed(1)} s`;
    this.map.show(this.time, byId("follow").checked);
    for (const chart of [this.table, this.timeline, ...this.charts]) chart?.show(this.time);
    this.visits.forEach(({ reached }, k) => this.buttons[k].classList.toggle("done", reached <= this.time));
  }

  play() {
    if (this.time >= this.scene.duration) this.seek(0);
    let before = null;
    const advance = (now) => {
      this.seek(this.time + ((now - (before ?? now)) / 1000) * byId("rate").value);
      before = now;
      if (this.time < this.scene.duration) this.frame = requestAnimationFrame(advance);
      else this.pause();
    };
    this.frame = requestAnimationFrame(advance);
    byId("play").textContent = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    byId("play").textContent = "Play";
  }

  listen() {
    const toggle = () => (this.frame === null ? this.play() : this.pause());
    byId("play").onclick = toggle;
    byId("scrub").oninput = (event) => this.seek(Number(event.target.value));
    byId("follow").onchange = () => this.seek(this.time);
    byId("zoom-in").onclick = () => this.map.zoom(1.5);
    byId("zoom-out").onclick = () => this.map.zoom(1 / 1.5);
    byId("fit").onclick = () => {
      byId("follow").checked = false;
      this.map.fit();
    };
    const step = (sign) => () => this.seek(this.time + sign * this.scene.vehicles[0].dt);
    const keys = { " ": toggle, ArrowLeft: step(-1), ArrowRight: step(1) };
    document.onkeydown = (event) => {
      const isTheControls = event.key === " " && event.target.matches("button, [type=checkbox]");
      if (!(event.key in keys) || isTheControls || event.target.matches("select")) return;
      event.preventDefault();
      keys[event.key]();
    };
  }
}

new Player(JSON.parse(byId("scene").textContent));
