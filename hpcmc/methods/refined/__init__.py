"""The paper's estimator, with its variants naive, refined and full."""
