/** The memory and the function table that the WebAssembly modules share. */

const PAGE = 65536;
// The integrator's constants lie at the bottom, and its stack grows down from here.
const HEAP = 16 * PAGE;

/** @param {string} text */
export function decoded(text) {
  return Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
}

export class Memory {
  memory = new WebAssembly.Memory({ initial: 64 });
  table = new WebAssembly.Table({ initial: 1, element: "anyfunc" });
  stack = new WebAssembly.Global({ value: "i32", mutable: true }, HEAP);
  next = HEAP;

  /** @param {string} wasm */
  async load(wasm) {
    const { exp, log, sin, cos } = Math;
    const env = {
      __linear_memory: this.memory,
      __indirect_function_table: this.table,
      __stack_pointer: this.stack,
      exp,
      log,
      sin,
      cos,
      // In C, 1 to any power is 1.
      pow: (/** @type {number} */ x, /** @type {number} */ y) => (x === 1 ? 1 : x ** y),
    };
    const { instance } = await WebAssembly.instantiate(decoded(wasm), { env });
    return instance.exports;
  }

  /**
   * The number by which WebAssembly can call this function.
   * @param {WebAssembly.ExportValue} exported
   */
  pointerTo(exported) {
    const place = this.table.grow(1);
    this.table.set(place, exported);
    return place;
  }

  /** Frees everything. */
  clear() {
    this.next = HEAP;
    this.stack.value = HEAP;
  }

  /**
   * The address of so many zeros, of eight bytes each.
   * @param {number} length
   */
  take(length) {
    const address = this.next;
    this.next += Math.ceil(length / 8) * 64;
    const lacking = this.next - this.memory.buffer.byteLength;
    if (lacking > 0) this.memory.grow(Math.ceil(lacking / PAGE));
    this.view(address, length).fill(0);
    return address;
  }

  /**
   * It is valid until more memory is taken.
   * @param {number} address
   * @param {number} length
   */
  view(address, length) {
    return new Float64Array(this.memory.buffer, address, length);
  }

  /**
   * The address of a copy.
   * @param {Exclude<Field, number>} array
   */
  put(array) {
    const address = this.take(array.length);
    if (array instanceof Float64Array) this.view(address, array.length).set(array);
    else if (array.bytes) new Uint8Array(this.memory.buffer, address).set(decoded(array.bytes));
    return address;
  }
}
