"""Far fields, from simulators and from measurements."""
