const SPANS = { window: "#cfe3fa", wait: "#8c959f", dwell: "#e08a00", charging: "#1a7f37" };

/** A job's schedule: a row for each stop, with its window and what the vehicle does there. */
class Timeline {
  constructor(parent, { timeline: rows, duration }, seek) {
    this.rows = rows;
    const figure = add(parent, "figure", { id: "timeline" });
    const caption = add(figure, "figcaption", {}, "schedule");
    for (const [kind, colour] of Object.entries(SPANS)) {
      if (rows.some(({ spans }) => kind in spans)) add(caption, "span", { style: `border-color: ${colour}` }, kind);
    }
    this.reading = add(caption, "output");
    const axis = add(figure, "div");
    for (const end of [1, rows.length]) add(axis, "span", {}, `stop ${end}`);

    const plot = add(figure, "svg", { viewBox: `0 0 ${duration || 1} ${rows.length}`, preserveAspectRatio: "none" });
    rows.forEach(({ spans }, row) => {
      for (const [kind, [from, to]] of Object.entries(spans)) {
        add(plot, "path", { d: `M${from},${row}H${to}v1H${from}z`, class: kind, fill: SPANS[kind], stroke: SPANS[kind] });
      }
    });
    this.cursor = add(plot, "line", { y2: rows.length, class: "cursor", stroke: "#1c1f24" });
    seekOnDrag(plot, duration, seek);
  }

  show(time) {
    this.cursor.setAttribute("transform", `translate(${time} 0)`);
    this.reading.textContent = (this.rows.findLast(({ start }) => start <= time + 1e-6) ?? { label: "" }).label;
  }
}
