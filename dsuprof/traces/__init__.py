"""A program's own sequence of operations: capturing, reading and generating it. See docs/traces.md."""
