"""Python files that users bring: executing them as modules, and pointing at their lines when they fail."""
