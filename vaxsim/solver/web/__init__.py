"""The same integrator and the same tapes, as WebAssembly for a page."""
