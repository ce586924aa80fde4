"""Models and schedules flexible loads, such as a car or a hot-water tank, without I/O. See docs/loads.md."""
