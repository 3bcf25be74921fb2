"""How samples are taken, and how many: slices, precision and the budget. See docs/method.md."""
