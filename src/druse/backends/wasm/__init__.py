"""The WebAssembly back end: relocatable wasm32 objects for wasm-ld and wasi-libc."""
