"""What is measured on the samples. Each observable fills named columns, and fits their sums."""
