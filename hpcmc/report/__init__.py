"""Results for people and for scripts: text, JSON, CSV, plots and progress."""
