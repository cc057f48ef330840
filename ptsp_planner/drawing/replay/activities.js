const ACTIVITIES = { driving: "#9ec5e8", dwell: "#f3c26b", charging: "#7ccf92", wait: "#f1a3a8" };

/** A timeline with a row for each vehicle. A click on a name calls `select` with its index. */
class ActivityTable {
  constructor(parent, { vehicles, duration }, seek, select) {
    Object.assign(this, { vehicles, duration: duration || 1, selected: 0 });
    const figure = add(parent, "figure", { id: "activities" });
    const caption = add(figure, "figcaption", {}, "vehicles");
    for (const [kind, colour] of Object.entries(ACTIVITIES)) {
      const occurs = vehicles.some(({ activities }) => activities.some((one) => one.kind === kind));
      if (occurs) add(caption, "span", { style: `border-color: ${colour}` }, kind);
    }
    this.reading = add(caption, "output");
    const rows = add(figure, "section");
    const [names, tracks] = ["names", "tracks"].map((kind) => add(rows, "section", { class: kind }));
    this.buttons = vehicles.map(({ name, colour, activities }, index) => {
      const button = add(names, "button", { title: name, style: `border-color: ${colour}` }, name);
      button.onclick = () => select(index);
      this.addTrack(tracks, activities);
      return button;
    });
    this.cursor = add(tracks, "i", { class: "cursor" });
    seekOnDrag(tracks, duration, seek);
  }

  addTrack(parent, activities) {
    const track = add(parent, "p");
    for (const { kind, start, end, label, words } of activities) {
      const [left, width] = [start, end - start].map((time) => `${(100 * time) / this.duration}%`);
      const style = `left: ${left}; width: ${width}; background: ${ACTIVITIES[kind]}`;
      add(track, "span", { class: kind, style, title: `${words}, ${start.toFixed(1)} to ${end.toFixed(1)} s` }, label);
    }
  }

  select(index) {
    this.selected = index;
    this.buttons.forEach((button, k) => button.setAttribute("aria-pressed", k === index));
  }

  show(time) {
    this.cursor.style.left = `${(100 * time) / this.duration}%`;
    const { name, activities } = this.vehicles[this.selected];
    const now = activities.findLast(({ start, end }) => start <= time + 1e-6 && time < end);
    this.reading.textContent = `${name}: ${now ? now.words : "finished"}`;
  }
}
