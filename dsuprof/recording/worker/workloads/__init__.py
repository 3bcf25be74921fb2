"""Each workload as a worker holds it: its prepared rows, and the verifier of its runs."""
