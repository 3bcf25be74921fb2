"""Where a run's time goes, found by running short stretches of its rows again. See docs/breakdown.md."""
