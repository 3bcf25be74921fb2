"""Why a variant takes the time it does: its traffic, and a regression on costs. See docs/method.md."""
