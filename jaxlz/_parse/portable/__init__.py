"""The parse in JAX loops, which runs on any device."""
