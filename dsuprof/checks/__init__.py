"""Known-answer checks of this machine's measurements."""
