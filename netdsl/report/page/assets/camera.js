// Zooms and pans a picture by its viewBox: with a mouse, fingers or keys.

const MOST_ZOOM = 40;
const STEP = 1.5;
// A pointer that moves fewer pixels than this has clicked.
const SLIP = 5;

export class Camera {
  #zoom = 1;
  #pointers = new Map();
  #travel = 0;

  // What is in the `overlay` may use --scale to keep its size on the screen.
  constructor(svg, overlay, onClick) {
    const { x, y, width, height } = svg.viewBox.baseVal;
    Object.assign(this, { svg, overlay, whole: { x, y, width, height } });
    this.reset();
    svg.tabIndex = 0;
    svg.addEventListener("keydown", (event) => this.#onKey(event));
    svg.addEventListener("wheel", (event) => this.#onWheel(event), { passive: false });
    svg.addEventListener("dblclick", (event) => this.zoomBy(STEP ** 2, event));
    svg.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      if (!this.#pointers.size) this.#travel = 0;
      this.#pointers.set(event.pointerId, event);
      svg.setPointerCapture(event.pointerId);
    });
    svg.addEventListener("pointermove", (event) => this.#onMove(event));
    svg.addEventListener("pointercancel", (event) => this.#pointers.delete(event.pointerId));
    svg.addEventListener("pointerup", (event) => {
      if (this.#pointers.delete(event.pointerId) && this.#travel < SLIP) onClick(event);
    });
  }

  reset() {
    this.#look(this.whole.x + this.whole.width / 2, this.whole.y + this.whole.height / 2, 1);
  }

  // The point under the pointer stays where it is.
  zoomBy(factor, pointer) {
    const zoom = Math.max(1, Math.min(this.#zoom * factor, MOST_ZOOM));
    const toPicture = this.svg.getScreenCTM().inverse();
    const fixed = pointer ? new DOMPoint(pointer.clientX, pointer.clientY).matrixTransform(toPicture) : this;
    const share = this.#zoom / zoom;
    this.#look(fixed.x + (this.x - fixed.x) * share, fixed.y + (this.y - fixed.y) * share, zoom);
  }

  // Brings these shapes into view, and enlarges them to `mostScale` at most.
  frame(shapes, mostScale) {
    if (!shapes.length) return;
    const boxes = shapes.map((shape) => shape.getBBox());
    const span = (start, size) => [
      boxes.reduce((least, box) => Math.min(least, box[start]), Infinity),
      boxes.reduce((most, box) => Math.max(most, box[start] + box[size]), -Infinity),
    ];
    const [[left, right], [top, bottom]] = [span("x", "width"), span("y", "height")];
    const { width, height } = this.svg.getBoundingClientRect();
    const fitting = Math.min(width / (right - left + 80), height / (bottom - top + 80));
    const zoom = Math.min(fitting, Math.max(mostScale, this.scale)) / (this.scale / this.#zoom);
    this.#look((left + right) / 2, (top + bottom) / 2, zoom < 1.15 ? 1 : zoom);
  }

  // Pixels on the screen for each of the picture.
  get scale() {
    return this.svg.getScreenCTM().a;
  }

  #panBy(right, down) {
    this.#look(this.x + right / this.scale, this.y + down / this.scale, this.#zoom);
  }

  #look(x, y, zoom) {
    const { whole } = this;
    const [width, height] = [whole.width / zoom, whole.height / zoom];
    const within = (middle, size, start, all) => Math.max(start + size / 2, Math.min(middle, start + all - size / 2));
    [this.x, this.y] = [within(x, width, whole.x, whole.width), within(y, height, whole.y, whole.height)];
    this.#zoom = zoom;
    this.svg.setAttribute("viewBox", `${this.x - width / 2} ${this.y - height / 2} ${width} ${height}`);
    this.svg.classList.toggle("zoomed", zoom > 1);
    this.overlay.style.setProperty("--scale", this.scale);
  }

  // Until the picture is clicked, the wheel scrolls the page. A pinch on a touchpad comes with Ctrl.
  #onWheel(event) {
    if (!event.ctrlKey && !event.metaKey && document.activeElement !== this.svg) return;
    if (event.deltaY > 0 && this.#zoom === 1 && !event.ctrlKey) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
    this.zoomBy(STEP ** -Math.max(-1, Math.min(pixels / 150, 1)), event);
  }

  #onMove(event) {
    const before = this.#pointers.get(event.pointerId);
    if (!before) return;
    const other = [...this.#pointers.values()].find((pointer) => pointer !== before);
    const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    this.#pointers.set(event.pointerId, event);
    this.#travel += apart(event, before);
    if (other) this.zoomBy(apart(event, other) / Math.max(apart(before, other), 1), other);
    else this.#panBy(before.clientX - event.clientX, before.clientY - event.clientY);
  }

  #onKey(event) {
    const pan = { ArrowLeft: [-60, 0], ArrowRight: [60, 0], ArrowUp: [0, -60], ArrowDown: [0, 60] }[event.key];
    const factor = { "+": STEP, "=": STEP, "-": 1 / STEP, 0: 1 / MOST_ZOOM }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (pan && this.#zoom > 1) this.#panBy(...pan);
    else if (factor) this.zoomBy(factor);
    else return;
    event.preventDefault();
  }
}
