"""What is measured on the samples. Each measurement fills named columns, and fits their sums."""
