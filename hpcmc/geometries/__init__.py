"""Each file here is a surface for the particles, which a job names under [geometry]."""
